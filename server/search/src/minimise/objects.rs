//! Gives pointers that share an object an object each, where the goal does not need them to alias.

use reachlens_program::Scalar;
use reachlens_semantics::run::{Choice, Filler, InputSpace, SlotId, SourceId};
use rustc_hash::FxHashMap;

use super::{Demand, Minimiser};

/// Moves each pointer to the start of an object of its own, with the same contents.
pub(super) fn separate(minimiser: &mut Minimiser) {
    for (slot, choice) in minimiser.inputs.clone() {
        if minimiser.has_time()
            && let Choice::Pointer(shared, start) = choice
        {
            separate_one(minimiser, slot, shared, start);
        }
    }
}

/// The pointer in `slot` points `start` bytes into the object `shared`.
fn separate_one(minimiser: &mut Minimiser, slot: SlotId, shared: SourceId, start: i64) {
    let big_endian = minimiser.state.program.target.big_endian;
    let space = &mut minimiser.state.executor.runner.space;
    let own = space.pointee(slot);
    if (shared, start) == (own, 0) {
        return;
    }
    let copy = CopiedObject::new(space, &minimiser.inputs, shared, (own, start), big_endian);
    let kept = minimiser.inputs.iter().copied().filter(|input| space.slots[input.0].source != own);
    let inputs: Vec<_> = kept.chain([(slot, Choice::Pointer(own, 0))]).collect();
    minimiser.propose_filled(&inputs, Box::new(copy), Demand::Nothing);
}

/// Fills both objects from the bytes that a run read of the shared one, however it divided them into values.
struct CopiedObject {
    shared: SourceId,
    /// The copy, and where in the shared object it starts.
    copy: (SourceId, i64),
    big_endian: bool,
    bytes: FxHashMap<i64, u8>,
}

impl CopiedObject {
    fn new(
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
            (offset.wrapping_add(index.into()), 8 * if big_endian { size - 1 - index } else { index })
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
        Some(Choice::Bits(self.layout(start.wrapping_add(slot.offset), width).map(byte).sum()))
    }
}
