//! Proofs that hold for every input and loop count.
//!
//! A [`Prover`] first asks the ranges. Then a [`campaign`] takes the open aims through the stages of a
//! [`schedule`], from cheap to thorough. Each stage has the [`formula`] encoded in some detail, settles
//! candidate invariants by [`induction`], and puts each aim to the solver in a [`session`]. Stages of bounded
//! model checking (BMC) lie in between, and give candidate inputs. The types of [`encoding`] keep a bounded
//! check from being taken for a proof. [`modular`] offers the same encoder to proofs that span many calls.

mod attempt;
mod bounded;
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
pub mod modular;
mod obstacle;
mod placement;
mod prover;
mod schedule;
mod script;
mod session;
mod slice;

pub use attempt::Attempt;
pub use bounded::{BoundedGoal, WithinBound};
pub use callers::beyond_callers;
pub use placement::unmapped;
pub use prover::{Prover, Reach};
