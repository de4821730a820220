//! A run that the search keeps, how good it is, and how long the runs that are made from it may take.

use reachlens_program::Program;
use reachlens_semantics::run::{Choice, Ending, Record, Runner, SlotId};

/// A later entry overrides an earlier one for the same slot.
pub type Inputs = Vec<(SlotId, Choice)>;

/// Enough for most runs, and little enough to waste on an endless one.
pub const USUAL_WORK_LIMIT: u64 = 20_000;
pub const LARGEST_WORK_LIMIT: u64 = 40_000_000;
/// A guess that has gone round its loops for this long is unlikely to do anything new.
const USUAL_PATIENCE: u64 = 4_000;

/// The inputs of one run, complete enough to repeat it.
pub struct Sample {
    pub(crate) inputs: Inputs,
    pub work: u64,
    pub(crate) ending: Ending,
    /// The most work that the run did between two edges that were new to it.
    pub(crate) longest_lull: u64,
}

/// When a run is cut.
#[derive(Clone, Copy)]
pub struct Limit {
    pub work: u64,
    /// The run is also cut after this much work with no edge that is new to it.
    pub patience: Option<u64>,
}

impl From<u64> for Limit {
    fn from(work: u64) -> Self {
        Self { work, patience: None }
    }
}

impl Sample {
    pub(crate) const EMPTY: Self =
        Self { inputs: Vec::new(), work: 0, ending: Ending::Returned(None), longest_lull: 0 };

    pub(crate) fn of(record: &Record) -> Self {
        let (inputs, ending) = (record.inputs(), record.ending.clone());
        Self { inputs, work: record.work, ending, longest_lull: record.longest_lull() }
    }

    pub(crate) fn was_cut(&self) -> bool {
        matches!(self.ending, Ending::OutOfWork(_))
    }

    /// The limit for repeating this run, or for one that is much like it.
    pub(crate) fn work_limit(&self) -> u64 {
        if self.was_cut() { self.work.min(LARGEST_WORK_LIMIT) } else { self.limit_for_guesses().work }
    }

    /// A guess may stay in a loop for twice as long as this run had to.
    pub(crate) fn limit_for_guesses(&self) -> Limit {
        let work = (USUAL_WORK_LIMIT + 2 * self.work).min(LARGEST_WORK_LIMIT);
        Limit { work, patience: Some(USUAL_PATIENCE + 2 * self.longest_lull) }
    }
}

/// How fit a run is to become a test, from the worst to the best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Quality {
    /// It needs what no test can set, and does not end cleanly either.
    Poor,
    /// It ends in undefined behaviour, or was not followed to its end.
    Unfinished,
    /// It needs what no test can set, such as a `static` local.
    Untestable,
    /// It exits or aborts inside a callee. Coverage tools then credit the callers with outcomes that it did not take.
    Abrupt,
    Testable,
}

impl Quality {
    pub fn makes_a_test(self) -> bool {
        self >= Self::Abrupt
    }

    pub fn of(program: &Program, runner: &Runner) -> Self {
        let record = &runner.record;
        let sets_untestable = || {
            record
                .reads
                .iter()
                .any(|read| read.choice != Choice::Unchanged && !runner.space.is_testable(program, read.slot))
        };
        let untestable = record.unmappable.is_some()
            || record.overrun.is_some()
            || record.written_out_offsetof.is_some()
            || (record.met_untestable && sets_untestable());
        match (record.ending.is_clean(), untestable) {
            (true, false) if !record.waiting.is_empty() => Self::Abrupt,
            (true, false) => Self::Testable,
            (true, true) => Self::Untestable,
            (false, false) => Self::Unfinished,
            (false, true) => Self::Poor,
        }
    }
}
