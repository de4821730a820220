//! The meaning of each instruction, stated once for every machine.

use reachlens_program::{Operand, Operation};
use reachlens_smt::{BinaryOp, UnaryOp};

use crate::arithmetic;
use crate::machine::{Access, Machine, resize};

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

#[inline(always)]
fn address_constant<M: Machine>(m: &mut M, value: i64) -> M::Value {
    let width = m.pointer_bits();
    m.constant(reachlens_smt::bits::from_signed(value.into(), width), width)
}
