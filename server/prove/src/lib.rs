//! Proofs that hold for every input and loop count.

mod attempt;
mod callers;
mod campaign;
mod candidate;
mod certain;
mod dead;
mod encoding;
mod explain;
mod formula;
mod guess;
mod induction;
pub mod linked;
mod obstacle;
mod placement;
mod prover;
mod schedule;
mod script;
mod session;
mod slice;

pub use attempt::Attempt;
pub use callers::beyond_callers;
use placement::is_in_the_code;
pub use placement::unmapped;
pub use prover::{Prover, Reach};
