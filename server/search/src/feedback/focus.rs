//! A second corpus, of only the runs that get to one edge's block.

use reachlens_semantics::run::Record;

use crate::aim::FlipCounts;
use crate::corpus::{Corpus, TargetEdge};

/// While a focus is active, its corpus and counts are swapped with those of the search. The stages then see only
/// the focus, and need not know of it.
pub struct FocusCorpus {
    pub edge: TargetEdge,
    pub corpus: Corpus,
    pub flip_counts: FlipCounts,
}

impl FocusCorpus {
    /// The step at which the run first leaves the edge's block.
    pub fn step_in(&self, record: &Record) -> Option<u32> {
        let coverage = &record.coverage;
        let mut firsts = coverage.touched.iter().zip(&coverage.firsts);
        let passing = firsts.find(|&(&feature, first)| {
            feature < coverage.target_edges && first.edge.block == self.edge.block
        });
        passing.map(|(_, first)| first.step)
    }
}
