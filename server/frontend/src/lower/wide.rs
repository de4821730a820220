//! Arithmetic on integers of more than 128 bits, limb by limb.

use reachlens_program::{IntegerOp, Operand, Predicate, Scalar, UbKind};

use super::body::{Builder, Parts};
use super::builder::BOOL;
use super::parts::{LIMB, limbs};
use crate::llvm::{Opcode, Shape, Value};

/// A product takes a number of operations that is the square of the number of limbs.
const WIDEST_PRODUCT: u32 = 1024;

impl Builder<'_, '_> {
    /// `None` for division, for conversions to and from floats, and for vectors.
    pub fn wide(&mut self, value: Value, opcode: Opcode, operands: &[Parts]) -> Option<Parts> {
        let Shape::Integer(width) = value.ty().shape() else { return None };
        match (opcode, operands) {
            (Opcode::LLVMTrunc | Opcode::LLVMZExt | Opcode::LLVMSExt, [parts]) => {
                Some(self.resize_limbs(parts, width, opcode == Opcode::LLVMSExt))
            }
            (Opcode::LLVMICmp, [lhs, rhs]) => {
                let (predicate, lhs, rhs) = Self::ordered(value, lhs, rhs);
                Some(vec![self.compare_limbs(predicate, lhs, rhs)])
            }
            (_, [lhs, rhs]) => match self.integer_op_of(value, opcode)? {
                (op, false) => self.limb_arithmetic(op, lhs, rhs),
                (op, true) => {
                    let (result, overflows) = self.checked_limbs(op, true, lhs, rhs)?;
                    let fits = self.not(overflows);
                    self.check(fits, UbKind::SignedOverflow);
                    Some(result)
                }
            },
            _ => None,
        }
    }

    /// Clang checks `__builtin_mul_overflow` on mixed 128-bit types in 129 bits.
    pub fn expand_wide(&mut self, name: &str, arguments: &[Parts]) -> Option<Parts> {
        let (checked, [lhs, rhs]) = (name.split_once(".with.overflow.i")?.0, arguments) else { return None };
        let (op, signed) = super::intrinsics::checked_op(checked)?;
        let (mut parts, overflows) = self.checked_limbs(op, signed, lhs, rhs)?;
        parts.push(overflows);
        Some(parts)
    }

    fn total_width(&self, parts: &[Operand]) -> u32 {
        parts.iter().map(|&part| self.width(part)).sum()
    }

    /// `parts`, followed by enough copies of the sign bit to cover `extra` bits.
    fn with_sign(&mut self, parts: &[Operand], extra: u32) -> Parts {
        let negative = self.compare_to(Predicate::SignedLess, parts[parts.len() - 1], 0);
        let fill = self.resize(negative, Scalar::Integer(LIMB), true);
        parts.iter().copied().chain(std::iter::repeat_n(fill, extra.div_ceil(LIMB) as usize)).collect()
    }

    fn resize_limbs(&mut self, parts: &[Operand], width: u32, signed: bool) -> Parts {
        let parts = if signed { self.with_sign(parts, width) } else { parts.to_vec() };
        self.repack(&parts, 0, &limbs(width))
    }

    /// The wrapped result, and whether it differs from the exact one.
    fn checked_limbs(
        &mut self,
        op: IntegerOp,
        signed: bool,
        lhs: &[Operand],
        rhs: &[Operand],
    ) -> Option<(Parts, Operand)> {
        let width = self.total_width(lhs);
        let room = if op == IntegerOp::Mul { 2 * width } else { width + 1 };
        let [lhs, rhs] = [lhs, rhs].map(|parts| self.resize_limbs(parts, room, signed));
        let exact = self.limb_arithmetic(op, &lhs, &rhs)?;
        let result = self.resize_limbs(&exact, width, false);
        let widened = self.resize_limbs(&result, room, signed);
        Some((result, self.compare_limbs(Predicate::NotEqual, &exact, &widened)))
    }

    pub fn compare_limbs(&mut self, predicate: Predicate, lhs: &[Operand], rhs: &[Operand]) -> Operand {
        use Predicate::*;
        let mut result = None;
        for (index, (&a, &b)) in lhs.iter().zip(rhs).enumerate() {
            // Only the most significant limb has a sign.
            let here = match predicate {
                SignedLess if index + 1 < lhs.len() => self.compare(UnsignedLess, a, b),
                SignedLessOrEqual if index + 1 < lhs.len() => self.compare(UnsignedLessOrEqual, a, b),
                _ => self.compare(predicate, a, b),
            };
            result = Some(result.map_or(here, |lower| {
                let tied = self.compare(Equal, a, b);
                self.select(tied, lower, here)
            }));
        }
        result.unwrap_or_else(|| self.literal(BOOL, 1))
    }

