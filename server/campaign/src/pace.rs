//! Learns how long runs usually take, so that guesses are cut in time and long entries do not take all of it.

use fastrand::Rng;
use reachlens_program::IdVec;
use reachlens_scenario::{Action, Scenario};

use crate::catalog::{Catalog, RootId};
use crate::corpus::Entry;
use crate::execute::{Executor, Limit};

pub const LONGEST_RUN: u64 = 40_000_000;
/// The work of one turn on one entry. An entry whose run is longer gets turns less often.
pub const WORK_PER_TURN: u64 = 80_000;
const LEAST_PATIENCE: u64 = 20_000;
/// One slow root does not raise the patience with all guesses beyond this.
const MOST_PATIENCE: u64 = 250_000;

pub struct Pace {
    patience: u64,
    /// What a call of each root usually takes, where it does something new.
    calls: IdVec<RootId, u64>,
    /// The same, but zero until it is known, and not erring on the high side.
    typical: IdVec<RootId, u64>,
}

impl Pace {
    pub fn new(catalog: &Catalog) -> Self {
        Self {
            patience: LEAST_PATIENCE,
            typical: catalog.roots.map(|_| 0),
            calls: catalog.roots.map(|_| LEAST_PATIENCE),
        }
    }

    /// From the executor's run, which has new coverage.
    pub fn learn(&mut self, catalog: &Catalog, executor: &Executor, scenario: &Scenario) {
        if scenario.steps.iter().all(|step| step.times == 1) {
            self.patience = self.patience.max((2 * executor.record().longest_lull()).min(MOST_PATIENCE));
        }
        let mut start = 0;
        for (step, log) in scenario.steps.iter().zip(executor.steps()) {
            if let Some(root) = root_of(catalog, &step.action) {
                let (usual, work) = (&mut self.calls[root], (log.end - start) / u64::from(step.times));
                self.typical[root] = (3 * self.typical[root] + work.min(WORK_PER_TURN)) / 4;
                // It rises fast and falls slowly, since most calls of a slow root are those that fail early.
                *usual = if work > *usual { (work * *usual).isqrt() } else { *usual - (*usual - work) / 8 };
            }
            start = log.end;
        }
    }

    /// For a scenario that is made from no entry.
    pub fn least_limit(&self) -> Limit {
        Limit { work: self.patience, patience: self.patience }
    }

    /// For guesses that are made from the entry. Now and then they may grow much longer.
    pub fn limit_near(&self, entry: &Entry, rng: &mut Rng) -> Limit {
        let growth = if rng.u8(..16) == 0 { 16 } else { 2 };
        let work = (growth * (entry.work + 5_000)).min(LONGEST_RUN);
        entry.limit.max(Limit { work, patience: self.patience })
    }

    /// With room for each of the scenario's calls.
    pub fn widened(&self, catalog: &Catalog, limit: Limit, scenario: &Scenario) -> Limit {
        let calls = scenario.steps.iter().filter_map(|step| root_of(catalog, &step.action));
        Limit { work: limit.work + 2 * calls.map(|root| self.calls[root]).sum::<u64>(), ..limit }
    }

    pub fn typical_work(&self, root: RootId) -> u64 {
        self.typical[root]
    }

    pub fn affords(entry: &Entry, rng: &mut Rng) -> bool {
        rng.u64(..=entry.work) <= WORK_PER_TURN / 4
    }
}

fn root_of(catalog: &Catalog, action: &Action) -> Option<RootId> {
    match action {
        Action::Call { root, .. } => catalog.id_of(root),
        Action::Launch { .. } => catalog.id_of(&catalog.main()?.name),
        Action::Assign { .. } | Action::Free(_) => None,
    }
}
