//! Splits one input object in two that start out alike.

use reachlens_program::Scalar;
use reachlens_semantics::run::{Choice, Filler, InputSpace, SlotId, SourceId};
use rustc_hash::FxHashMap;

/// Fills both objects from the bytes that a run read of the shared one, however it divided them into values.
pub struct CopiedObject {
    shared: SourceId,
    /// The copy, and where in the shared object it starts.
    copy: (SourceId, i64),
    big_endian: bool,
    bytes: FxHashMap<i64, u8>,
}

impl CopiedObject {
    pub fn new(
        space: &InputSpace,
        inputs: &[(SlotId, Choice)],
        shared: SourceId,
        copy: (SourceId, i64),
        big_endian: bool,
    ) -> Self {
        let mut copied = Self { shared, copy, big_endian, bytes: FxHashMap::default() };
        for (slot, choice) in inputs.iter().map(|&(slot, choice)| (&space.slots[slot], choice)) {
            if let (Scalar::Integer(width) | Scalar::Float(width), Choice::Bits(bits)) = (slot.scalar, choice)
                && slot.source == shared
            {
                copied
                    .bytes
                    .extend(copied.layout(slot.offset, width).map(|(at, shift)| (at, (bits >> shift) as u8)));
            }
        }
        copied
    }

    /// The offsets of a value's bytes, each with its shift.
    fn layout(&self, offset: i64, width: u32) -> impl Iterator<Item = (i64, u32)> + use<> {
        let (size, big_endian) = (width.div_ceil(8), self.big_endian);
        (0..size).map(move |index| {
            (offset + i64::from(index), 8 * if big_endian { size - 1 - index } else { index })
        })
    }
}

impl Filler for CopiedObject {
    fn fill(&mut self, space: &mut InputSpace, slot: SlotId, _: bool) -> Option<Choice> {
        let slot = &space.slots[slot];
        let (_, start) =
            [self.copy, (self.shared, 0)].into_iter().find(|&(source, _)| source == slot.source)?;
        let (Scalar::Integer(width) | Scalar::Float(width)) = slot.scalar else { return None };
        let byte = |(at, shift)| u128::from(self.bytes.get(&at).copied().unwrap_or(0)) << shift;
        Some(Choice::Bits(self.layout(start + slot.offset, width).map(byte).sum()))
    }
}
