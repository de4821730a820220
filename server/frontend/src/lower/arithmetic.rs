//! Instructions that compute a value, lane by lane for vectors.

use reachlens_program::{CastKind, FloatOp, FloatUnaryOp, IntegerOp, Operand, Operation, Predicate, Scalar};

use super::body::{Builder, Parts};
use super::floating::is_sign_bit;
use super::memory::goes_through_segment;
use crate::llvm::{IntPredicate, Opcode, Shape, Type, Value};

fn integer_op(opcode: Opcode) -> Option<IntegerOp> {
    Some(match opcode {
        Opcode::LLVMAdd => IntegerOp::Add,
        Opcode::LLVMSub => IntegerOp::Sub,
        Opcode::LLVMMul => IntegerOp::Mul,
        Opcode::LLVMUDiv => IntegerOp::UnsignedDiv,
        Opcode::LLVMSDiv => IntegerOp::SignedDiv,
        Opcode::LLVMURem => IntegerOp::UnsignedRem,
        Opcode::LLVMSRem => IntegerOp::SignedRem,
        Opcode::LLVMAnd => IntegerOp::And,
        Opcode::LLVMOr => IntegerOp::Or,
        Opcode::LLVMXor => IntegerOp::Xor,
        Opcode::LLVMShl => IntegerOp::ShiftLeft,
        Opcode::LLVMLShr => IntegerOp::LogicalShiftRight,
        Opcode::LLVMAShr => IntegerOp::ArithmeticShiftRight,
        _ => return None,
    })
}

/// The predicate, and whether the operands change places.
fn predicate(predicate: IntPredicate) -> (Predicate, bool) {
    use IntPredicate::*;
    let ours = match predicate {
        LLVMIntEQ => Predicate::Equal,
        LLVMIntNE => Predicate::NotEqual,
        LLVMIntULT | LLVMIntUGT => Predicate::UnsignedLess,
        LLVMIntULE | LLVMIntUGE => Predicate::UnsignedLessOrEqual,
        LLVMIntSLT | LLVMIntSGT => Predicate::SignedLess,
        LLVMIntSLE | LLVMIntSGE => Predicate::SignedLessOrEqual,
    };
    (ours, matches!(predicate, LLVMIntUGT | LLVMIntUGE | LLVMIntSGT | LLVMIntSGE))
}

pub fn is_wide(ty: Type) -> bool {
    matches!(ty.lane().shape(), Shape::Integer(129..))
}

/// Why arithmetic on a type is not modelled, if it is not.
pub fn unmodelled(ty: Type) -> Option<&'static str> {
    match ty.lane().shape() {
        Shape::OtherFloat(16) => Some("half-precision arithmetic"),
        Shape::OtherFloat(_) => Some("long double arithmetic"),
        Shape::Integer(129..) => Some("arithmetic on more than 128 bits"),
        _ => None,
    }
}

impl Builder<'_, '_> {
    /// Lowers an instruction that is no terminator, or a constant expression.
    pub fn compute(&mut self, value: Value, opcode: Opcode) -> Parts {
        use Opcode::*;
        match opcode {
            LLVMLoad | LLVMStore | LLVMAtomicRMW | LLVMAtomicCmpXchg if goes_through_segment(value) => {
                self.segment_access(value)
            }
            LLVMAlloca => vec![self.allocate(value)],
            LLVMLoad => self.load(value),
            LLVMStore => self.store(value),
            LLVMGetElementPtr if matches!(value.ty().shape(), Shape::Pointer) => vec![self.offset(value)],
            LLVMAtomicRMW => self.read_modify_write(value),
            LLVMAtomicCmpXchg => self.compare_exchange(value),
            LLVMFence => self.barrier(value),
            LLVMVAArg => self.next_variable_argument(value),
            LLVMCall => self.call(value),
            LLVMFreeze | LLVMAddrSpaceCast => self.parts(value.operand(0)),
            LLVMBitCast => self.reinterpret(value.operand(0), value.ty()),
            LLVMExtractValue => {
                let range = self.unit.member_parts(value.operand(0).ty(), &value.indices());
                self.parts(value.operand(0))[range].to_vec()
            }
            LLVMInsertValue => {
                let (mut whole, member) = (self.parts(value.operand(0)), self.parts(value.operand(1)));
                whole.splice(self.unit.member_parts(value.ty(), &value.indices()), member);
                whole
            }
            LLVMSelect => {
                let [conditions, if_true, if_false] = [0, 1, 2].map(|index| self.parts(value.operand(index)));
                let lanes = conditions.iter().cycle().zip(if_true).zip(if_false);
                lanes
                    .map(|((&condition, if_true), if_false)| self.select(condition, if_true, if_false))
                    .collect()
            }
            _ => self.arithmetic(value, opcode),
        }
    }

