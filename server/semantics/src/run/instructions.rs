//! The runner as a [`Machine`].

use reachlens_program::{Call, Constant, Operand, OutcomeId, Register, Scalar, TypeId, UbKind, VariableId};
use reachlens_smt::BinaryOp;

use super::state::handles::Made;
use super::state::memory::{Backing, Kind, Life, Object};
use super::state::value::Value;
use super::{Ending, Interrupt, Runner, Step};
use crate::{Access, Machine};

/// Native stacks are a few megabytes, and the sanitizers pad each frame.
const LARGEST_STACK: u64 = 1 << 21;

impl Machine for Runner<'_> {
    type Stop = Interrupt;

    #[inline(always)]
    fn pointer_bits(&self) -> u32 {
        self.program.target.pointer_bits
    }

    #[inline(always)]
    fn scalar(&self, operand: Operand) -> Scalar {
        self.state.frame.body.scalar(operand)
    }

    #[inline(always)]
    fn read(&mut self, operand: Operand) -> Value {
        match operand {
            Operand::Register(register) => self.state.register(register),
            Operand::Constant(constant) => match &self.state.frame.body.constants[constant] {
                &Constant::Bits(Scalar::Integer(width), bits) => Value::new(bits, width),
                constant => self.constant_value(constant),
            },
        }
    }

    #[inline(always)]
    fn write(&mut self, register: Register, value: Value) {
        self.state.registers[self.state.frame.registers + register.0 as usize] = value;
    }

    #[inline(always)]
    fn forbid(&mut self, fails: Value, kind: UbKind) -> Step {
        self.forbid_if(fails, Some(kind))
    }

    #[inline(always)]
    fn offset(&mut self, base: Value, bytes: Value, view: Option<TypeId>) -> Step<Value> {
        self.require_defined(bytes)?;
        self.check_direction()?;
        self.offset_pointer(base, bytes, view)
    }

    fn allocate(&mut self, size: Value, align: u32, _: Option<VariableId>) -> Step<Value> {
        let size = self.number(size)?;
        let room = LARGEST_STACK.saturating_sub(self.state.stack_bytes).min(u64::MAX >> (65 - size.width()));
        let too_large = self.on_bits(BinaryOp::UnsignedLess, self.address_sized(room as i64), size);
        self.forbid_if(too_large, None)?;
        self.state.stack_bytes += size.bits as u64;
        let mut object = Object::new(Kind::Stack, size.bits as u64, align);
        object.size_term = size.term;
        let handle = self.add_object(object);
        self.state.stack_objects.extend(self.state.handles.decide(handle));
        Ok(self.pointer(handle, 0))
    }

    fn lifetime(&mut self, address: Value, begins: bool) {
        if let Some(object) = self.state.handles.decide(address.handle()) {
            self.state.memory.clear(object, Backing::Uninitialized);
            self.state.memory[object].life = if begins { Life::Live } else { Life::OutOfScope };
        }
    }

    #[inline(always)]
    fn load(&mut self, address: Value, access: Access) -> Step<Value> {
        self.load_value(address, access)
    }

    #[inline(always)]
    fn store(&mut self, address: Value, value: Value, access: Access) -> Step {
        self.store_value(address, value, access.align)
    }

    fn copy(&mut self, destination: Value, source: Value, length: Value, may_overlap: bool, _: bool) -> Step {
        self.copy_bytes(destination, source, length, may_overlap)
    }

    fn fill(&mut self, destination: Value, byte: Value, length: Value) -> Step {
        self.fill_bytes(destination, byte, length)
    }

    fn call(&mut self, call: &Call) -> Step {
        self.check_null_arithmetic()?;
        if self.state.memory.is_exhausted() {
            return Err(self.end(Ending::Rejected(self.user_site())));
        }
        self.make_call(call)
    }

    fn start_variable_arguments(&mut self, list: Value) -> Step {
        self.start_list(list)
    }

    fn mark(&mut self, outcome: OutcomeId, certain: bool) {
        if certain && self.state.null_arithmetic.is_none() {
            self.on_mark(outcome);
        }
    }

    fn opaque(&mut self, results: &[Register], _: &[Operand], _: bool, what: &str) -> Step {
        if results.is_empty() && what == "compiler barrier" {
            return Ok(());
        }
        Err(self.unsupported(what))
    }
}

impl Runner<'_> {
    pub(super) fn constant_value(&mut self, constant: &Constant) -> Value {
        let pointer_bits = self.program.target.pointer_bits;
        match *constant {
            Constant::Bits(scalar, bits) => Value::new(bits, scalar.width(pointer_bits)),
            Constant::Uninitialized(scalar) => Value::undefined(scalar.width(pointer_bits)),
            Constant::Label(label) => {
                let handle = self.code_handle(Made::Labels, Kind::Labels);
                self.pointer(handle, label.into())
            }
            Constant::Global(global, offset) => {
                let handle = self.global_handle(global);
                self.pointer(handle, offset)
            }
            Constant::Function(function) => {
                let handle = self.code_handle(Made::Function(function), Kind::Function(function));
                self.pointer(handle, 0)
            }
        }
    }
}
