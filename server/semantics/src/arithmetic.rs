//! C's arithmetic in terms of the primitive operations, with the conditions under which it is undefined.

use reachlens_program::{
    BitsOp, CastKind, FloatOp, FloatRelations, FloatUnaryOp, IntegerOp, Predicate, UbKind,
};
use reachlens_smt::bits::{mask, sign_bit};
use reachlens_smt::float::encode;
use reachlens_smt::{BinaryOp, Rounding, UnaryOp};

use crate::machine::{Machine, Values, resize};

#[inline(always)]
pub fn integer<M: Machine>(
    m: &mut M,
    op: IntegerOp,
    a: M::Value,
    b: M::Value,
    signed_overflow_is_ub: bool,
) -> Result<M::Value, M::Stop> {
    let primitive = match op {
        IntegerOp::Add => BinaryOp::Add,
        IntegerOp::Sub => BinaryOp::Sub,
        IntegerOp::Mul => BinaryOp::Mul,
        IntegerOp::UnsignedDiv => BinaryOp::UnsignedDiv,
        IntegerOp::SignedDiv => BinaryOp::SignedDiv,
        IntegerOp::UnsignedRem => BinaryOp::UnsignedRem,
        IntegerOp::SignedRem => BinaryOp::SignedRem,
        IntegerOp::And => BinaryOp::And,
        IntegerOp::Or => BinaryOp::Or,
        IntegerOp::Xor => BinaryOp::Xor,
        IntegerOp::ShiftLeft => BinaryOp::ShiftLeft,
        IntegerOp::LogicalShiftRight => BinaryOp::LogicalShiftRight,
        IntegerOp::ArithmeticShiftRight => BinaryOp::ArithmeticShiftRight,
    };
    match op {
        IntegerOp::Add | IntegerOp::Sub | IntegerOp::Mul if signed_overflow_is_ub => {
            let overflows = overflows(m, op, true, a, b);
            m.forbid(overflows, UbKind::SignedOverflow)?;
        }
        IntegerOp::UnsignedDiv | IntegerOp::UnsignedRem => check_division(m, a, b, false)?,
        IntegerOp::SignedDiv | IntegerOp::SignedRem => check_division(m, a, b, true)?,
        _ => {}
    }
    Ok(m.binary(primitive, a, b))
}

fn check_division<M: Machine>(m: &mut M, a: M::Value, b: M::Value, signed: bool) -> Result<(), M::Stop> {
    let by_zero = with_constant(m, BinaryOp::Equal, b, 0);
    m.forbid(by_zero, UbKind::DivisionByZero)?;
    if signed {
        let width = m.width(a);
        let smallest = with_constant(m, BinaryOp::Equal, a, sign_bit(width));
        let minus_one = with_constant(m, BinaryOp::Equal, b, mask(width));
        let overflows = m.binary(BinaryOp::And, smallest, minus_one);
        m.forbid(overflows, UbKind::SignedOverflow)?;
    }
    Ok(())
}

#[inline(always)]
pub fn overflows<V: Values>(v: &mut V, op: IntegerOp, signed: bool, a: V::Value, b: V::Value) -> V::Value {
    match (op, signed) {
        (IntegerOp::Add, true) => v.binary(BinaryOp::SignedAddOverflows, a, b),
        (IntegerOp::Sub, true) => v.binary(BinaryOp::SignedSubOverflows, a, b),
        (IntegerOp::Mul, true) => v.binary(BinaryOp::SignedMulOverflows, a, b),
        (IntegerOp::Add, false) => {
            let sum = v.binary(BinaryOp::Add, a, b);
            v.binary(BinaryOp::UnsignedLess, sum, a)
        }
        (IntegerOp::Sub, false) => v.binary(BinaryOp::UnsignedLess, a, b),
        (IntegerOp::Mul, false) => v.binary(BinaryOp::UnsignedMulOverflows, a, b),
        _ => unreachable!("{op:?} has no overflow test"),
    }
}

pub fn bits<V: Values>(v: &mut V, op: BitsOp, value: V::Value) -> V::Value {
    let width = v.width(value);
    let piece = match op {
        BitsOp::CountOnes => return v.unary(UnaryOp::CountOnes, value, width),
        BitsOp::LeadingZeros => return v.unary(UnaryOp::LeadingZeros, value, width),
        BitsOp::TrailingZeros => return v.unary(UnaryOp::TrailingZeros, value, width),
        BitsOp::SwapBytes => 8,
        BitsOp::Reverse => 1,
    };
    let mut reversed = resize(v, value, piece);
    for low in (piece..width).step_by(piece as usize) {
        let next = v.unary(UnaryOp::Extract { low: low as u8 }, value, piece);
        reversed = v.binary(BinaryOp::Concat, reversed, next);
    }
    reversed
}

