//! What is known of one function.

use reachlens_program::{Body, OutcomeId};
use reachlens_results::Analysis;
use reachlens_results::witness::Seed;

use crate::present::Finding;

/// An outcome with no verdict is pending. `P` is how the front end names a place.
pub struct Results<P> {
    pub analysis: Analysis,
    pub findings: Vec<Finding<P>>,
    pub stage: Stage,
    /// The witnesses from before the function changed.
    pub seeds: Vec<Seed>,
}

/// How far the background work on a function is.
#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    New,
    /// It has had its short pass.
    Started,
    /// Its verdicts stand, but its callers have changed.
    LacksCallers,
    Settled,
}

impl<P> Default for Results<P> {
    fn default() -> Self {
        Self { analysis: Analysis::default(), findings: Vec::new(), stage: Stage::New, seeds: Vec::new() }
    }
}

impl<P> Results<P> {
    pub fn all_seeds(&self) -> Vec<Seed> {
        // Inherited seeds would pile up while the user types faster than the analysis ends.
        const MOST_INHERITED: usize = 1000;
        let inherited = self.seeds.iter().take(MOST_INHERITED).cloned();
        self.analysis.witnesses.iter().map(|witness| Seed::of(witness)).chain(inherited).collect()
    }

    /// The witnesses of the outcomes that stand nearest to this one in the text.
    pub fn neighbours(&self, body: &Body, outcome: OutcomeId) -> Vec<Seed> {
        const MOST: usize = 8;
        let line = |outcome| body.branch_of(outcome).span.start.line;
        let mut near: Vec<_> = self.analysis.witnesses.iter().collect();
        near.sort_by_cached_key(|witness| {
            witness.outcomes.iter().map(|&(taken, step)| (line(taken).abs_diff(line(outcome)), step)).min()
        });
        near.into_iter().take(MOST).map(|witness| Seed::of(witness)).collect()
    }
}
