//! A stub's result that points into an object that the stub was given, as the cursor of a serialiser does.
//!
//! Locals and allocations have no name among the inputs, so such a result is named by the argument.

use reachlens_program::{CType, TypeId};
use reachlens_smt::{BinaryOp, Term};

use super::provenance::offset_of;
use super::state::cursor::Handed;
use super::state::handles::Provenance;
use super::state::memory::{Kind, Life};
use super::state::value::Value;
use super::{Choice, Occurrence, Repair, Runner, SlotId, Source, Step, Unknown};
use crate::Values;

/// How far behind its argument a result may point in an object whose size is itself an input.
const FARTHEST_IN_INPUT: i64 = 4096;

impl Runner<'_> {
    pub(super) fn note_handed(
        &mut self,
        call: Occurrence,
        returns: TypeId,
        (index, parameter): (u32, TypeId),
        pointer: Value,
    ) {
        let types = &self.program.types;
        let is_raw = |ty| matches!(types.resolve(ty), CType::Void) || types.size(ty) == Some(1);
        let fits = (types.pointee(returns).zip(types.pointee(parameter)))
            .is_some_and(|(a, b)| is_raw(a) || is_raw(b) || types.strip(a) == types.strip(b));
        let is_data = self.object_of(pointer).is_some_and(|object| {
            let object = &self.state.memory[object];
            object.life == Life::Live
                && !matches!(object.kind, Kind::Function(_) | Kind::Callback(_) | Kind::Labels)
        });
        if fits && is_data && pointer.undefined == 0 {
            self.state.cursor.handed.entry(call).or_default().push(Handed { index, pointer });
        }
    }

    /// Empty unless the slot is the result of a call.
    fn handed_for(&self, slot: SlotId) -> &[Handed] {
        let Source::CallResult(call, _) = self.space.source_of(slot) else { return &[] };
        self.state.cursor.handed.get(&call).map_or(&[], Vec::as_slice)
    }

    pub(super) fn handed_argument(&self, slot: SlotId, index: u32) -> Option<Value> {
        self.handed_for(slot).iter().find(|it| it.index == index).map(|it| it.pointer)
    }

    /// The result for the last read, which chose to point `offset` bytes behind `argument`.
    pub(super) fn behind_argument(&mut self, slot: SlotId, argument: Value, offset: i64) -> Value {
        let (object, read) =
            (self.state.handles.decide(argument.handle()), self.state.cursor.reads.len() as u32 - 1);
        let handle = self.state.handles.add(Provenance { object, read: Some(read), ..Provenance::default() });
        let offset = self.as_variable(slot, self.address_sized(offset), self.options.trace);
        self.on_bits(BinaryOp::Add, argument, offset).with_handle(handle)
    }

    /// Rejects the run unless a result that points behind an argument is a whole number of elements further
    /// in the same object.
    pub(super) fn keep_within_argument(&mut self, result: Value) -> Step {
        let Some(read) = self.state.handles.get(result.handle()).read else { return Ok(()) };
        let read = self.state.cursor.reads[read as usize];
        let (Choice::Argument(index, _), Some(object)) = (read.choice, self.object_of(result)) else {
            return Ok(());
        };
        let Some(argument) = self.handed_argument(read.slot, index) else { return Ok(()) };
        let room = match self.state.memory[object].size {
            Some(size) => self.on_bits(BinaryOp::Sub, self.address_sized(size as i64), argument),
            None => self.address_sized(FARTHEST_IN_INPUT),
        };
        let distance = self.on_bits(BinaryOp::Sub, result, argument);
        let too_far = self.binary(BinaryOp::UnsignedLess, room, distance);
        self.forbid_if(too_far, None)?;
        let types = &self.program.types;
        let element = self.space.slots[read.slot].ty.and_then(|ty| types.size(types.pointee(ty)?));
        if let Some(size @ 2..) = element {
            let rest = self.binary(BinaryOp::UnsignedRem, distance, self.address_sized(size as i64));
            let splits_element = self.binary(BinaryOp::UnsignedLess, self.address_sized(0), rest);
            self.forbid_if(splits_element, None)?;
        }
        let extent = &mut self.state.memory[object].extent;
        extent.end = extent.end.max(offset_of(result));
        Ok(())
    }

    /// The result slot whose separate object `pointer` points into.
    fn result_behind(&self, pointer: Value) -> Option<SlotId> {
        let Kind::Input(source) = self.state.memory[self.object_of(pointer)?].kind else { return None };
        let Source::Pointee(slot) = self.space.sources[source].source else { return None };
        matches!(self.space.source_of(slot), Source::CallResult(..)).then_some(slot)
    }

    /// `pointer` is ordered against `other` or subtracted from it, so both must lie in one object. Where a
    /// cursor went from call to call, each repair takes it one call back.
    pub(super) fn repair_by_returning_argument(&mut self, pointer: Value, other: Value) {
        let Some(slot) = self.result_behind(pointer) else { return };
        let handed = self.handed_for(slot);
        let direct = handed.iter().find(|it| self.object_of(it.pointer) == self.object_of(other));
        let chained = || handed.iter().find(|it| self.result_behind(it.pointer).is_some());
        if let Some(&Handed { index, .. }) = direct.or_else(chained) {
            self.suggest(Repair::Set(slot, Choice::Argument(index, 0)));
        }
    }

    /// A variable that is true if the result in `slot` is changed to point `shift` bytes behind `other`.
    pub(super) fn could_return(&mut self, slot: SlotId, other: Value, shift: i64) -> Option<Term> {
        let handed =
            self.handed_for(slot).iter().find(|it| self.object_of(it.pointer) == self.object_of(other))?;
        let offset = offset_of(other).wrapping_add(shift).wrapping_sub(offset_of(handed.pointer));
        let unknown = Unknown::IsArgument(slot, handed.index, offset);
        (offset >= 0).then(|| self.variable(unknown, 1, 0))
    }
}
