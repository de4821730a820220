//! What the result of an operation tells about its operands.

use reachlens_smt::BinaryOp::*;
use reachlens_smt::bits::{mask, sign_bit, signed};
use reachlens_smt::{BinaryOp, UnaryOp};

use super::Value;
use super::piece::low_bits;

impl Value {
    /// Keeps at least the members for which the operation gives a member of `result`.
    pub fn before_unary(&self, op: UnaryOp, result: &Self) -> Self {
        let width = self.width;
        if self.listed {
            let fits = |bits| !Self::constant(bits, width).unary(op, result.width).meet(result).is_empty();
            return self.filter(fits);
        }
        self.meet(&match op {
            UnaryOp::Not => result.unary(op, width),
            UnaryOp::ZeroExtend | UnaryOp::SignExtend => {
                let result = result.meet(&self.unary(op, result.width));
                let gaps = result
                    .excluded()
                    .iter()
                    .filter(|&&gap| op.apply(gap & mask(width), width, result.width) == gap);
                gaps.fold(result.unary(UnaryOp::Extract { low: 0 }, width), |all, gap| {
                    all.without(&[gap & mask(width)])
                })
            }
            UnaryOp::Extract { low } => {
                let narrow = self.unary(op, result.width);
                let fits = |extend| {
                    low == 0
                        && narrow.width < width
                        && Self::any(narrow.width).unary(extend, width).includes(self)
                };
                match [UnaryOp::ZeroExtend, UnaryOp::SignExtend].into_iter().find(|&extend| fits(extend)) {
                    Some(extend) => result.unary(extend, width),
                    None => {
                        let (zeros, ones) = result.known_bits();
                        Self::with_bits(zeros << low, ones << low, width)
                    }
                }
            }
            _ => return *self,
        })
    }

    /// Keeps at least the pairs of members for which the operation gives a member of `result`.
    pub fn before_binary(&self, op: BinaryOp, other: &Self, result: &Self) -> (Self, Self) {
        let fits = |a: &Self, b: &Self| !a.binary(op, b).meet(result).is_empty();
        let a = if self.listed {
            self.filter(|bits| fits(&Self::constant(bits, self.width), other))
        } else {
            left_operand(op, self, other, result).map_or(*self, |bound| self.meet(&bound))
        };
        let b = if other.listed {
            other.filter(|bits| fits(&a, &Self::constant(bits, other.width)))
        } else {
            right_operand(op, &a, other, result).map_or(*other, |bound| other.meet(&bound))
        };
        (a, b)
    }
}

fn left_operand(op: BinaryOp, a: &Value, b: &Value, result: &Value) -> Option<Value> {
    let width = a.width;
    let holds = result.as_constant().map(|bit| bit == 1);
    let shift = || b.as_constant().filter(|&by| by < width.into()).map(|by| by as u32);
    let ((zeros, ones), (low, high)) = (result.known_bits(), result.unsigned_bounds());
    Some(match op {
        Equal if holds? => *b,
        Equal => a.without(&[b.as_constant()?]),
        UnsignedLess | SignedLess => beside(b, op == SignedLess, holds?, holds?),
        Add => result.binary(Sub, b),
        Sub => result.binary(Add, b),
        Xor => result.binary(Xor, b),
        And => Value::with_bits(zeros & b.known_bits().1, ones, width).meet(&Value::unsigned_range(
            low,
            mask(width),
            width,
        )),
        Or => Value::with_bits(zeros, ones & b.known_bits().0, width)
            .meet(&Value::unsigned_range(0, high, width)),
        Mul if b.contains(0) => return None,
        Mul if !a.overflow(SignedMulOverflows, b).1 => result.binary(SignedDiv, b),
        Mul if !a.overflow(UnsignedMulOverflows, b).1 => result.binary(UnsignedDiv, b),
        // a = (a / b) * b + a % b
        UnsignedDiv => result.binary(Mul, b).binary(Add, &a.binary(UnsignedRem, b)),
        SignedDiv => result.binary(Mul, b).binary(Add, &a.binary(SignedRem, b)),
        UnsignedRem => a.binary(UnsignedDiv, b).binary(Mul, b).binary(Add, result),
        SignedRem => a.binary(SignedDiv, b).binary(Mul, b).binary(Add, result),
        ShiftLeft if a.unsigned_bounds().1 <= mask(width) >> shift()? => result.binary(LogicalShiftRight, b),
        ShiftLeft => Value::with_bits(zeros >> shift()?, ones >> shift()?, width),
        LogicalShiftRight | ArithmeticShiftRight => {
            let lost = Value::unsigned_range(0, low_bits(shift()?), width);
            result.binary(ShiftLeft, b).binary(Add, &lost)
        }
        Concat => result.unary(UnaryOp::Extract { low: b.width as u8 }, width),
        SignedAddOverflows if !holds? => Value::any(width).exact(Sub, b),
        SignedSubOverflows if !holds? => Value::any(width).exact(Add, b),
        SignedMulOverflows if !holds? && !b.contains(0) => Value::any(width).binary(SignedDiv, b),
        UnsignedMulOverflows if !holds? && !b.contains(0) => Value::any(width).binary(UnsignedDiv, b),
        _ => return None,
    })
}

fn right_operand(op: BinaryOp, a: &Value, b: &Value, result: &Value) -> Option<Value> {
    let holds = result.as_constant().map(|bit| bit == 1);
    Some(match op {
        _ if op.is_commutative() => left_operand(op, b, a, result)?,
        UnsignedLess | SignedLess => beside(a, op == SignedLess, !holds?, holds?),
        Sub => a.binary(Sub, result),
        Concat => result.unary(UnaryOp::Extract { low: 0 }, b.width),
        SignedSubOverflows if !holds? => a.exact(Sub, &Value::any(a.width)),
        _ => return None,
    })
}

/// The numbers that are less than some member of `bound`, or greater unless `below`. Equal ones count unless `strictly`.
fn beside(bound: &Value, is_signed: bool, below: bool, strictly: bool) -> Value {
    let width = bound.width;
    let (range, edge) = if is_signed {
        let (low, high) = bound.signed_bounds();
        let (least, most) = (signed(sign_bit(width), width), signed(sign_bit(width) - 1, width));
        let (from, to, edge) = if below { (least, high, high) } else { (low, most, low) };
        (Value::signed_range(from, to, width), edge as u128 & mask(width))
    } else {
        let (low, high) = bound.unsigned_bounds();
        let (from, to, edge) = if below { (0, high, high) } else { (low, mask(width), low) };
        (Value::unsigned_range(from, to, width), edge)
    };
    if strictly { range.without(&[edge]) } else { range }
}
