//! What each stage has cost and earned.

use crate::switches::StageId;

/// The counters of one stage, or of a whole search.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    /// The effort spent, in the interpreter and in the solvers.
    pub work: u64,
    pub runs: u64,
    /// The edges, in any function, that its runs were the first to follow.
    pub edges: u64,
    /// The goals that its runs settled.
    pub goals: u64,
}

/// Books the growth of a search's totals to the stage that is running. When one stage calls another, the inner
/// one gets the entry, so nothing is counted twice.
#[derive(Default)]
pub struct Ledger {
    by_stage: [Counters; StageId::ALL.len()],
    running: Option<StageId>,
    /// The totals when the running stage last changed.
    booked: Counters,
}

impl Ledger {
    /// Returns the stage that was running.
    pub fn switch_to(&mut self, stage: Option<StageId>, totals: Counters) -> Option<StageId> {
        if let Some(running) = self.running {
            let counters = &mut self.by_stage[running as usize];
            counters.work += totals.work - self.booked.work;
            counters.runs += totals.runs - self.booked.runs;
            counters.edges += totals.edges - self.booked.edges;
            counters.goals += totals.goals - self.booked.goals;
        }
        self.booked = totals;
        std::mem::replace(&mut self.running, stage)
    }

    pub fn of(&self, stage: StageId) -> Counters {
        self.by_stage[stage as usize]
    }

    /// Logs one line for each stage that did some work, and one with the totals. The benchmark reads these fields.
    pub fn log(&self, function: &str, totals: Counters) {
        if !tracing::enabled!(tracing::Level::DEBUG) {
            return;
        }
        let mut idle = Vec::new();
        for &stage in StageId::ALL {
            let Counters { work, runs, edges, goals } = self.of(stage);
            if work == 0 {
                idle.push(stage.name());
            } else {
                tracing::debug!(%function, stage = %stage.name(), work, runs, edges, goals);
            }
        }
        let Counters { work, runs, edges, goals } = totals;
        tracing::debug!(%function, work, runs, edges, goals, idle = %idle.join(","), "search ended");
    }
}
