//! Which way an index may move a pointer.
//!
//! An unsigned index that wraps a pointer backwards is undefined, and a signed one is not, but at the
//! pointer's own width the compiled code does not tell them apart. A run goes backwards only by an index that
//! is evidently signed.

use reachlens_program::{
    Body, CType, CastKind, Constant, IdVec, IntegerOp, Operand, Operation, Program, Register,
};
use reachlens_smt::BinaryOp;

use super::{Runner, Step};

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Any,
    Forward,
    /// The index is subtracted.
    Backward,
}

/// For each register, the way that it may move a pointer as an index.
fn directions(program: &Program, body: &Body) -> IdVec<Register, Direction> {
    let mut directions = body.registers.map(|_| Direction::Forward);
    for access in &body.accesses {
        let ty = body.variables[access.variable].ty.map(|ty| program.types.resolve(ty));
        if let (Operand::Register(register), Some(CType::Integer { signed: true, .. })) = (access.value, ty) {
            directions[register] = Direction::Any;
        }
    }
    let mut addresses = body.registers.map(|_| false);
    for operation in body.operations() {
        let of = |operand| {
            if let Operand::Register(register) = operand { directions[register] } else { Direction::Any }
        };
        let is_zero = |operand| matches!(operand, Operand::Constant(id) if matches!(body.constants[id], Constant::Bits(_, 0)));
        let (result, direction) = match *operation {
            Operation::Cast { result, kind: CastKind::Unsigned, value } => {
                addresses[result] = body.scalar(value) == reachlens_program::Scalar::Pointer;
                continue;
            }
            Operation::Cast { result, .. }
            | Operation::Integer { result, signed_overflow_is_ub: true, .. } => (result, Direction::Any),
            Operation::Integer {
                result,
                op: IntegerOp::SignedDiv | IntegerOp::SignedRem | IntegerOp::ArithmeticShiftRight,
                ..
            } => (result, Direction::Any),
            Operation::Integer { result, op: IntegerOp::Sub, lhs: Operand::Register(lhs), .. }
                if addresses[lhs] =>
            {
                (result, Direction::Any)
            }
            Operation::Integer { result, op: IntegerOp::Sub, lhs, rhs, .. } if is_zero(lhs) => {
                (result, if of(rhs) == Direction::Any { Direction::Any } else { Direction::Backward })
            }
            _ => continue,
        };
        directions[result] = direction;
    }
    // What an unsigned variable holds is unsigned, however it was computed.
    for access in &body.accesses {
        let ty = body.variables[access.variable].ty.map(|ty| program.types.resolve(ty));
        if let (Operand::Register(register), Some(CType::Integer { signed: false, .. })) = (access.value, ty)
        {
            directions[register] = Direction::Forward;
        }
    }
    directions
}

impl Runner<'_> {
    /// For the `Offset` that is being executed.
    #[inline]
    pub(super) fn check_direction(&mut self) -> Step {
        let (program, frame) = (self.program, &self.state.frame);
        let instruction = frame.body.blocks[frame.block].instructions.get(frame.index as usize);
        let Some(Operation::Offset { scaled, .. }) = instruction.map(|instruction| &instruction.operation)
        else {
            return Ok(());
        };
        let [(Operand::Register(index), stride)] = scaled[..] else { return Ok(()) };
        let direction =
            self.directions[frame.function].get_or_insert_with(|| directions(program, frame.body))[index];
        let index = self.state.register(index);
        // An index so large that its product wraps is undefined whichever its sign.
        let limit = (1i64 << (index.width().min(64) - 2)) / stride.saturating_abs().max(1);
        let (low, high) = match direction {
            Direction::Any => (-limit, limit),
            Direction::Forward => (0, limit),
            Direction::Backward => (-limit, 0),
        };
        if index.term.is_none() && (low..=high).contains(&super::provenance::offset_of(index)) {
            return Ok(());
        }
        let from_low = self.on_bits(BinaryOp::Sub, index, self.address_sized(low));
        let outside =
            self.on_bits(BinaryOp::UnsignedLess, self.address_sized(high.wrapping_sub(low)), from_low);
        self.forbid_if(outside, None)
    }
}
