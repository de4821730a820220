//! What one try at a proof gives.

use reachlens_results::hint::Hint;
use reachlens_results::{Fault, Proof, Unknown};

/// What the prover found out about one outcome or fault.
pub enum Attempt {
    /// `leans_on` lists the operations that the proof takes to be free of undefined behaviour.
    Proved { proof: Proof, leans_on: Vec<Fault> },
    /// Inputs that may get there. Only running them tells.
    Candidate(Hint),
    /// What stands in the way of a proof.
    Open(Unknown),
}
