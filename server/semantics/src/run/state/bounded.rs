//! The input objects of a run that have a [bound](crate::run::Bound).

use std::ops::Range;

use super::cursor::Read;
use super::memory::ObjectIndex;
use super::value::Value;
use crate::run::provenance::offset_of;
use crate::run::{Choice, SourceId};

#[derive(Clone, Copy)]
pub struct Bounded {
    /// The argument, and the index of the read that chose it.
    pub pointer: Value,
    pub read: u32,
    pub object: ObjectIndex,
    /// The object's source, unless it is a global or is known to be shared.
    pub own: Option<SourceId>,
    pub parameter: u32,
    pub limit: Limit,
}

#[derive(Clone, Copy)]
pub enum Limit {
    /// In bytes.
    Size(Value),
    /// The length is negative, which often stands for "unknown". The object still starts at its pointer.
    Start,
    /// So many bytes are known to be part of it. `last` is what the last of them held at first.
    String { settled: i64, last: Option<Value> },
}

impl Bounded {
    /// `None` if another input points into the object, which is then more than the one buffer.
    pub fn sole_source(&self, reads: &[Read]) -> Option<SourceId> {
        let points_here = |read: &&Read| matches!(read.value, Choice::Pointer(to, _) if Some(to) == self.own);
        self.own.filter(|_| reads.iter().filter(points_here).nth(1).is_none())
    }

    /// The bytes of the object that it consists of.
    pub fn extent(&self) -> Option<Range<i64>> {
        let size = match self.limit {
            Limit::Size(size) => size.bits as i64,
            Limit::Start => return None,
            Limit::String { settled, last } => settled + i64::from(last.is_none_or(|last| last.bits != 0)),
        };
        let start = offset_of(self.pointer);
        Some(start..start + size)
    }
}
