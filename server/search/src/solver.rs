//! Asks Z3 for inputs that flip one condition of a path and keep those before it.
//!
//! An answer is only a guess, which is then run. "Unsatisfiable" speaks of this one path, and proves nothing
//! about a goal.

use std::time::Duration;

use reachlens_smt::{Answer, Changes, Circuit, Flip, Solver, Strategy};
use rustc_hash::FxHashSet;

use crate::executor::{Executor, work_of};

/// What building a query costs, beside what Z3 counts.
const PREPARING: Duration = Duration::from_millis(1);

#[derive(Default)]
pub struct PathSolver {
    /// An incremental solver for first tries, and a bit-blasting one for retries. Most searches need neither.
    solvers: Option<[Solver; 2]>,
    /// The fingerprints of the queries that had no solution, which are not asked again.
    unsatisfiable: FxHashSet<u64>,
    work: u64,
}

impl PathSolver {
    /// `timeouts` is how often such a query has run out of effort before.
    pub fn solve(
        &mut self,
        executor: &mut Executor,
        circuit: &mut Circuit,
        flip: Flip,
        timeouts: u32,
    ) -> Result<Changes, Answer> {
        let query = circuit.fingerprint(flip);
        executor.spend(std::mem::take(&mut circuit.work));
        if self.unsatisfiable.contains(&query) {
            return Err(Answer::Unsatisfiable);
        }
        let solvers =
            self.solvers.get_or_insert_with(|| [Strategy::Incremental, Strategy::BitBlast].map(Solver::new));
        let budget = executor.budget.metered(effort_after(timeouts));
        let before = budget.effort_used();
        let answer = circuit.solve(flip, &mut solvers[usize::from(timeouts > 0)], &budget);
        let work = work_of(PREPARING + budget.effort_used() - before);
        // The solver has already charged its own effort to the budget.
        executor.budget.count(PREPARING);
        executor.advance_clock(work);
        self.work += work;
        if answer == Err(Answer::Unsatisfiable) {
            self.unsatisfiable.insert(query);
        }
        answer
    }

    /// The work of all queries so far.
    pub fn work(&self) -> u64 {
        self.work
    }
}

/// The effort that a query gets. Each earlier time-out triples it.
pub fn effort_after(timeouts: u32) -> Duration {
    Duration::from_millis(25) * 3u32.pow(timeouts.min(8))
}
