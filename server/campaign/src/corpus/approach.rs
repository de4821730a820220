//! The first edges that a call follows, apart for each root.
//!
//! A root checks its arguments first, often in a helper that other roots call with constants. The helper's edges
//! are then covered although no scenario has got this root past them.

use reachlens_scenario::{Action, Scenario};

use crate::catalog::{Catalog, RootId};
use crate::execute::{Executor, hash};

const FIRST_EDGES: usize = 48;

/// The start of the last call of a run.
pub struct Approach {
    root: RootId,
    /// Indices into the features that the run has touched.
    touched: std::ops::Range<usize>,
    /// How many blocks the run had entered when the call followed the first and the last of them.
    pub blocks: std::ops::RangeInclusive<u32>,
}

impl Approach {
    pub fn of_last_call(catalog: &Catalog, executor: &Executor, scenario: &Scenario) -> Option<Self> {
        let last = executor.steps().iter().rposition(|step| !step.was_skipped)?;
        let Action::Call { root, .. } = &scenario.steps.get(last)?.action else { return None };
        let start = last.checked_sub(1).map_or(0, |before| executor.steps()[before].end);
        let firsts = &executor.record().coverage.firsts;
        let first = firsts.partition_point(|first| first.work <= start);
        let touched = first..firsts.len().min(first + FIRST_EDGES);
        let blocks = firsts.get(first)?.step..=firsts[touched.end - 1].step;
        Some(Self { root: catalog.id_of(root)?, touched, blocks })
    }

    pub fn key(&self, feature: u32) -> u64 {
        hash((self.root, feature))
    }

    pub fn keys(&self, executor: &Executor) -> impl Iterator<Item = u64> {
        let coverage = &executor.record().coverage;
        let exact =
            coverage.touched[self.touched.clone()].iter().filter(|&&feature| feature < coverage.target_edges);
        exact.map(|&feature| self.key(feature))
    }
}
