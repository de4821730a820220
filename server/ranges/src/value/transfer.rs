//! The result of each primitive operation.

use reachlens_smt::BinaryOp::*;
use reachlens_smt::bits::mask;
use reachlens_smt::{BinaryOp, UnaryOp, float};

use super::piece::{Bits, Piece, Run};
use super::{Union, Value};

impl Value {
    pub fn unary(&self, op: UnaryOp, width: u32) -> Self {
        let apply = |&bits: &u128| op.apply(bits, self.width, width);
        if let Some(members) =
            self.members().filter(|all| all.iter().all(|&x| self.is_specified(op, x, width)))
        {
            return Self::of(members.iter().map(apply), width);
        }
        if op.is_float() {
            return Self::any(width);
        }
        let mut union = Union::new(width);
        for piece in self.pieces() {
            union.add_unary(op, piece, self.width);
        }
        let one_to_one = matches!(op, UnaryOp::Not | UnaryOp::ZeroExtend | UnaryOp::SignExtend);
        Self::reduced(union.halves, width, self.excluded().iter().filter(|_| one_to_one).map(apply))
    }

    pub fn binary(&self, op: BinaryOp, other: &Self) -> Self {
        let width = op.result_width(self.width, other.width);
        if self.is_empty() || other.is_empty() {
            return Self::empty(width);
        }
        let apply = |a, b| op.apply(a, b, other.width);
        if let (Some(left), Some(right)) = (self.members(), other.members()) {
            let results = left.iter().flat_map(|&a| right.iter().map(move |&b| apply(a, b)));
            if !(op.is_float() && !op.is_predicate() && results.clone().any(|bits| is_nan(bits, width))) {
                return Self::of(results, width);
            }
        }
        match op {
            _ if op.is_float() => Self::any(width),
            _ if op.is_predicate() => {
                let (may_fail, may_hold) = self.test(op, other);
                Self::of(
                    [(may_fail, 0), (may_hold, 1)].into_iter().filter_map(|(may, bit)| may.then_some(bit)),
                    1,
                )
            }
            Concat => {
                let (top, bottom) =
                    (self.unary(UnaryOp::ZeroExtend, width), other.unary(UnaryOp::ZeroExtend, width));
                top.shift(ShiftLeft, &Self::constant(other.width.into(), width)).binary(Add, &bottom)
            }
            ShiftLeft | LogicalShiftRight | ArithmeticShiftRight => self.shift(op, other),
            _ => {
                let mut union = Union::new(width);
                for (a, b) in self.pairs(other) {
                    union.add_binary(op, a, b);
                }
                let excluded = match (op, self.as_constant(), other.as_constant()) {
                    (Add | Sub | Xor, _, Some(b)) => self.excluded().iter().map(|&a| apply(a, b)).collect(),
                    (Add | Sub | Xor, Some(a), _) => other.excluded().iter().map(|&b| apply(a, b)).collect(),
                    _ => Vec::new(),
                };
                let value = Self::reduced(union.halves, width, excluded);
                match op {
                    UnsignedRem | SignedRem if other.contains(0) => value.join(self),
                    UnsignedDiv | SignedDiv if other.contains(0) => {
                        value.join(&Self::of(self.pieces().map(|piece| apply(piece.run.low, 0)), width))
                    }
                    _ => value,
                }
            }
        }
    }

    pub(super) fn pairs<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (&'a Piece, &'a Piece)> {
        self.pieces().flat_map(|a| other.pieces().map(move |b| (a, b)))
    }

    /// Which NaN an operation gives is not specified, nor is the integer for a float that does not fit.
    fn is_specified(&self, op: UnaryOp, bits: u128, width: u32) -> bool {
        match op {
            UnaryOp::FloatToInteger { signed } => {
                let limit = 2f64.powi((width - u32::from(signed)) as i32);
                (if signed { -limit } else { 0.0 }..limit).contains(&float::decode(bits, self.width).trunc())
            }
            _ => !op.is_float() || !is_nan(op.apply(bits, self.width, width), width),
        }
    }

    /// Whether the predicate may be false, and whether it may be true.
    fn test(&self, op: BinaryOp, other: &Self) -> (bool, bool) {
        fn less<T: Ord>(a: (T, T), b: (T, T)) -> (bool, bool) {
            (a.1 >= b.0, a.0 < b.1)
        }
        match op {
            Equal => (true, !self.meet(other).is_empty()),
            UnsignedLess => less(self.unsigned_bounds(), other.unsigned_bounds()),
            SignedLess => less(self.signed_bounds(), other.signed_bounds()),
            _ => self.overflow(op, other),
        }
    }

    fn shift(&self, op: BinaryOp, amounts: &Self) -> Self {
        let mut union = Union::new(self.width);
        let (least, most) = amounts.unsigned_bounds();
        for by in (least..=most.min(u128::from(self.width) - 1)).filter(|&by| amounts.contains(by)) {
            for piece in self.pieces() {
                union.add_shifted(op, piece, by as u32);
            }
        }
        if most >= self.width.into() {
            self.pieces()
                .for_each(|piece| union.add_piece(Piece::single(op.apply(piece.run.low, most, self.width))));
        }
        union.finish()
    }
}

impl Union {
    fn add_binary(&mut self, op: BinaryOp, a: &Piece, b: &Piece) {
        match op {
            Add | Sub => self.add_sum(a, b, op == Sub),
            Mul => self.add_product(a, b, false),
            UnsignedDiv | SignedDiv => self.add_quotient(a, b, op == SignedDiv),
            UnsignedRem | SignedRem => self.add_remainder(a, b, op == SignedRem),
            _ => self.add_bitwise(op, a, b),
        }
    }

    fn add_unary(&mut self, op: UnaryOp, piece: &Piece, from: u32) {
        let (Run { low, high, stride }, bits) = (piece.run, piece.bits.only(mask(from)));
        let (least, most) = match op {
            UnaryOp::Not => return self.add_wrapping(!high, Some(high - low), stride, bits.not()),
            UnaryOp::ZeroExtend | UnaryOp::SignExtend => {
                let extend = |bound| op.apply(bound, from, self.width);
                return self.add(Run { low: extend(low), high: extend(high), stride }, bits);
            }
            UnaryOp::Extract { low: by } => {
                let mut shifted = Union::new(from);
                shifted.add_shifted(LogicalShiftRight, piece, by.into());
                for Piece { run, bits } in shifted.halves.into_iter().flatten() {
                    self.add_wrapping(run.low, Some(run.span()), run.stride, bits);
                }
                return;
            }
            UnaryOp::CountOnes => {
                (bits.ones.count_ones().max((low != 0).into()), from - bits.zeros.count_ones())
            }
            UnaryOp::LeadingZeros => (high.leading_zeros() + from - 128, low.leading_zeros() + from - 128),
            _ => {
                let most = if low == 0 { from } else { bits.ones.trailing_zeros().min(high.ilog2()) };
                (bits.zeros.trailing_ones(), most)
            }
        };
        self.add(Run::between(least.into(), most.into()), Bits::default());
    }
}

fn is_nan(bits: u128, width: u32) -> bool {
    float::decode(bits, width).is_nan()
}
