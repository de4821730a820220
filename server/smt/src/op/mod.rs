//! The primitive operations and their concrete meaning, which follows SMT-LIB.

mod float;

use crate::bits::{from_signed, mask, signed};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rounding {
    Down,
    Up,
    TowardZero,
    HalfAway,
    HalfEven,
}

/// The width of the result is given beside the operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    Not,
    ZeroExtend,
    SignExtend,
    Extract {
        low: u8,
    },
    CountOnes,
    LeadingZeros,
    TrailingZeros,
    FloatSqrt,
    FloatRound(Rounding),
    FloatToFloat,
    /// Rounds toward zero. The result is unspecified when it does not fit.
    FloatToInteger {
        signed: bool,
    },
    IntegerToFloat {
        signed: bool,
    },
}

/// Both operands have one width, except in `Concat`, whose first operand is the high part.
/// A float operation that gives NaN may give any NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    UnsignedDiv,
    SignedDiv,
    UnsignedRem,
    SignedRem,
    And,
    Or,
    Xor,
    ShiftLeft,
    LogicalShiftRight,
    ArithmeticShiftRight,
    Concat,
    Equal,
    UnsignedLess,
    SignedLess,
    SignedAddOverflows,
    SignedSubOverflows,
    SignedMulOverflows,
    UnsignedMulOverflows,
    FloatAdd,
    FloatSub,
    FloatMul,
    FloatDiv,
    FloatEqual,
    FloatLess,
}

impl UnaryOp {
    #[inline]
    pub fn apply(self, value: u128, from: u32, to: u32) -> u128 {
        match self {
            Self::Not => !value & mask(to),
            Self::ZeroExtend => value,
            Self::SignExtend => from_signed(signed(value, from), to),
            Self::Extract { low } => (value >> low) & mask(to),
            Self::CountOnes => value.count_ones().into(),
            Self::LeadingZeros => (value.leading_zeros() - (128 - from)).into(),
            Self::TrailingZeros => value.trailing_zeros().min(from).into(),
            _ => float::unary(self, value, from, to),
        }
    }

    pub fn is_float(self) -> bool {
        matches!(
            self,
            Self::FloatSqrt
                | Self::FloatRound(_)
                | Self::FloatToFloat
                | Self::FloatToInteger { .. }
                | Self::IntegerToFloat { .. }
        )
    }
}

impl BinaryOp {
    /// `width` is that of `b`.
    #[inline(always)]
    pub fn apply(self, a: u128, b: u128, width: u32) -> u128 {
        let all = mask(width);
        let overflows = |exact: Option<i128>| {
            u128::from(exact.is_none_or(|exact| signed(from_signed(exact, width), width) != exact))
        };
        match self {
            Self::Add => a.wrapping_add(b) & all,
            Self::Sub => a.wrapping_sub(b) & all,
            Self::Mul => a.wrapping_mul(b) & all,
            Self::UnsignedDiv => a.checked_div(b).unwrap_or(all),
            Self::UnsignedRem => a.checked_rem(b).unwrap_or(a),
            Self::SignedDiv if b == 0 => from_signed(if signed(a, width) < 0 { 1 } else { -1 }, width),
            Self::SignedDiv => from_signed(signed(a, width).wrapping_div(signed(b, width)), width),
            Self::SignedRem if b == 0 => a,
            Self::SignedRem => from_signed(signed(a, width).wrapping_rem(signed(b, width)), width),
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::ShiftLeft | Self::LogicalShiftRight if b >= width.into() => 0,
            Self::ShiftLeft => (a << b) & all,
            Self::LogicalShiftRight => a >> b,
            Self::ArithmeticShiftRight => from_signed(signed(a, width) >> b.min(127), width),
            Self::Concat => (a << width) | b,
            Self::Equal => (a == b).into(),
            Self::UnsignedLess => (a < b).into(),
            Self::SignedLess => (signed(a, width) < signed(b, width)).into(),
            Self::SignedAddOverflows => overflows(signed(a, width).checked_add(signed(b, width))),
            Self::SignedSubOverflows => overflows(signed(a, width).checked_sub(signed(b, width))),
            Self::SignedMulOverflows => overflows(signed(a, width).checked_mul(signed(b, width))),
            Self::UnsignedMulOverflows => a.checked_mul(b).is_none_or(|exact| exact > all).into(),
            _ => float::binary(self, a, b, width),
        }
    }

    #[inline]
    pub fn result_width(self, a: u32, b: u32) -> u32 {
        match self {
            Self::Concat => a + b,
            _ if self.is_predicate() => 1,
            _ => a,
        }
    }

    #[inline]
    pub fn is_predicate(self) -> bool {
        matches!(
            self,
            Self::Equal
                | Self::UnsignedLess
                | Self::SignedLess
                | Self::SignedAddOverflows
                | Self::SignedSubOverflows
                | Self::SignedMulOverflows
                | Self::UnsignedMulOverflows
                | Self::FloatEqual
                | Self::FloatLess
        )
    }

    /// Float sums and products are left out: which NaN they give depends on the order.
    pub fn is_commutative(self) -> bool {
        matches!(
            self,
            Self::Add
                | Self::Mul
                | Self::And
                | Self::Or
                | Self::Xor
                | Self::Equal
                | Self::SignedAddOverflows
                | Self::SignedMulOverflows
                | Self::UnsignedMulOverflows
                | Self::FloatEqual
        )
    }

    pub fn is_float(self) -> bool {
        matches!(
            self,
            Self::FloatAdd
                | Self::FloatSub
                | Self::FloatMul
                | Self::FloatDiv
                | Self::FloatEqual
                | Self::FloatLess
        )
    }
}
