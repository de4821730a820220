//! Pointer arithmetic, loads, stores and block operations, with their checks.

use std::ops::Range;

use reachlens_program::{CType, Operand, Operation, TypeId, UbKind};
use reachlens_smt::BinaryOp;
use reachlens_smt::bits::mask;

use super::bytes::content_of;
use super::provenance::offset_of;
use super::state::memory::{Backing, Kind, Life, ObjectIndex};
use super::state::value::Value;
use super::{EventKind, MAPPABLE_ADDRESSES, Runner, Source, Step};
use crate::{Access, resize};

/// How far an input object may grow around the pointer that made it.
const INPUT_REACH: Range<i64> = -(1 << 17)..1 << 20;
const LARGEST_INPUT: u64 = 64 << 20;

/// Under an operating system, an access below this address faults. A microcontroller has registers there.
const NULL_PAGE: u128 = 4096;

#[derive(Clone, Copy)]
pub struct Place {
    pub object: ObjectIndex,
    pub offset: i64,
}

impl Place {
    pub fn plus(self, bytes: i64) -> Self {
        Self { offset: self.offset + bytes, ..self }
    }
}

impl Runner<'_> {
    #[inline]
    pub(super) fn offset_pointer(&mut self, base: Value, bytes: Value, view: Option<TypeId>) -> Step<Value> {
        self.require_defined(base)?;
        let bytes = if bytes.is_plain() { bytes } else { self.number(bytes)? };
        let moved = self.on_bits(BinaryOp::Add, base, bytes).with_handle(base.handle());
        let Some(index) = self.state.handles.decide(base.handle()) else {
            if base.bits == 0 && self.is_written_out_offsetof() {
                self.record.written_out_offsetof = Some(self.user_site());
            } else if base.bits == 0 && self.state.null_arithmetic.is_none() {
                self.state.null_arithmetic = Some((base, self.state.frame.index));
                self.note_refused_access(moved, self.address_sized(0), false);
            }
            // The sanitizer rejects a step from a fixed address to null, or round the end of the address
            // space.
            let wraps = moved.bits == 0 || (offset_of(bytes) < 0) != (moved.bits < base.bits);
            self.forbid_if(Value::new((base.bits != 0 && wraps).into(), 1), None)?;
            if let Some(CType::Record(record)) = view.map(|view| self.program.types.resolve(view)) {
                self.check_alignment(base, record.align)?;
            }
            return Ok(moved);
        };
        if let (Some(view), Kind::Input(_) | Kind::Heap) = (view, self.state.memory[index].kind) {
            self.view_as(index, base, view)?;
        }
        match self.state.memory[index].size {
            // Real code steps outside an object and back, which no sanitizer reports unless the address
            // wraps.
            Some(_) if moved.term.is_none() && moved.bits < INPUT_REACH.end as u128 => {}
            Some(_) => {
                let reach = mask((moved.width() - 2).min(30)) as i64;
                self.require_within(moved, self.address_sized(0), -reach..reach, None)?;
            }
            None => self.check_range(index, moved, self.address_sized(0))?,
        }
        Ok(view.map_or(moved, |view| moved.with_handle(self.member_handle(index, moved, view))))
    }

    /// `&((T *)0)->member` does what its author means with every compiler, but the sanitizer rejects it.
    fn is_written_out_offsetof(&self) -> bool {
        let operation = self.program.instruction(self.site()).map(|instruction| &instruction.operation);
        matches!(operation, Some(Operation::Offset { base: Operand::Constant(_), bytes: 0, view: None, scaled, .. }) if scaled.is_empty())
    }

    fn view_as(&mut self, index: ObjectIndex, base: Value, view: TypeId) -> Step {
        if let (Kind::Input(source), 0) = (self.state.memory[index].kind, base.bits) {
            self.space.refine(self.program, source, view);
        }
        let CType::Record(record) = self.program.types.resolve(view) else { return Ok(()) };
        if let Kind::Input(source) = self.state.memory[index].kind
            && self.state.memory[index].align < record.align
            && self.space.sources[source].ty.is_some_and(|ty| self.program.types.compatible(ty, view))
        {
            self.state.memory[index].align = record.align;
        }
        self.check_alignment(base, record.align)
    }

    pub(super) fn load_value(&mut self, address: Value, access: Access) -> Step<Value> {
        let width = access.scalar.width(self.program.target.pointer_bits);
        let size = width.div_ceil(8);
        let carried_on = self.state.carried_on;
        let place = self.locate(address, self.address_sized(size.into()), access.align, false)?;
        if !self.options.trace
            && !access.volatile
            && width == 8 * size
            && let Some(value) = self.load_whole(place, size)
        {
            return Ok(value);
        }
        let may_change =
            access.volatile && !self.loads_private_local() && self.may_change_by_itself(place.object)?;
        let first_read = access.volatile && self.is_unread_input(place);
        self.settle(place, size, access.scalar);
        self.check_breaches()?;
        let mut value = self.assemble(place, size);
        if self.options.trace {
            value = self.load_symbolically(address, place, value);
        }
        if width != value.width() {
            value = resize(self, value, width);
        }
        let stray = self.state.carried_on != carried_on && value.undefined != 0;
        Ok(if (may_change && !first_read) || stray { self.reread(value, access.scalar) } else { value })
    }

    pub(super) fn store_value(&mut self, address: Value, value: Value, align: u32) -> Step {
        let size = value.width().div_ceil(8);
        let place = self.locate(address, self.address_sized(size.into()), align, true)?;
        let value = resize(self, value, 8 * size);
        if address.term.is_some() {
            self.note_symbolic_store(address, place, value);
        }
        self.scatter(place, value);
        if self.options.detailed {
            self.journal.note_write(&self.state, place, size.into(), true);
        }
        Ok(())
    }

    pub(super) fn copy_bytes(
        &mut self,
        destination: Value,
        source: Value,
        length: Value,
        may_overlap: bool,
    ) -> Step {
        let length = self.number(length)?;
        let from = self.locate_block(source, length, false)?;
        let to = self.locate_block(destination, length, true)?;
        let count = length.bits as i64;
        // Clang copies a struct onto itself in `*p = *p`, which C allows.
        if from.object == to.object && !may_overlap && from.offset != to.offset {
            let (low, high) =
                if from.offset < to.offset { (source, destination) } else { (destination, source) };
            let distance = self.on_bits(BinaryOp::Sub, high, low);
            let overlaps = self.on_bits(BinaryOp::UnsignedLess, distance, length);
            self.forbid_if(overlaps, Some(UbKind::OverlappingCopy))?;
        }
        self.spend(count as u64)?;
        let contents: Vec<_> =
            (0..count).map(|index| self.content_to_copy(from.plus(index), count)).collect();
        for (content, offset) in contents.into_iter().zip(to.offset..) {
            self.state.memory.set(to.object, offset, content);
        }
        if self.options.detailed {
            self.journal.note_copy(self.program, &self.state, from, to, count);
        }
        Ok(())
    }

    pub(super) fn fill_bytes(&mut self, destination: Value, byte: Value, length: Value) -> Step {
        let length = self.number(length)?;
        let to = self.locate_block(destination, length, true)?;
        if self.options.detailed {
            self.journal.note_write(&self.state, to, length.bits as i64, false);
        }
        let object = &self.state.memory[to.object];
        let whole = to.offset == 0
            && object.size == Some(length.bits as u64)
            && matches!(object.kind, Kind::Stack | Kind::Heap);
        if whole && byte.is_plain() && byte.bits == 0 && byte.term.is_none() {
            self.state.memory.clear(to.object, Backing::Zero);
            return Ok(());
        }
        let is_zero = byte.is_plain() && byte.bits == 0 && byte.term.is_none();
        if is_zero && to.offset == 0 && self.state.memory.zero_start(to.object, length.bits as i64) {
            return self.spend(length.bits as u64 / 256);
        }
        self.spend(length.bits as u64 / 2)?;
        let content = content_of(byte, 0);
        for offset in to.offset..to.offset + length.bits as i64 {
            self.state.memory.set(to.object, offset, content);
        }
        Ok(())
    }

    pub(super) fn locate_block(&mut self, address: Value, length: Value, write: bool) -> Step<Place> {
        self.require_non_null(address).inspect_err(|_| self.note_refused_access(address, length, write))?;
        let place = self.locate(address, length, 1, write)?;
        self.pin(length);
        Ok(place)
    }

    pub(super) fn require_non_null(&mut self, pointer: Value) -> Step {
        self.require_defined(pointer)?;
        if self.state.handles.decide(pointer.handle()).is_none() && pointer.bits == 0 {
            return self.null_use(pointer, UbKind::NullArgument);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn locate(&mut self, address: Value, length: Value, align: u32, write: bool) -> Step<Place> {
        self.check_access(address, length, align, write)
            .inspect_err(|_| self.note_refused_access(address, length, write))
    }

    #[inline(always)]
    fn check_access(&mut self, address: Value, length: Value, align: u32, write: bool) -> Step<Place> {
        self.require_defined(address)?;
        let Some(index) = self.state.handles.decide(address.handle()) else {
            return self.locate_fixed(address, length, align);
        };
        if self.options.trace
            && let Some(null) = self.null_variable(address.handle())
        {
            self.forbid_if(self.with_term(Value::new(0, 1), null), Some(UbKind::NullDereference))?;
        }
        let object = &self.state.memory[index];
        let (weakly_aligned, read_only) = (object.align < align, object.read_only);
        match object.life {
            Life::Live => {}
            Life::Freed => self.fail(UbKind::UseAfterFree)?,
            Life::OutOfScope => self.fail(UbKind::UseAfterScope)?,
        }
        if !self.state.bounded.is_empty() {
            self.check_bound(address, length, align, write)?;
        }
        // An access that leaves the object is the plainer fault, but an input object grows to hold any.
        let member = self.state.handles.get(address.handle()).member;
        let has_size = self.state.memory[index].size.is_some();
        if has_size {
            self.check_range(index, address, length)?;
        }
        if let Some(member) = member {
            self.check_member(member, address, length)?;
        }
        if !has_size {
            self.check_range(index, address, length)?;
        }
        if write && read_only {
            self.fail(UbKind::WriteToConstant)?;
        }
        if weakly_aligned {
            self.fail(UbKind::Misaligned)?;
        }
        self.check_alignment(address, align)?;
        Ok(Place { object: index, offset: offset_of(address) })
    }

    #[cold]
    fn locate_fixed(&mut self, address: Value, length: Value, align: u32) -> Step<Place> {
        let mut unmappable = Value::new(1, 1);
        if address.width() >= 32 {
            let (start, size) =
                (MAPPABLE_ADDRESSES.start as i64, (MAPPABLE_ADDRESSES.end - MAPPABLE_ADDRESSES.start) as i64);
            let offset = self.on_bits(BinaryOp::Sub, address, self.address_sized(start));
            unmappable = self.lies_outside(offset, length, self.address_sized(size));
        }
        if let Some((null, _)) = self.state.null_arithmetic.take() {
            self.null_use(null, UbKind::NullDereference)?;
        } else if address.bits == 0 || (address.bits < NULL_PAGE && self.program.target.is_linux()) {
            unmappable.term = self.null_variable(address.handle()).or(unmappable.term);
            self.forbid_if(unmappable, Some(UbKind::NullDereference))?;
        }
        // The run goes on, but an address that comes from the inputs is better moved.
        self.note(
            unmappable,
            if unmappable.bits != 0 { EventKind::Failure } else { EventKind::Check(None) },
            self.user_site(),
        );
        if unmappable.bits != 0 {
            self.record.unmappable = Some(address.bits as u64);
        }
        self.require_within(
            self.address_sized(0),
            length,
            0..INPUT_REACH.end.min(mask(length.width() - 1) as i64),
            None,
        )?;
        self.check_alignment(address, align)?;
        let source = self.space.source(Source::FixedAddresses, None);
        let handle = self.input_handle(source);
        let object = self.state.handles.decide(handle).expect("an input has an object");
        // The top of the address space becomes negative offsets, so that no range wraps.
        let offset = (address.bits as i64).min(i64::MAX - INPUT_REACH.end);
        let extent = &mut self.state.memory[object].extent;
        let touched = offset..offset + length.bits as i64;
        *extent = if extent.is_empty() {
            touched
        } else {
            extent.start.min(touched.start)..extent.end.max(touched.end)
        };
        Ok(Place { object, offset })
    }

    /// Arithmetic on a null pointer is blamed on the access that follows it, if one does in the same block.
    #[inline]
    pub(super) fn check_null_arithmetic(&mut self) -> Step {
        let Some((null, index)) = self.state.null_arithmetic.take() else { return Ok(()) };
        let next = std::mem::replace(&mut self.state.frame.index, index);
        self.null_use(null, UbKind::InvalidPointerArithmetic)?;
        self.state.frame.index = next;
        Ok(())
    }

    fn null_use(&mut self, pointer: Value, kind: UbKind) -> Step {
        let mut null = self.on_bits(BinaryOp::Equal, pointer, Value::new(pointer.bits, pointer.width()));
        null.term = self.null_variable(pointer.handle()).or(null.term);
        self.forbid_if(null, Some(kind))
    }

    #[inline]
    fn check_alignment(&mut self, address: Value, align: u32) -> Step {
        let low_bits = u128::from(align.max(1) - 1);
        if low_bits == 0 || (address.bits & low_bits == 0 && address.term.is_none()) {
            return Ok(());
        }
        let low = self.on_bits(BinaryOp::And, address, Value::new(low_bits, address.width()));
        let misaligned = self.on_bits(BinaryOp::UnsignedLess, self.address_sized(0), low);
        self.forbid_if(misaligned, Some(UbKind::Misaligned))
    }

    /// Requires `length` bytes at `address` to lie in the object, and grows an input object to hold them.
    #[inline]
    fn check_range(&mut self, index: ObjectIndex, address: Value, length: Value) -> Step {
        let object = &self.state.memory[index];
        let concrete = address.term.is_none() && length.term.is_none() && object.size_term.is_none();
        if let Some(size) = object.size {
            if concrete && address.bits + length.bits <= size.into() {
                return Ok(());
            }
            let mut size = Value::new(size.into(), address.width());
            size.term = object.size_term;
            return self.require_inside(address, length, size, Some(UbKind::OutOfBounds));
        }
        let (start, end) =
            (offset_of(address), offset_of(address).saturating_add(length.bits.min(1 << 62) as i64));
        let widest = mask(address.width() - 2) as i64;
        let lowest = if matches!(object.kind, Kind::Global(_)) || object.life == Life::Freed {
            0
        } else {
            INPUT_REACH.start
        };
        let highest = if end > INPUT_REACH.end { self.far_reach(object.kind) } else { INPUT_REACH.end };
        let reach = lowest.max(-widest)..highest.min(widest);
        if !(concrete && reach.start <= start && end <= reach.end) {
            self.require_within(address, length, reach, None)?;
        }
        let extent = &mut self.state.memory[index].extent;
        *extent = extent.start.min(start)..extent.end.max(end);
        Ok(())
    }

    /// An input whose type is larger than the usual reach may be used whole.
    #[cold]
    fn far_reach(&self, kind: Kind) -> i64 {
        let Kind::Input(source) = kind else { return INPUT_REACH.end };
        let size = self.space.sources[source].ty.and_then(|ty| self.program.types.size(ty)).unwrap_or(0);
        (size.min(LARGEST_INPUT) as i64).max(INPUT_REACH.end)
    }

    fn require_within(
        &mut self,
        address: Value,
        length: Value,
        range: Range<i64>,
        kind: Option<UbKind>,
    ) -> Step {
        let offset = self.on_bits(BinaryOp::Sub, address, self.address_sized(range.start));
        self.require_inside(offset, length, self.address_sized(range.end - range.start), kind)
    }

    pub(super) fn lies_outside(&mut self, offset: Value, length: Value, size: Value) -> Value {
        let too_long = self.on_bits(BinaryOp::UnsignedLess, size, length);
        let room = self.on_bits(BinaryOp::Sub, size, length);
        let too_far = self.on_bits(BinaryOp::UnsignedLess, room, offset);
        self.on_bits(BinaryOp::Or, too_long, too_far)
    }

    fn require_inside(&mut self, offset: Value, length: Value, size: Value, kind: Option<UbKind>) -> Step {
        let outside = self.lies_outside(offset, length, size);
        self.forbid_if(outside, kind)?;
        // Even a tolerated access stays near its object.
        let reach = u128::from(INPUT_REACH.end as u64) + size.bits;
        let is_far = outside.bits != 0
            && (u128::from(offset_of(offset).unsigned_abs()) > reach || length.bits > reach);
        self.forbid_if(Value::new(is_far.into(), 1), None)
    }
}
