//! A run that the search keeps, and how long the runs that are made from it may take.

use reachlens_semantics::run::{Ending, Record};

use crate::Inputs;

/// Enough for most runs, and little enough to waste on an endless one.
pub const USUAL_WORK_LIMIT: u64 = 20_000;
pub const LARGEST_WORK_LIMIT: u64 = 40_000_000;
/// A guess that has gone round its loops for this long is unlikely to do anything new.
const USUAL_PATIENCE: u64 = 4_000;

/// The inputs of one run, complete enough to repeat it.
pub struct Sample {
    pub(super) inputs: Inputs,
    pub work: u64,
    pub(super) ending: Ending,
    pub(super) longest_lull: u64,
}

/// When a run is cut.
#[derive(Clone, Copy)]
pub struct Limit {
    pub work: u64,
    pub patience: Option<u64>,
}

impl From<u64> for Limit {
    fn from(work: u64) -> Self {
        Self { work, patience: None }
    }
}

impl Sample {
    pub(super) const EMPTY: Self =
        Self { inputs: Vec::new(), work: 0, ending: Ending::Returned(None), longest_lull: 0 };

    pub(super) fn of(record: &Record) -> Self {
        let (inputs, ending) = (record.inputs(), record.ending.clone());
        Self { inputs, work: record.work, ending, longest_lull: record.longest_lull() }
    }

    pub(super) fn was_cut(&self) -> bool {
        matches!(self.ending, Ending::OutOfWork(_))
    }

    /// For this run again, and for those that are much like it.
    pub(super) fn work_limit(&self) -> u64 {
        if self.was_cut() { self.work.min(LARGEST_WORK_LIMIT) } else { self.limit_for_guesses().work }
    }

    /// A guess may stay in a loop for twice as long as this run had to.
    pub(super) fn limit_for_guesses(&self) -> Limit {
        let work = (USUAL_WORK_LIMIT + 2 * self.work).min(LARGEST_WORK_LIMIT);
        Limit { work, patience: Some(USUAL_PATIENCE + 2 * self.longest_lull) }
    }
}
