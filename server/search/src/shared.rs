//! With an entry, the searches for all the functions explore one program. Each leaves its best runs to the next.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use reachlens_program::FunctionId;
use reachlens_results::witness::Replay;
use reachlens_semantics::run::Runner;
use rustc_hash::FxHashMap;

use crate::Search;

const RUNS_PER_FUNCTION: usize = 12;
const MOST_BORROWED: usize = 3 * RUNS_PER_FUNCTION;

/// By entry and function, runs that enter the function, each with how many edges it follows.
type Runs = FxHashMap<(FunctionId, FunctionId), Vec<(usize, Arc<Replay>)>>;

#[derive(Default)]
pub struct SharedRuns(Mutex<Runs>);

impl SharedRuns {
    /// Keeps the last run for the functions in which it does more than an earlier one.
    pub(super) fn offer(&self, entry: FunctionId, runner: &Runner) {
        let (edges, mut replay, mut all) = (runner.record.coverage.touched.len(), None, self.lock());
        for &function in &runner.record.course.entered {
            let runs = all.entry((entry, function)).or_default();
            if let Err(rank @ ..RUNS_PER_FUNCTION) = runs.binary_search_by(|(other, _)| edges.cmp(other)) {
                runs.insert(
                    rank,
                    (edges, replay.get_or_insert_with(|| Arc::new(Replay::of(runner))).clone()),
                );
                runs.truncate(RUNS_PER_FUNCTION);
            }
        }
    }

    fn lock(&self) -> MutexGuard<'_, Runs> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<'p> Search<'p> {
    pub fn share_runs(&mut self, shared: &'p SharedRuns) {
        if self.question.entry.is_some() && self.explorer.is_none() {
            (self.shared, self.runner.watch.calls) = (Some(shared), true);
        }
    }

    /// Tries the runs that enter the target, and then those that enter its nearest callers.
    pub fn borrow_runs(&mut self) {
        // Which runs there are depends on which questions this worker happened to get before.
        let Some(shared) = self.shared.filter(|_| !self.budget.is_repeatable()) else { return };
        let (mut functions, mut visited, mut borrowed) = (vec![self.target], 0, Vec::<Arc<Replay>>::new());
        while let Some(&function) = functions.get(visited).filter(|_| borrowed.len() < MOST_BORROWED) {
            visited += 1;
            for (_, run) in shared.lock().get(&(self.entry, function)).into_iter().flatten() {
                borrowed.extend(borrowed.iter().all(|other| !Arc::ptr_eq(other, run)).then(|| run.clone()));
            }
            for call in self.facts.callers(self.program, function) {
                functions.extend((!functions.contains(&call.function)).then_some(call.function));
            }
        }
        for run in borrowed {
            if !self.should_stop() {
                self.attempt(&[], Box::new(run.filler(self.program)), run.work_limit());
            }
        }
    }
}
