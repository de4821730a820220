//! The meaning of each instruction, over any kind of value.

use reachlens_program::{Call, Operand, Operation, OutcomeId, Register, Scalar, TypeId, UbKind, VariableId};
use reachlens_smt::{BinaryOp, Term, Terms, UnaryOp};

use crate::arithmetic;

/// Bit-vector values under the primitive operations, which are total.
pub trait Values {
    type Value: Copy;

    fn width(&self, value: Self::Value) -> u32;
    /// `bits` fits in `width`.
    fn constant(&mut self, bits: u128, width: u32) -> Self::Value;
    fn unary(&mut self, op: UnaryOp, a: Self::Value, width: u32) -> Self::Value;
    fn binary(&mut self, op: BinaryOp, a: Self::Value, b: Self::Value) -> Self::Value;
    fn select(&mut self, condition: Self::Value, if_true: Self::Value, if_false: Self::Value) -> Self::Value;
}

#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub scalar: Scalar,
    pub align: u32,
    pub volatile: bool,
}

/// Registers, memory and calls. Control flow belongs to whoever drives the machine.
pub trait Machine: Values {
    /// Why execution does not go on to the next instruction.
    type Stop;

    fn pointer_bits(&self) -> u32;
    fn scalar(&self, operand: Operand) -> Scalar;
    fn read(&mut self, operand: Operand) -> Self::Value;
    fn write(&mut self, register: Register, value: Self::Value);

    /// The behaviour is undefined when `fails` is true.
    fn forbid(&mut self, fails: Self::Value, kind: UbKind) -> Result<(), Self::Stop>;

    /// A pointer into the same object as `base`.
    fn offset(
        &mut self,
        base: Self::Value,
        bytes: Self::Value,
        view: Option<TypeId>,
    ) -> Result<Self::Value, Self::Stop>;
    fn allocate(
        &mut self,
        size: Self::Value,
        align: u32,
        variable: Option<VariableId>,
    ) -> Result<Self::Value, Self::Stop>;
    fn lifetime(&mut self, address: Self::Value, begins: bool);
    fn load(&mut self, address: Self::Value, access: Access) -> Result<Self::Value, Self::Stop>;
    fn store(&mut self, address: Self::Value, value: Self::Value, access: Access) -> Result<(), Self::Stop>;
    fn copy(
        &mut self,
        destination: Self::Value,
        source: Self::Value,
        length: Self::Value,
        may_overlap: bool,
        volatile: bool,
    ) -> Result<(), Self::Stop>;
    fn fill(
        &mut self,
        destination: Self::Value,
        byte: Self::Value,
        length: Self::Value,
    ) -> Result<(), Self::Stop>;

    /// Reads the arguments and writes the results itself.
    fn call(&mut self, call: &Call) -> Result<(), Self::Stop>;
    fn start_variable_arguments(&mut self, list: Self::Value) -> Result<(), Self::Stop>;
    fn mark(&mut self, outcome: OutcomeId, certain: bool);
    fn opaque(
        &mut self,
        results: &[Register],
        operands: &[Operand],
        touches_memory: bool,
        what: &str,
    ) -> Result<(), Self::Stop>;
}

