//! Witness search, proofs and explanations.