    /// The position of `value` among `labels`, or their number if it is none of them.
    pub fn index_among(&mut self, value: &[Operand], labels: &[Parts]) -> Operand {
        let mut index = self.literal(Scalar::Integer(32), labels.len() as u128);
        for (label, at) in labels.iter().zip(0..) {
            let (equal, at) = (self.compare_limbs(Predicate::Equal, value, label), self.like(index, at));
            index = self.select(equal, at, index);
        }
        index
    }

    fn limb_arithmetic(&mut self, op: IntegerOp, lhs: &[Operand], rhs: &[Operand]) -> Option<Parts> {
        use IntegerOp::*;
        match op {
            And | Or | Xor => Some(lhs.iter().zip(rhs).map(|(&a, &b)| self.integer(op, a, b)).collect()),
            Add | Sub => Some(self.add_limbs(op, lhs, rhs)),
            Mul if self.total_width(lhs) <= WIDEST_PRODUCT => Some(self.multiply_limbs(lhs, rhs)),
            ShiftLeft | LogicalShiftRight | ArithmeticShiftRight => Some(self.shift_limbs(op, lhs, rhs[0])),
            _ => None,
        }
    }

    fn add_limbs(&mut self, op: IntegerOp, lhs: &[Operand], rhs: &[Operand]) -> Parts {
        let mut carry = self.literal(BOOL, 0);
        let limb = |(&a, &b): (&Operand, &Operand)| {
            let carried = self.resize(carry, self.scalar(a), false);
            let partial = self.integer(op, a, b);
            let (first, second) =
                (self.overflows(op, false, a, b), self.overflows(op, false, partial, carried));
            carry = self.integer(IntegerOp::Or, first, second);
            self.integer(op, partial, carried)
        };
        lhs.iter().zip(rhs).map(limb).collect()
    }

    fn multiply_limbs(&mut self, lhs: &[Operand], rhs: &[Operand]) -> Parts {
        let (limb, double) = (Scalar::Integer(LIMB), Scalar::Integer(2 * LIMB));
        let [lhs_wide, rhs_wide] = [lhs, rhs]
            .map(|parts| parts.iter().map(|&part| self.resize(part, double, false)).collect::<Parts>());
        let mut sums = vec![self.literal(limb, 0); lhs.len()];
        for (low, &a) in lhs_wide.iter().enumerate() {
            let mut carry = self.literal(double, 0);
            for (sum, &b) in sums[low..].iter_mut().zip(&rhs_wide) {
                let (product, earlier) =
                    (self.integer(IntegerOp::Mul, a, b), self.resize(*sum, double, false));
                let total = self.integer(IntegerOp::Add, product, earlier);
                let total = self.integer(IntegerOp::Add, total, carry);
                *sum = self.resize(total, limb, false);
                carry = self.with_literal(IntegerOp::LogicalShiftRight, total, LIMB.into());
            }
        }
        self.resize_limbs(&sums, self.total_width(lhs), false)
    }

    /// A check has made sure that `count` is less than the width, so its lowest limb is all of it.
    fn shift_limbs(&mut self, op: IntegerOp, value: &[Operand], count: Operand) -> Parts {
        if let Some(count) = self.draft.known_bits(count) {
            return self.shift_limbs_by(op, value, count.min(self.total_width(value).into()) as u32);
        }
        let mut value = value.to_vec();
        for bit in 0..=self.total_width(&value).ilog2() {
            let masked = self.with_literal(IntegerOp::And, count, 1 << bit);
            let is_set = self.compare_to(Predicate::NotEqual, masked, 0);
            let shifted = self.shift_limbs_by(op, &value, 1 << bit);
            value = shifted
                .into_iter()
                .zip(value)
                .map(|(shifted, kept)| self.select(is_set, shifted, kept))
                .collect();
        }
        value
    }

    fn shift_limbs_by(&mut self, op: IntegerOp, value: &[Operand], count: u32) -> Parts {
        let scalars = limbs(self.total_width(value));
        let value =
            if op == IntegerOp::ArithmeticShiftRight { self.with_sign(value, count) } else { value.to_vec() };
        self.repack(
            &value,
            if op == IntegerOp::ShiftLeft { -i64::from(count) } else { count.into() },
            &scalars,
        )
    }
}
