//! Proofs over every sequence of root calls.
//!
//! 1. [`pointers`] finds the functions that the roots lead to, and what each pointer may point to. That alone
//!    rules out the outcomes of all other functions.
//! 2. [`effects`] finds what each function may write, and which code may run in the middle of it.
//! 3. [`claims`] guesses at invariants of the globals and of the managed structs, and at what holds when each
//!    function is called and when it returns.
//! 4. [`system`] has the prover encode one call of each entry, and says where each claim must be shown and where
//!    it may be assumed.
//! 5. [`houdini`] shows those claims that an outcome needs, and [`explain`] makes a proof of them.
//!
//! The last three steps are repeated with more effort while there is time.

mod callee;
mod claims;
mod definitions;
mod effects;
mod elements;
mod explain;
mod houdini;
mod managed;
mod offsets;
mod pointers;
mod region;
mod rounds;
mod surroundings;
mod system;

pub use rounds::prove;
