//! The concrete meaning of float operations.

use super::{BinaryOp, Rounding, UnaryOp};
use crate::bits::{from_signed, mask, signed};
use crate::float::{decode, encode};

// Binary64 has more than twice binary32's precision, so rounding twice is exact for + - * / and sqrt.
pub(super) fn binary(op: BinaryOp, a: u128, b: u128, width: u32) -> u128 {
    let (a, b) = (decode(a, width), decode(b, width));
    match op {
        BinaryOp::FloatAdd => encode(a + b, width),
        BinaryOp::FloatSub => encode(a - b, width),
        BinaryOp::FloatMul => encode(a * b, width),
        BinaryOp::FloatDiv => encode(a / b, width),
        BinaryOp::FloatEqual => (a == b).into(),
        BinaryOp::FloatLess => (a < b).into(),
        _ => unreachable!("{op:?} is not a float operation"),
    }
}

pub(super) fn unary(op: UnaryOp, bits: u128, from: u32, to: u32) -> u128 {
    let value = decode(bits, from);
    match op {
        UnaryOp::FloatSqrt => encode(value.sqrt(), to),
        UnaryOp::FloatRound(Rounding::Down) => encode(value.floor(), to),
        UnaryOp::FloatRound(Rounding::Up) => encode(value.ceil(), to),
        UnaryOp::FloatRound(Rounding::TowardZero) => encode(value.trunc(), to),
        UnaryOp::FloatRound(Rounding::HalfAway) => encode(value.round(), to),
        UnaryOp::FloatRound(Rounding::HalfEven) => encode(value.round_ties_even(), to),
        UnaryOp::FloatToFloat => encode(value, to),
        UnaryOp::FloatToInteger { signed: true } => from_signed(value as i128, to),
        UnaryOp::FloatToInteger { signed: false } => value as u128 & mask(to),
        // Going through binary64 would round a wide integer twice.
        UnaryOp::IntegerToFloat { signed: true } if to == 32 => (signed(bits, from) as f32).to_bits().into(),
        UnaryOp::IntegerToFloat { signed: false } if to == 32 => (bits as f32).to_bits().into(),
        UnaryOp::IntegerToFloat { signed: true } => encode(signed(bits, from) as f64, to),
        UnaryOp::IntegerToFloat { signed: false } => encode(bits as f64, to),
        _ => unreachable!("{op:?} is not a float operation"),
    }
}
