//! The values and objects that the caller of a scenario makes.

use reachlens_program::{Constant, FunctionId, GlobalId, Scalar, TypeId};
use reachlens_smt::bits::mask;
use reachlens_smt::{BinaryOp, UnaryOp};

use super::Word;
use crate::run::access::Place;
use crate::run::provenance::offset_of;
use crate::run::state::handles::Made;
use crate::run::state::memory::{Backing, Kind, Object, Owner};
use crate::run::state::value::Value;
use crate::run::{Runner, Unknown};
use crate::{Values, resize};

impl Runner<'_> {
    /// In a traced run, a number with a `variable` is [`Unknown::Supplied`].
    pub fn word(&mut self, bits: u128, width: u32, variable: Option<u32>) -> Word {
        let mut value = Value::new(bits & mask(width), width);
        if let Some(number) = variable.filter(|_| self.options.trace && !self.record.trace.is_full()) {
            value.term = Some(self.variable(Unknown::Supplied(number), width, value.bits));
        }
        Word(value)
    }

    pub fn resized(&mut self, word: Word, width: u32, is_signed: bool) -> Word {
        if is_signed && word.0.width() < width {
            return Word(self.unary(UnaryOp::SignExtend, word.0, width));
        }
        Word(resize(self, word.0, width))
    }

    /// As wide as a pointer.
    pub fn scaled(&mut self, count: Word, factor: u64) -> Word {
        let count = resize(self, count.0, self.program.target.pointer_bits);
        Word(self.on_bits(BinaryOp::Mul, count, self.address_sized(factor as i64)))
    }

    /// A pointer to `size` zero bytes, which live until the scenario ends.
    pub fn new_object(&mut self, size: Word, align: u32) -> Word {
        let mut object = Object::new(Kind::Stack, size.0.bits as u64, align);
        (object.backing, object.size_term, object.owner) = (Backing::Zero, size.0.term, Owner::Caller);
        let handle = self.add_object(object);
        Word(self.pointer(handle, 0))
    }

    /// A pointer just past the object that `pointer` points into.
    pub fn end_of(&self, pointer: Word) -> Option<Word> {
        let size = self.state.memory[self.object_of(pointer.0)?].size?;
        Some(Word(self.pointer(pointer.0.handle(), size as i64)))
    }

    pub fn make_read_only(&mut self, pointer: Word) {
        if let Some(object) = self.object_of(pointer.0) {
            self.state.memory[object].read_only = true;
        }
    }

    pub fn function_pointer(&mut self, function: FunctionId) -> Word {
        Word(self.constant_value(&Constant::Function(function)))
    }

    pub fn global_pointer(&mut self, global: GlobalId) -> Word {
        Word(self.constant_value(&Constant::Global(global, 0)))
    }

    /// To the stub for functions of this type.
    pub fn stub_pointer(&mut self, ty: TypeId) -> Word {
        let handle = self.code_handle(Made::Callback(ty), Kind::Callback(ty));
        Word(self.pointer(handle, 0))
    }

    /// Writes behind a pointer to an object, with no check.
    pub fn put(&mut self, pointer: Word, offset: u64, word: Word) {
        let value = resize(self, word.0, word.0.width().next_multiple_of(8));
        let place = self.place_behind(pointer, offset);
        self.scatter(place, value);
        self.state.work += 1;
    }

    /// Byte `index` is the variable `first_variable + index`.
    pub fn put_bytes(&mut self, pointer: Word, offset: u64, bytes: &[u8], first_variable: Option<u32>) {
        for (index, &byte) in bytes.iter().enumerate() {
            let word = self.word(byte.into(), 8, first_variable.map(|first| first + index as u32));
            self.put(pointer, offset + index as u64, word);
        }
    }

    /// Sets a bit-field, which is as wide as `word`.
    pub fn put_bit_field(&mut self, pointer: Word, bit_offset: u64, word: Word) {
        let (skipped, width) = ((bit_offset % 8) as u32, word.0.width());
        let whole = (skipped + width).next_multiple_of(8);
        let shift = if self.program.target.big_endian { whole - skipped - width } else { skipped };
        let old = self.get(pointer, bit_offset / 8, Scalar::Integer(whole)).0;
        let kept = self.binary(BinaryOp::And, old, Value::new(!(mask(width) << shift) & mask(whole), whole));
        let widened = resize(self, word.0, whole);
        let placed = self.binary(BinaryOp::ShiftLeft, widened, Value::new(shift.into(), whole));
        let new = self.binary(BinaryOp::Or, kept, placed);
        self.put(pointer, bit_offset / 8, Word(new));
    }

    /// Reads behind a pointer to an object, with no check.
    pub fn get(&mut self, pointer: Word, offset: u64, scalar: Scalar) -> Word {
        let (place, width) =
            (self.place_behind(pointer, offset), scalar.width(self.program.target.pointer_bits));
        self.settle(place, width.div_ceil(8), scalar);
        let value = self.assemble(place, width.div_ceil(8));
        Word(resize(self, value, width))
    }

    /// Copies between two objects, with no check.
    pub fn put_copy(&mut self, pointer: Word, offset: u64, source: Word, size: u64) {
        let (to, from) = (self.place_behind(pointer, offset), self.place_behind(source, 0));
        for index in 0..size as i64 {
            let content = self.content_to_copy(from.plus(index), size as i64);
            self.state.memory.set(to.object, to.offset + index, content);
        }
        self.state.work += size;
    }

    fn place_behind(&mut self, pointer: Word, offset: u64) -> Place {
        let object = self.state.handles.decide(pointer.0.handle()).expect("the driver points into an object");
        Place { object, offset: offset_of(pointer.0) + offset as i64 }
    }
}
