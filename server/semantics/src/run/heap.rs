//! The allocators and `free`.

use reachlens_program::{FunctionId, UbKind};
use reachlens_smt::BinaryOp;
use reachlens_smt::bits::mask;

use super::state::handles::Provenance;
use super::state::memory::{Backing, Kind, Life, MALLOC_ALIGNMENT, Object, ObjectIndex, Owner};
use super::state::value::Value;
use super::{CallRecord, Double, EventKind, Runner, Source, Step};
use crate::{Builtin, Values, duplicates_string, resize};

/// A larger request fails, so that no test takes much memory.
const LARGEST_ALLOCATION: u128 = 1 << 25;

impl Runner<'_> {
    pub(super) fn allocate_heap(
        &mut self,
        builtin: Builtin,
        id: FunctionId,
        arguments: &[Value],
    ) -> Step<Value> {
        let width = self.program.target.pointer_bits;
        let mut sizes = Vec::new();
        for &argument in
            &arguments[usize::from(builtin == Builtin::Realloc)..self.program.functions[id].parameters.len()]
        {
            let number = self.number(argument)?;
            sizes.push(resize(self, number, width));
        }
        let (mut size, mut align, mut too_large) =
            (sizes[sizes.len() - 1], MALLOC_ALIGNMENT, Value::new(0, 1));
        if builtin == Builtin::Calloc {
            too_large = self.binary(BinaryOp::UnsignedMulOverflows, sizes[0], size);
            size = self.binary(BinaryOp::Mul, sizes[0], size);
        } else if builtin == Builtin::AlignedAlloc {
            self.check_aligned_request(sizes[0], size)?;
            align = align.max(sizes[0].bits as u32);
        }
        let old = if builtin == Builtin::Realloc { self.freeable(arguments[0])? } else { None };
        let above_limit = self.binary(
            BinaryOp::UnsignedLess,
            Value::new(LARGEST_ALLOCATION.min(mask(width - 1)), width),
            size,
        );
        too_large = self.binary(BinaryOp::Or, too_large, above_limit);
        self.note(too_large, EventKind::Pin, self.site());

        let (fails, read) = self.allocation_fails(id, too_large)?;
        let mut object = None;
        // glibc's `realloc` frees the block and returns null when asked for no bytes.
        let only_frees = old.is_some() && size.bits == 0;
        if old.is_some() {
            let empty = self.binary(BinaryOp::Equal, size, Value::new(0, width));
            self.note(empty, EventKind::Pin, self.site());
        }
        if !fails && !only_frees {
            let mut new = Object::new(Kind::Heap, size.bits as u64, align);
            new.size_term = size.term;
            new.owner = Owner::Program(self.driver.is_some().then(|| self.allocation_site()));
            if builtin == Builtin::Calloc {
                new.backing = Backing::Zero;
            }
            object = Some(self.state.memory.add(new));
        }
        if let Some(old) = old.filter(|_| !fails) {
            if let Some(new) = object {
                let kept = self.state.memory[old].size.unwrap_or(u64::MAX).min(size.bits as u64);
                self.state.memory.move_contents(old, new, kept as i64);
            }
            self.release(old);
        }
        let handle = self.state.handles.add(Provenance {
            object,
            read: read.filter(|_| !only_frees),
            ..Provenance::default()
        });
        Ok(self.pointer(handle, 0))
    }

    fn check_aligned_request(&mut self, align: Value, size: Value) -> Step {
        const LARGEST_ALIGNMENT: u128 = 1 << 14;
        let (zero, one) = (Value::new(0, align.width()), Value::new(1, align.width()));
        let low_bits = self.binary(BinaryOp::Sub, align, one);
        let both = self.binary(BinaryOp::Or, align, size);
        let stray = self.binary(BinaryOp::And, both, low_bits);
        let uneven = self.binary(BinaryOp::UnsignedLess, zero, stray);
        let extreme =
            self.binary(BinaryOp::UnsignedLess, Value::new(LARGEST_ALIGNMENT, align.width()), low_bits);
        let invalid = self.binary(BinaryOp::Or, uneven, extreme);
        self.forbid_if(invalid, None)
    }

    /// Also gives the read that decided, if an input did.
    fn allocation_fails(&mut self, id: FunctionId, too_large: Value) -> Step<(bool, Option<u32>)> {
        let frames = self.state.frames();
        let called = frames.take_while(|frame| frame.in_library).last().map_or(id, |frame| frame.function);
        let inside_library =
            self.state.frame.in_library && !duplicates_string(&self.program.functions[called]);
        if self.is_before_main {
            return self.forbid_if(too_large, None).map(|()| (false, None));
        }
        let (occurrence, id) = (self.next_occurrence(), if inside_library { id } else { called });
        let (mut fails, mut read) = (too_large.bits != 0, None);
        if inside_library {
            self.forbid_if(too_large, None)?;
        } else {
            let (chosen, choice) = self.chooses_to_fail(occurrence, id);
            read = (!fails).then_some(choice);
            fails |= chosen;
        }
        if self.options.detailed {
            let (callee, step) = (Double::Function(id), self.state.steps);
            self.record.calls.push(CallRecord {
                callee,
                occurrence,
                step,
                fails,
                returns_argument: None,
                inside_library,
            });
        }
        Ok((fails, read))
    }

    pub(super) fn free(&mut self, pointer: Value) -> Step {
        if let Some(object) = self.freeable(pointer)? {
            self.release(object);
        }
        Ok(())
    }

    fn release(&mut self, object: ObjectIndex) {
        self.state.memory[object].life = Life::Freed;
    }

    /// The object that `free` would release. `None` for a null pointer.
    fn freeable(&mut self, pointer: Value) -> Step<Option<ObjectIndex>> {
        self.check_free(pointer)
            .inspect_err(|_| self.note_refused_access(pointer, self.address_sized(0), true))
    }

    fn check_free(&mut self, pointer: Value) -> Step<Option<ObjectIndex>> {
        self.require_defined(pointer)?;
        let index = self.state.handles.decide(pointer.handle());
        let inside = self.on_bits(BinaryOp::UnsignedLess, self.address_sized(0), pointer);
        self.forbid_if(inside, Some(UbKind::InvalidFree))?;
        let Some(index) = index else { return Ok(None) };
        let object = &self.state.memory[index];
        let allocated = match object.kind {
            Kind::Heap => true,
            Kind::Input(source) => {
                matches!(self.space.sources[source].source, Source::Pointee(_)) && object.extent.start == 0
            }
            _ => false,
        };
        match object.life {
            Life::Freed => self.fail(UbKind::DoubleFree)?,
            _ if !allocated => self.fail(UbKind::InvalidFree)?,
            _ => {}
        }
        Ok(Some(index))
    }
}
