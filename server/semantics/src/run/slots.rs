//! Turns the choice for one input into a value.

use reachlens_program::Scalar;
use reachlens_smt::bits::mask;

use super::state::handles::{Made, Provenance};
use super::state::memory::Kind;
use super::state::value::{Handle, Value};
use super::{Choice, Occurrence, Read, Rigour, Runner, SlotId, Source, SourceId, Unknown, inputs};
use crate::resize;

impl Runner<'_> {
    /// Reads an input that this run has not read before. `default` is what the place holds anyway.
    pub(super) fn read_input(
        &mut self,
        source: SourceId,
        offset: i64,
        loaded: Scalar,
        default: Option<Value>,
    ) -> Value {
        self.state.work += 8;
        let pointer_bits = self.program.target.pointer_bits;
        if let (Source::Global(global), Some(stream)) = (self.space.sources[source].source, default)
            && inputs::is_standard_stream(self.program, global)
        {
            return stream;
        }
        let slot = self.space.slot(self.program, source, offset, loaded);
        let scalar = self.space.slots[slot].scalar;
        let testable = self.space.is_testable(self.program, slot);
        self.record.met_untestable |= !testable;
        let given = self.given.get(slot.0 as usize).copied().flatten();
        let choice = given
            .filter(|&choice| choice != Choice::Unchanged || default.is_some())
            .or_else(|| self.filler.fill(&mut self.space, slot, default.is_some()))
            .filter(|&choice| self.can_choose(slot, choice))
            .or(default.map(|_| Choice::Unchanged));
        let undecided = choice.is_none() && scalar == Scalar::Pointer;
        let choice = choice.unwrap_or_else(|| match self.space.default_choice(slot) {
            usual if self.can_choose(slot, usual) => usual,
            _ => Choice::Pointer(self.space.pointee(slot), 0),
        });
        let read =
            Read { slot, choice, value: choice, step: self.state.steps, has_default: default.is_some() };
        self.state.cursor.reads.push(read);

        let width = scalar.width(pointer_bits);
        let varies =
            self.options.trace && (testable || self.options.vary_untestable || choice != Choice::Unchanged);
        let value = match (choice, default) {
            (Choice::Unchanged, Some(default)) => self.unchanged(slot, default, varies),
            _ if scalar == Scalar::Pointer => self.chosen_pointer(slot, choice, undecided),
            (Choice::Bits(bits), _) => self.as_variable(slot, Value::new(bits & mask(width), width), varies),
            _ => unreachable!("only a pointer is chosen to point somewhere"),
        };
        resize(self, value, loaded.width(pointer_bits))
    }

    /// A result can point behind an argument only if this run has handed the call one.
    fn can_choose(&self, slot: SlotId, choice: Choice) -> bool {
        match choice {
            Choice::Argument(index, _) => self.handed_argument(slot, index).is_some(),
            Choice::Pointer(..) if self.rigour == Rigour::WellFormed => {
                self.irregularity_of(slot, choice).is_none()
            }
            _ => true,
        }
    }

    /// A volatile read of something that the run has already read or written.
    pub(super) fn reread(&mut self, held: Value, scalar: Scalar) -> Value {
        // A polling loop reads without end, and only its first rounds are worth varying.
        const MOST_VARIED_READS: u32 = 16;
        let occurrence = self.next_occurrence();
        if occurrence.nth >= MOST_VARIED_READS {
            return held;
        }
        let source = self.space.source(Source::VolatileRead(occurrence), None);
        let mut default = held;
        if self.options.vary_untestable && scalar != Scalar::Pointer {
            default.term = None;
        }
        if held.undefined != 0 && self.state.carried_on.is_none() {
            return held;
        }
        self.read_input(source, 0, scalar, (held.undefined == 0).then_some(default))
    }

    pub(super) fn next_occurrence(&mut self) -> Occurrence {
        let site = self.site();
        let count = self.state.cursor.occurrences.entry(site).or_insert(0);
        *count += 1;
        Occurrence { site, nth: *count - 1 }
    }

    pub(super) fn as_variable(&mut self, slot: SlotId, mut value: Value, varies: bool) -> Value {
        if varies && !self.record.trace.is_full() {
            value.term = Some(self.variable(Unknown::Value(slot), value.width(), value.bits));
        }
        value
    }

    fn unchanged(&mut self, slot: SlotId, held: Value, varies: bool) -> Value {
        let (scalar, read) = (self.space.slots[slot].scalar, self.state.cursor.reads.len() - 1);
        let provenance = self.state.handles.get(held.handle());
        if held.handle() == Handle::NONE {
            self.state.cursor.reads[read].value = Choice::Bits(held.bits);
        }
        match scalar {
            Scalar::Pointer if provenance.read.is_none() && varies => {
                held.with_handle(self.state.handles.add(Provenance { read: Some(read as u32), ..provenance }))
            }
            Scalar::Integer(width) | Scalar::Float(width)
                if held.is_plain() && held.term.is_none() && held.bits <= mask(width) =>
            {
                self.as_variable(slot, Value::new(held.bits, width), varies)
            }
            _ => held,
        }
    }

    fn chosen_pointer(&mut self, slot: SlotId, choice: Choice, undecided: bool) -> Value {
        let (target, offset) = match choice {
            Choice::Pointer(source, offset) => (self.input_handle(source), offset),
            Choice::Argument(index, offset) => {
                let argument = self.handed_argument(slot, index).expect("the choice was checked");
                return self.behind_argument(slot, argument, offset);
            }
            Choice::Function(id) => (self.code_handle(Made::Function(id), Kind::Function(id)), 0),
            Choice::Callback(ty) => (self.code_handle(Made::Callback(ty), Kind::Callback(ty)), 0),
            Choice::Bits(address) => (Handle::NONE, address as i64),
            Choice::Unchanged => unreachable!("a pointer is unchanged only where it has a default"),
        };
        let (object, read) =
            (self.state.handles.get(target).object, Some(self.state.cursor.reads.len() as u32 - 1));
        let handle = self.state.handles.add(Provenance {
            object,
            read,
            undecided: undecided && offset == 0,
            member: None,
        });
        let Choice::Pointer(source, _) = choice else { return self.pointer(handle, offset) };
        if let Some(object) = object {
            let extent = &mut self.state.memory[object].extent;
            *extent = extent.start.min(offset)..extent.end.max(offset);
        }
        // A pointer to the start of its own object stays there: moving it would only move the object.
        let movable = offset != 0 || self.space.sources[source].source != Source::Pointee(slot);
        self.as_variable(slot, self.pointer(handle, offset), self.options.trace && movable)
    }
}
