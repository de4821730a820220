//! Pointer provenance: the operations on pointers whose results do not depend on real addresses.
//!
//! A run has no addresses. A pointer is a handle, which names its object, and an offset. The handle stays
//! with the bits through casts to integers, through memory, and through sums and alignment masks.
//!
//! A witness must do the same in a native test, wherever the objects lie there. So only what holds for every
//! layout gets a value: equality, order and distance within one object, and the bits below the object's
//! alignment. Any other use of an address gives undefined bits, and a run that depends on those ends as
//! unsupported.
//!
//! An input pointer is *undecided* until its first use. If that use is a test for null, the pointer may still
//! become null. When a run needs two input pointers to be in one object, it suggests a [`Repair`] for the
//! next run.

use reachlens_program::Scalar;
use reachlens_smt::bits::{mask, sign_bit, signed};
use reachlens_smt::{BinaryOp, Term, UnaryOp};

use super::state::handles::{Made, Provenance};
use super::state::memory::{Kind, Object, ObjectIndex};
use super::state::value::{Handle, Value};
use super::{Choice, Repair, Runner, SlotId, Source, SourceId, Unknown};
use crate::Values;

impl Runner<'_> {
    #[inline]
    pub(super) fn pointer(&self, handle: Handle, offset: i64) -> Value {
        self.address_sized(offset).with_handle(handle)
    }

    #[inline]
    pub(super) fn address_sized(&self, value: i64) -> Value {
        let width = self.program.target.pointer_bits;
        Value::new(value as u128 & mask(width), width)
    }

    #[inline]
    pub(super) fn object_of(&self, pointer: Value) -> Option<ObjectIndex> {
        self.state.handles.get(pointer.handle()).object
    }

    pub(super) fn add_object(&mut self, object: Object) -> Handle {
        self.state.work += 4;
        let object = Some(self.state.memory.add(object));
        self.state.handles.add(Provenance { object, ..Provenance::default() })
    }

    pub(super) fn code_handle(&mut self, made: Made, kind: Kind) -> Handle {
        self.once(made, |runner| runner.add_object(Object::new(kind, 0, 1)))
    }

    pub(super) fn is_label(&self, value: Value) -> bool {
        self.object_of(value).is_some_and(|object| self.state.memory[object].kind == Kind::Labels)
    }

    pub(super) fn once(&mut self, made: Made, make: impl FnOnce(&mut Self) -> Handle) -> Handle {
        if let Some(&handle) = self.state.made.get(&made) {
            return handle;
        }
        let handle = make(self);
        self.state.made.insert(made, handle);
        handle
    }

    /// The value as a number, unless it points into an object.
    pub(super) fn as_integer(&mut self, value: Value) -> Option<Value> {
        match value.handle() {
            Handle::NONE | Handle::ADDRESS_BITS => Some(value),
            // The lowest byte of a pointer, where a tag may lie.
            _ if value.width() == 8 && value.undefined != 0 && value.bits <= 0xFF => {
                let mut byte = Value::from_address(8);
                (byte.bits, byte.undefined) =
                    (value.bits, !(self.alignment(value).min(128) as u64 - 1) & 0xFF);
                Some(byte)
            }
            _ if value.undefined != 0 => Some(Value::from_address(value.width())),
            handle => self.state.handles.decide(handle).is_none().then(|| value.with_handle(Handle::NONE)),
        }
    }

    pub(super) fn unary_on_pointer(&mut self, op: UnaryOp, pointer: Value, width: u32) -> Value {
        let address = self.address_bits(pointer);
        self.unary(op, address, width)
    }

    pub(super) fn binary_on_pointers(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        // No object lies in the upper half of a 64-bit address space, or has to on a machine without Linux.
        let is_positive = (a.width() == 64 || !self.program.target.is_linux())
            && a.undefined == 0
            && is_near(a)
            && self.object_of(a).is_some();
        let op = if op == BinaryOp::SignedRem && is_positive && b.bits & sign_bit(b.width()) == 0 {
            BinaryOp::UnsignedRem
        } else {
            op
        };
        if op == BinaryOp::Equal && a.undefined | b.undefined == 0 {
            return self.pointers_equal(a, b);
        }
        let (x, y) = (self.as_integer(a), self.as_integer(b));
        if let (None, Some(y)) = (x, y) {
            self.align_on_demand(op, a, y);
        }
        let same_object = self.object_of(a) == self.object_of(b);
        let defined = |value: &Value| value.undefined == 0;
        match (op, x, y) {
            (_, Some(x), Some(y)) => {
                self.repair_null_beside(op, a, b);
                return self.binary(op, x, y);
            }
            (BinaryOp::Add | BinaryOp::Sub, None, Some(y)) if defined(&y) && b.handle() == Handle::NONE => {
                return self.on_bits(op, a, y).with_handle(a.handle());
            }
            (BinaryOp::Add, Some(x), None) if defined(&x) => {
                return self.on_bits(op, x, b).with_handle(b.handle());
            }
            (BinaryOp::And, None, Some(y))
                if defined(&y) && !y.bits & mask(y.width()) < self.alignment(a) =>
            {
                return self.on_bits(op, a, y).with_handle(a.handle());
            }
            (BinaryOp::Sub, None, None) if same_object => return self.on_bits(op, a, b),
            // Offsets may be negative, as an input object can begin before the pointer that made it.
            (BinaryOp::UnsignedLess | BinaryOp::SignedLess, None, None)
                if same_object && is_near(a) && is_near(b) =>
            {
                return self.on_bits(BinaryOp::SignedLess, a, b);
            }
            // The library subtracts unrelated addresses only to see whether ranges overlap.
            (BinaryOp::Sub, None, None) if self.state.frame.in_library => {
                return Value::new(sign_bit(a.width()), a.width());
            }
            (BinaryOp::UnsignedLess, None, None) => self.repair_by_joining(a, b),
            (BinaryOp::Sub, None, None) => self.repair_by_joining(b, a),
            _ => self.repair_null_beside(op, a, b),
        }
        let (x, y) = (x.unwrap_or_else(|| self.address_bits(a)), y.unwrap_or_else(|| self.address_bits(b)));
        match op {
            BinaryOp::UnsignedRem if y.undefined == 0 && y.bits.is_power_of_two() => {
                self.binary(BinaryOp::And, x, Value::new(y.bits - 1, y.width()))
            }
            _ => self.binary(op, x, y),
        }
    }

    /// Code that looks at the low bits of an input's address gets an object that is aligned so far.
    fn align_on_demand(&mut self, op: BinaryOp, pointer: Value, operand: Value) {
        const LARGEST_ALIGNMENT: u128 = 4096;
        let alignment = match op {
            BinaryOp::And => operand.bits.min(!operand.bits & mask(operand.width())) + 1,
            BinaryOp::UnsignedRem => operand.bits,
            _ => return,
        };
        if let Some(index) = self.object_of(pointer)
            && matches!(self.state.memory[index].kind, Kind::Input(_))
            && alignment.is_power_of_two()
            && alignment <= LARGEST_ALIGNMENT
        {
            self.state.memory[index].align = self.state.memory[index].align.max(alignment as u32);
        }
    }

    fn alignment(&self, pointer: Value) -> u128 {
        self.object_of(pointer).map_or(1, |object| self.state.memory[object].align.into())
    }

    /// An address as a number: only the bits below the object's alignment are known.
    fn address_bits(&mut self, pointer: Value) -> Value {
        let known = self.alignment(pointer) - 1;
        let mut address = Value::from_address(pointer.width());
        address.undefined &= !known as u64;
        (address.bits, address.term) = (pointer.bits, pointer.term);
        address
    }

    fn pointers_equal(&mut self, a: Value, b: Value) -> Value {
        let is_null = |value: Value| value.handle() == Handle::NONE && value.bits == 0;
        if is_null(a) || is_null(b) {
            return self.test_for_null(if is_null(a) { b } else { a });
        }
        if self.state.handles.decide(a.handle()) == self.state.handles.decide(b.handle()) {
            return self.on_bits(BinaryOp::Equal, a, b);
        }
        let strays = |pointer: Value| {
            let size = self.object_of(pointer).and_then(|object| self.state.memory[object].size);
            size.is_some_and(|size| pointer.bits > size.into())
        };
        if strays(a) || strays(b) {
            return Value::from_address(1);
        }
        let (older, newer) = if a.handle() < b.handle() { (a, b) } else { (b, a) };
        let mut different = Value::new(0, 1);
        if self.options.trace {
            different.term = self.could_equal(newer, older).or_else(|| self.could_equal(older, newer));
        }
        different
    }

    fn test_for_null(&mut self, pointer: Value) -> Value {
        let handle = pointer.handle();
        if let Provenance { undecided: true, read: Some(read), .. } = self.state.handles.get(handle) {
            let repeats = self.next_occurrence().nth;
            if self.filler.is_null(repeats) {
                self.state.handles.make_null(handle);
                let read = &mut self.state.cursor.reads[read as usize];
                (read.choice, read.value) = (Choice::Bits(0), Choice::Bits(0));
            }
        }
        let mut null =
            Value::new((self.state.handles.decide(handle).is_none() && pointer.bits == 0).into(), 1);
        null.term = self.null_variable(handle);
        null
    }

    /// In a trace, the variable that says whether the input behind this handle is null.
    pub(super) fn null_variable(&mut self, handle: Handle) -> Option<Term> {
        let provenance = self.state.handles.get(handle);
        let slot = self.state.cursor.reads[provenance.read.filter(|_| self.options.trace)? as usize].slot;
        let is_pointer = self.space.slots[slot].scalar == Scalar::Pointer;
        let unknown = if is_pointer { Unknown::IsNull(slot) } else { Unknown::Value(slot) };
        Some(self.variable(unknown, 1, provenance.object.is_none().into()))
    }

    pub(super) fn variable(&mut self, unknown: Unknown, width: u32, value: u128) -> Term {
        self.record.trace.variable(self.space.unknown(unknown), width, value)
    }

    /// The slot that a pointer was read from, and the offset that it had there.
    pub(super) fn slot_behind(&self, pointer: Value) -> Option<(SlotId, i64)> {
        let read = self.state.cursor.reads[self.state.handles.get(pointer.handle()).read? as usize];
        let offset = match read.value {
            Choice::Pointer(_, offset) => offset,
            Choice::Argument(index, offset) => {
                offset_of(self.handed_argument(read.slot, index)?).wrapping_add(offset)
            }
            _ => 0,
        };
        (self.space.slots[read.slot].scalar == Scalar::Pointer).then_some((read.slot, offset))
    }

    /// A variable that is false now, and true if the input behind `pointer` is changed to equal `other`.
    fn could_equal(&mut self, pointer: Value, other: Value) -> Option<Term> {
        let (slot, start) = self.slot_behind(pointer)?;
        let unknown = match self.object_of(other).map(|object| self.state.memory[object].kind) {
            None if other.bits == 0 => return self.null_variable(pointer.handle()),
            Some(Kind::Function(function)) => Unknown::IsFunction(slot, function),
            _ => {
                let shift = start.wrapping_sub(offset_of(pointer));
                let Some((source, offset)) = self.place(other) else {
                    return self.could_return(slot, other, shift);
                };
                Unknown::PointsTo(slot, source, offset.wrapping_add(shift))
            }
        };
        Some(self.variable(unknown, 1, 0))
    }

    /// Where a pointer points, if an input could point there too.
    pub(super) fn place(&mut self, pointer: Value) -> Option<(SourceId, i64)> {
        let source = match self.state.memory[self.object_of(pointer)?].kind {
            Kind::Input(source) if matches!(self.space.sources[source].source, Source::Pointee(_)) => source,
            Kind::Global(id) => {
                let global = &self.program.globals[id];
                if !global.is_nameable() {
                    return None;
                }
                self.space.source(Source::Global(id), global.ty)
            }
            _ => return None,
        };
        Some((source, offset_of(pointer)))
    }

    fn repair_by_joining(&mut self, low: Value, high: Value) {
        match (self.place(low), self.place(high)) {
            (Some(low), Some(high)) => self.suggest(Repair::Join { low, high }),
            (Some(_), None) => self.repair_by_returning_argument(low, high),
            (None, Some(_)) => self.repair_by_returning_argument(high, low),
            (None, None) => {}
        }
    }

    /// Ordering or subtracting a null input and a pointer is more likely meant for two pointers.
    fn repair_null_beside(&mut self, op: BinaryOp, a: Value, b: Value) {
        for (null, other) in [(a, b), (b, a)] {
            if matches!(op, BinaryOp::Sub | BinaryOp::UnsignedLess)
                && self.object_of(null).is_none()
                && let (Some((slot, _)), Some((source, offset))) = (self.slot_behind(null), self.place(other))
            {
                self.suggest(Repair::Set(slot, Choice::Pointer(source, offset)));
            }
        }
    }

    pub(super) fn suggest(&mut self, repair: Repair) {
        const MOST_REPAIRS: usize = 8;
        if self.record.repairs.len() < MOST_REPAIRS {
            self.record.repairs.push(repair);
        }
    }
}

/// Further from its object, whether the address has wrapped around depends on where the object lies.
fn is_near(pointer: Value) -> bool {
    (-1 << 16..if pointer.width() > 32 { 1 << 62 } else { 1 << 26 }).contains(&offset_of(pointer))
}

#[inline]
pub fn offset_of(pointer: Value) -> i64 {
    signed(pointer.bits, pointer.width()) as i64
}
