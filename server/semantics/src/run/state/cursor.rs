//! How far a run has got through its inputs.

use reachlens_program::Site;
use rustc_hash::FxHashMap;

use super::value::Value;
use crate::run::{Choice, Occurrence, SlotId, SourceId};

#[derive(Clone, Default)]
pub struct InputCursor {
    /// The inputs that the run has read, in order. The others are still open.
    pub reads: Vec<Read>,
    /// How often each site has made an input.
    pub occurrences: FxHashMap<Site, u32>,
    /// The last call of any stub, which may have written `errno`.
    pub last_stub: Option<StubCall>,
    /// The last call of a stub for the user's own code, which may have written any exported global.
    pub last_user_stub: Option<StubCall>,
    pub handed: FxHashMap<Occurrence, Vec<Handed>>,
    /// For each output of a stub that is one line, the bytes that have been settled, by offset.
    pub lines: FxHashMap<SourceId, FxHashMap<i64, Value>>,
    /// Conditions on settled bytes that must not hold, and have yet to be checked.
    pub breaches: Vec<Value>,
}

impl InputCursor {
    pub fn next_occurrence(&mut self, site: Site) -> Occurrence {
        let count = self.occurrences.entry(site).or_insert(0);
        *count += 1;
        Occurrence { site, nth: *count - 1 }
    }

    pub fn reset(&mut self) {
        self.reads.clear();
        self.occurrences.clear();
        self.handed.clear();
        self.lines.clear();
        self.breaches.clear();
        self.last_stub = None;
        self.last_user_stub = None;
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Read {
    pub slot: SlotId,
    pub choice: Choice,
    /// What the choice came to: never `Unchanged`, unless that is a pointer which no choice can name.
    pub value: Choice,
    pub step: u32,
    /// The slot could have been left unchanged.
    pub has_default: bool,
}

#[derive(Clone, Copy)]
pub struct StubCall {
    pub occurrence: Occurrence,
    /// The epoch of memory that the call began.
    pub epoch: u32,
}

/// A pointer argument of a stub. The stub's result may point into the same object.
#[derive(Clone, Copy)]
pub struct Handed {
    pub index: u32,
    pub pointer: Value,
}