    fn arithmetic(&mut self, value: Value, opcode: Opcode) -> Parts {
        let operands: Vec<_> = value.operands().map(|operand| self.parts(operand)).collect();
        let types = || value.operands().map(Value::ty).chain([value.ty()]);
        let lowered = if types().any(is_wide) {
            self.wide(value, opcode, &operands)
        } else if let Some(rearranged) = self.rearrange(value, opcode, &operands) {
            Some(rearranged)
        } else if types().any(|ty| unmodelled(ty).is_some()) || operands.is_empty() {
            None
        } else {
            let scalars = self.unit.scalars(value.ty());
            let lane = |(lane, scalar)| {
                let part = |operand: &Parts| operand.get(lane).copied();
                self.scalar_arithmetic(
                    value,
                    opcode,
                    scalar,
                    part(operands.first()?)?,
                    part(operands.last()?)?,
                )
            };
            scalars.into_iter().enumerate().map(lane).collect()
        };
        let what = types().find_map(unmodelled).unwrap_or("an unknown instruction");
        lowered.unwrap_or_else(|| self.opaque(value.ty(), operands.concat(), false, what))
    }

    /// The integer operation of an instruction, and whether signed overflow in it is undefined.
    pub fn integer_op_of(&self, value: Value, opcode: Opcode) -> Option<(IntegerOp, bool)> {
        let op = integer_op(opcode)?;
        let may_overflow = matches!(op, IntegerOp::Add | IntegerOp::Sub | IntegerOp::Mul);
        Some((op, may_overflow && value.no_signed_wrap() && !value.has_metadata(self.unit.nosanitize)))
    }

    pub fn ordered<T>(comparison: Value, lhs: T, rhs: T) -> (Predicate, T, T) {
        match predicate(comparison.integer_predicate()) {
            (predicate, true) => (predicate, rhs, lhs),
            (predicate, false) => (predicate, lhs, rhs),
        }
    }

    /// With one operand, `lhs` and `rhs` are the same.
    fn scalar_arithmetic(
        &mut self,
        value: Value,
        opcode: Opcode,
        to: Scalar,
        lhs: Operand,
        rhs: Operand,
    ) -> Option<Operand> {
        use Opcode::*;
        // Compilers shift the distance between two pointers, which shows when that is no whole number of elements.
        if opcode == LLVMSDiv
            && value.is_exact()
            && let Some(size) = self.draft.known_bits(rhs).filter(|size| size.is_power_of_two())
            && size.trailing_zeros() + 1 < self.width(rhs)
        {
            return Some(self.with_literal(
                IntegerOp::ArithmeticShiftRight,
                lhs,
                size.trailing_zeros().into(),
            ));
        }
        if let Some((op, signed_overflow_is_ub)) = self.integer_op_of(value, opcode) {
            return Some(self.assign(to, |result| Operation::Integer {
                result,
                op,
                lhs,
                rhs,
                signed_overflow_is_ub,
            }));
        }
        Some(match opcode {
            LLVMICmp => {
                let (predicate, lhs, rhs) = Self::ordered(value, lhs, rhs);
                self.compare(predicate, lhs, rhs)
            }
            LLVMFCmp => self.float_compare(value.float_predicate(), lhs, rhs),
            LLVMFAdd => self.float(FloatOp::Add, lhs, rhs),
            LLVMFSub => self.float(FloatOp::Sub, lhs, rhs),
            LLVMFMul => self.float(FloatOp::Mul, lhs, rhs),
            LLVMFDiv => self.float(FloatOp::Div, lhs, rhs),
            LLVMFRem => self.call_math("fmod", &[lhs, rhs], to),
            LLVMFNeg => self.assign(to, |result| Operation::FloatUnary {
                result,
                op: FloatUnaryOp::Negate,
                value: lhs,
            }),
            LLVMZExt if is_sign_bit(value.operand(0)) => {
                let bit = self.cast(CastKind::Unsigned, lhs, to);
                self.one_or_any_other(bit)
            }
            LLVMTrunc | LLVMZExt | LLVMPtrToInt | LLVMIntToPtr => self.cast(CastKind::Unsigned, lhs, to),
            LLVMSExt => self.cast(CastKind::SignExtend, lhs, to),
            LLVMFPToSI | LLVMFPToUI => {
                self.cast(CastKind::FloatToInteger { signed: opcode == LLVMFPToSI }, lhs, to)
            }
            LLVMSIToFP | LLVMUIToFP => {
                self.cast(CastKind::IntegerToFloat { signed: opcode == LLVMSIToFP }, lhs, to)
            }
            LLVMFPExt | LLVMFPTrunc => self.cast(CastKind::FloatToFloat, lhs, to),
            _ => return None,
        })
    }
}
