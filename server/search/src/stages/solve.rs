//! Gives Z3 the flips that inversion could not do.
//!
//! Queries that lead to no new edge may take only a part of the effort, and an aim is asked about less often the
//! more often it has been.

use reachlens_smt::Answer;
use rustc_hash::FxHashMap;

use super::Stage;
use crate::aim::{Aim, Candidate};
use crate::concolic::Path;
use crate::corpus::Novelty;
use crate::executor::work_of;
use crate::solver::effort_after;
use crate::state::State;
use crate::switches::StageId;

/// Fruitless queries may take this much work, and a sixth of the whole search on top.
const FREE_WORK: u64 = 3_000_000;

#[derive(Default)]
pub struct Solve {
    tries: FxHashMap<Aim, Tries>,
    /// The work on queries that led to no new edge.
    fruitless_work: u64,
}

#[derive(Default)]
struct Tries {
    asked: u32,
    timed_out: u32,
}

impl Stage for Solve {
    const ID: StageId = StageId::Solve;
    type Input<'a> = (&'a mut Path, Candidate);
    /// Whether a solution was found and run.
    type Output = bool;

    fn perform(&mut self, state: &mut State, (path, candidate): Self::Input<'_>) -> bool {
        let tries = self.tries.entry(candidate.aim).or_default();
        let expected_work = work_of(effort_after(tries.timed_out)) / 2;
        let is_overdrawn = self.fruitless_work + expected_work > FREE_WORK + state.work() / 6;
        if is_overdrawn || state.rng.u32(..=tries.asked * tries.asked) > 2 {
            return false;
        }
        tries.asked += 1;
        let before = state.solver.work();
        let answer =
            state.solver.solve(&mut state.executor, &mut path.circuit, candidate.flip, tries.timed_out);
        if answer == Err(Answer::Unknown) {
            tries.timed_out += 1;
        }
        let novelty = answer.ok().map(|changes| path.run_changed(state, &changes));
        if novelty < Some(Novelty::Edge) {
            self.fruitless_work += state.solver.work() - before;
        }
        novelty.is_some()
    }
}
