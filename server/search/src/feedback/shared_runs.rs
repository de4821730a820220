//! With an entry, the searches for all the functions explore one program. Each leaves its best runs to the next.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use reachlens_facts::Facts;
use reachlens_program::{FunctionId, Program};
use reachlens_results::witness::Replay;
use reachlens_semantics::run::Runner;
use rustc_hash::FxHashMap;

const RUNS_PER_FUNCTION: usize = 12;
const MOST_BORROWED: usize = 3 * RUNS_PER_FUNCTION;

/// By entry and function, runs that enter the function, each with how many edges it follows.
type Runs = FxHashMap<(FunctionId, FunctionId), Vec<(usize, Arc<Replay>)>>;

#[derive(Default)]
pub struct SharedRuns(Mutex<Runs>);

impl SharedRuns {
    /// Keeps the last run for the functions in which it does more than an earlier one.
    pub(crate) fn offer(&self, entry: FunctionId, runner: &Runner) {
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

    /// The runs that enter the target, and then those that enter its nearest callers.
    pub(crate) fn nearest_to(
        &self,
        program: &Program,
        facts: &Facts,
        entry: FunctionId,
        target: FunctionId,
    ) -> Vec<Arc<Replay>> {
        let (mut functions, mut visited) = (vec![target], 0);
        let mut runs: Vec<Arc<Replay>> = Vec::new();
        while visited < functions.len() && runs.len() < MOST_BORROWED {
            let function = functions[visited];
            visited += 1;
            for (_, run) in self.lock().get(&(entry, function)).into_iter().flatten() {
                if !runs.iter().any(|other| Arc::ptr_eq(other, run)) {
                    runs.push(run.clone());
                }
            }
            for call in facts.callers(program, function) {
                if !functions.contains(&call.function) {
                    functions.push(call.function);
                }
            }
        }
        runs
    }

    fn lock(&self) -> MutexGuard<'_, Runs> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