#[inline(always)]
pub fn execute<M: Machine>(m: &mut M, operation: &Operation) -> Result<(), M::Stop> {
    let (result, value) = match *operation {
        Operation::Integer { result, op, lhs, rhs, signed_overflow_is_ub } => {
            let (a, b) = (m.read(lhs), m.read(rhs));
            (result, arithmetic::integer(m, op, a, b, signed_overflow_is_ub)?)
        }
        Operation::Overflows { result, op, signed, lhs, rhs } => {
            let (a, b) = (m.read(lhs), m.read(rhs));
            (result, arithmetic::overflows(m, op, signed, a, b))
        }
        Operation::Bits { result, op, value } => {
            let value = m.read(value);
            (result, arithmetic::bits(m, op, value))
        }
        Operation::Compare { result, predicate, lhs, rhs } => {
            let (a, b) = (m.read(lhs), m.read(rhs));
            (result, arithmetic::compare(m, predicate, a, b))
        }
        Operation::Float { result, op, lhs, rhs } => {
            let (a, b) = (m.read(lhs), m.read(rhs));
            (result, arithmetic::float(m, op, a, b))
        }
        Operation::FloatUnary { result, op, value } => {
            let value = m.read(value);
            (result, arithmetic::float_unary(m, op, value))
        }
        Operation::FloatCompare { result, accepts, lhs, rhs } => {
            let (a, b) = (m.read(lhs), m.read(rhs));
            (result, arithmetic::float_compare(m, accepts, a, b))
        }
        Operation::Cast { result, kind, value } => {
            let value = m.read(value);
            let width = m.scalar(Operand::Register(result)).width(m.pointer_bits());
            (result, arithmetic::cast(m, kind, value, width)?)
        }
        Operation::Select { result, condition, if_true, if_false } => {
            let (condition, a, b) = (m.read(condition), m.read(if_true), m.read(if_false));
            (result, m.select(condition, a, b))
        }
        Operation::Check { holds, kind } => {
            let holds = m.read(holds);
            let fails = m.unary(UnaryOp::Not, holds, 1);
            return m.forbid(fails, kind);
        }
        Operation::Allocate { result, size, count, align, variable } => {
            let mut size = address_constant(m, size as i64);
            if let Some(count) = count {
                let (count, width) = (m.read(count), m.pointer_bits());
                let count = resize(m, count, width);
                size = m.binary(BinaryOp::Mul, count, size);
            }
            (result, m.allocate(size, align, variable)?)
        }
        Operation::Lifetime { address, begins } => {
            let address = m.read(address);
            m.lifetime(address, begins);
            return Ok(());
        }
        Operation::Offset { result, base, bytes, ref scaled, view } => {
            let mut distance = address_constant(m, bytes);
            for &(index, stride) in scaled {
                let (index, stride) = (m.read(index), address_constant(m, stride));
                let step = m.binary(BinaryOp::Mul, index, stride);
                distance = m.binary(BinaryOp::Add, step, distance);
            }
            let base = m.read(base);
            (result, m.offset(base, distance, view)?)
        }
        Operation::Load { result, address, align, volatile } => {
            let (address, scalar) = (m.read(address), m.scalar(Operand::Register(result)));
            (result, m.load(address, Access { scalar, align, volatile })?)
        }
        Operation::Store { address, value, align, volatile } => {
            let (address, scalar, value) = (m.read(address), m.scalar(value), m.read(value));
            return m.store(address, value, Access { scalar, align, volatile });
        }
        Operation::Copy { destination, source, length, may_overlap, volatile } => {
            let (destination, source, length) = (m.read(destination), m.read(source), m.read(length));
            return m.copy(destination, source, length, may_overlap, volatile);
        }
        Operation::Fill { destination, byte, length } => {
            let (destination, byte, length) = (m.read(destination), m.read(byte), m.read(length));
            return m.fill(destination, byte, length);
        }
        Operation::Call(ref call) => return m.call(call),
        Operation::VaStart { list } => {
            let list = m.read(list);
            return m.start_variable_arguments(list);
        }
        Operation::Mark { outcome, certain } => {
            m.mark(outcome, certain);
            return Ok(());
        }
        Operation::Opaque { ref results, ref operands, touches_memory, ref what } => {
            return m.opaque(results, operands, touches_memory, what);
        }
    };
    m.write(result, value);
    Ok(())
}

/// Truncates or zero-extends.
#[inline(always)]
pub fn resize<V: Values>(values: &mut V, value: V::Value, width: u32) -> V::Value {
    match values.width(value).cmp(&width) {
        std::cmp::Ordering::Less => values.unary(UnaryOp::ZeroExtend, value, width),
        std::cmp::Ordering::Equal => value,
        std::cmp::Ordering::Greater => values.unary(UnaryOp::Extract { low: 0 }, value, width),
    }
}

#[inline(always)]
fn address_constant<M: Machine>(m: &mut M, value: i64) -> M::Value {
    let width = m.pointer_bits();
    m.constant(reachlens_smt::bits::from_signed(value.into(), width), width)
}

impl Values for Terms {
    type Value = Term;

    fn width(&self, value: Term) -> u32 {
        Terms::width(self, value)
    }

    fn constant(&mut self, bits: u128, width: u32) -> Term {
        Terms::constant(self, bits, width)
    }

    fn unary(&mut self, op: UnaryOp, a: Term, width: u32) -> Term {
        Terms::unary(self, op, a, width)
    }

    fn binary(&mut self, op: BinaryOp, a: Term, b: Term) -> Term {
        Terms::binary(self, op, a, b)
    }

    fn select(&mut self, condition: Term, if_true: Term, if_false: Term) -> Term {
        Terms::select(self, condition, if_true, if_false)
    }
}
