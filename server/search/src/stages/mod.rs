//! The heuristics that make guesses, one type each.
//!
//! To add one, give it a [`StageId`], implement [`Stage`], and let the scheduler or another stage call
//! [`Stage::run`]. It then has a switch and counters, and `scripts/benchmark stages` tells whether it pays.

mod candidates;
mod checksum;
mod descend;
mod dive;
mod edit;
mod extend;
mod finish;
mod flip;
mod focus;
mod havoc;
mod hint;
mod keyword;
mod loop_states;
mod pump;
mod solve;
mod trim_inputs;
mod trim_loops;

pub use descend::Descend;
pub use dive::Dive;
pub use edit::{Edit, EditPlan};
pub use extend::Extend;
pub use finish::Finish;
pub use flip::{Callee, Flip, Flipper, Reflip};
pub use focus::Focus;
pub use havoc::{Generate, Havoc};
pub use hint::Hint;
pub use loop_states::LoopStates;
pub use pump::Pump;
pub use trim_inputs::TrimInputs;
pub use trim_loops::TrimLoops;

use crate::state::State;
use crate::switches::StageId;

/// The work and the number of runs that one batch of random guesses gets.
const BATCH_WORK: u64 = 30_000;
const BATCH_RUNS: usize = 64;

pub trait Stage {
    const ID: StageId;
    /// What the stage works on, with any stateful stages that it calls.
    type Input<'a>;
    type Output;

    /// Does a bounded amount of work. Callers use [`Self::run`].
    fn perform(&mut self, state: &mut State, input: Self::Input<'_>) -> Self::Output;

    /// Performs the stage, and books its cost and its finds. Returns `None` if it is switched off.
    fn run(&mut self, state: &mut State, input: Self::Input<'_>) -> Option<Self::Output> {
        if !state.stages.contains(Self::ID) {
            return None;
        }
        let caller = state.ledger.switch_to(Some(Self::ID), state.totals());
        let output = self.perform(state, input);
        state.ledger.switch_to(caller, state.totals());
        Some(output)
    }
}