#[inline(always)]
pub fn compare<V: Values>(v: &mut V, predicate: Predicate, a: V::Value, b: V::Value) -> V::Value {
    let opposite = match predicate {
        Predicate::Equal => return v.binary(BinaryOp::Equal, a, b),
        Predicate::UnsignedLess => return v.binary(BinaryOp::UnsignedLess, a, b),
        Predicate::SignedLess => return v.binary(BinaryOp::SignedLess, a, b),
        Predicate::NotEqual => v.binary(BinaryOp::Equal, a, b),
        Predicate::UnsignedLessOrEqual => v.binary(BinaryOp::UnsignedLess, b, a),
        Predicate::SignedLessOrEqual => v.binary(BinaryOp::SignedLess, b, a),
    };
    v.unary(UnaryOp::Not, opposite, 1)
}

pub fn float<V: Values>(v: &mut V, op: FloatOp, a: V::Value, b: V::Value) -> V::Value {
    let primitive = match op {
        FloatOp::Add => BinaryOp::FloatAdd,
        FloatOp::Sub => BinaryOp::FloatSub,
        FloatOp::Mul => BinaryOp::FloatMul,
        FloatOp::Div => BinaryOp::FloatDiv,
    };
    v.binary(primitive, a, b)
}

pub fn float_unary<V: Values>(v: &mut V, op: FloatUnaryOp, value: V::Value) -> V::Value {
    let width = v.width(value);
    let rounding = match op {
        FloatUnaryOp::Negate => return with_constant(v, BinaryOp::Xor, value, sign_bit(width)),
        FloatUnaryOp::Abs => return with_constant(v, BinaryOp::And, value, sign_bit(width) - 1),
        FloatUnaryOp::Sqrt => return v.unary(UnaryOp::FloatSqrt, value, width),
        FloatUnaryOp::Floor => Rounding::Down,
        FloatUnaryOp::Ceil => Rounding::Up,
        FloatUnaryOp::Truncate => Rounding::TowardZero,
        FloatUnaryOp::RoundHalfAway => Rounding::HalfAway,
        FloatUnaryOp::RoundHalfEven => Rounding::HalfEven,
    };
    v.unary(UnaryOp::FloatRound(rounding), value, width)
}

pub fn float_compare<V: Values>(v: &mut V, accepts: FloatRelations, a: V::Value, b: V::Value) -> V::Value {
    // Unordered is what remains when the other three fail, so it is tested through the complement.
    let relations = [
        (accepts.less, BinaryOp::FloatLess, a, b),
        (accepts.equal, BinaryOp::FloatEqual, a, b),
        (accepts.greater, BinaryOp::FloatLess, b, a),
    ];
    let mut any = v.constant(0, 1);
    for (_, op, a, b) in relations.into_iter().filter(|&(accepted, ..)| accepted != accepts.unordered) {
        let holds = v.binary(op, a, b);
        any = v.binary(BinaryOp::Or, any, holds);
    }
    if accepts.unordered { v.unary(UnaryOp::Not, any, 1) } else { any }
}

#[inline(always)]
pub fn cast<M: Machine>(m: &mut M, kind: CastKind, value: M::Value, width: u32) -> Result<M::Value, M::Stop> {
    Ok(match kind {
        CastKind::Unsigned => resize(m, value, width),
        CastKind::SignExtend => m.unary(UnaryOp::SignExtend, value, width),
        CastKind::IntegerToFloat { signed } => m.unary(UnaryOp::IntegerToFloat { signed }, value, width),
        CastKind::FloatToFloat => m.unary(UnaryOp::FloatToFloat, value, width),
        CastKind::FloatToInteger { signed } => {
            let fits = fits_integer(m, value, signed, width);
            let fails = m.unary(UnaryOp::Not, fits, 1);
            m.forbid(fails, UbKind::FloatConversionOverflow)?;
            m.unary(UnaryOp::FloatToInteger { signed }, value, width)
        }
    })
}

/// Whether the integral part of a float fits an integer type. NaN does not.
fn fits_integer<V: Values>(v: &mut V, value: V::Value, signed: bool, width: u32) -> V::Value {
    let format = v.width(value);
    let limit = 2f64.powi((width - u32::from(signed)) as i32);
    let lowest = if signed { -limit } else { 0.0 };
    // The greatest float that truncates to less than `lowest`.
    let mut too_low = encode(lowest - 1.0, format);
    if too_low == encode(lowest, format) {
        too_low += 1;
    }
    let too_low = v.constant(too_low, format);
    let above = v.binary(BinaryOp::FloatLess, too_low, value);
    let below = with_constant(v, BinaryOp::FloatLess, value, encode(limit, format));
    v.binary(BinaryOp::And, above, below)
}

#[inline(always)]
fn with_constant<V: Values>(v: &mut V, op: BinaryOp, a: V::Value, bits: u128) -> V::Value {
    let constant = v.constant(bits, v.width(a));
    v.binary(op, a, constant)
}
