//! Sums, products and quotients of pieces.

use reachlens_smt::BinaryOp;
use reachlens_smt::bits::{mask, sign_bit};

use super::piece::{Bits, Piece, Run, gcd, low_bits};
use super::{Union, Value};

/// A piece as a sign and absolute values.
#[derive(Clone, Copy)]
struct Magnitude {
    negative: bool,
    run: Run,
}

impl Union {
    pub(super) fn add_sum(&mut self, a: &Piece, b: &Piece, subtract: bool) {
        let (start, bits) = if subtract {
            (a.run.low.wrapping_sub(b.run.high), sum_bits(a.bits, b.bits.not(), 1))
        } else {
            (a.run.low.wrapping_add(b.run.low), sum_bits(a.bits, b.bits, 0))
        };
        self.add_wrapping(start, Some(a.run.span() + b.run.span()), gcd(a.run.stride, b.run.stride), bits);
    }

    /// With `exact`, leaves out the products that overflow as signed numbers.
    pub(super) fn add_product(&mut self, a: &Piece, b: &Piece, exact: bool) {
        let bits = product_bits(a.bits, b.bits);
        let (a, b) = (self.magnitude(a, true), self.magnitude(b, true));
        let negative = a.negative != b.negative;
        let run = match (product(a.run, b.run), exact) {
            (run, true) => run.and_then(|run| run.clamp(0, sign_bit(self.width) - u128::from(!negative))),
            (Some(run), false) if a.run.high.checked_mul(b.run.high).is_some() => Some(run),
            (_, false) => return self.add(Run::between(0, mask(self.width)), bits),
        };
        if let Some(run) = run {
            self.add_magnitude(Magnitude { negative, run }, bits);
        }
    }

    /// Adds the quotients `a / b`, and leaves out a divisor of zero.
    pub(super) fn add_quotient(&mut self, a: &Piece, b: &Piece, signed: bool) {
        let (a, b) = (self.magnitude(a, signed), self.magnitude(b, signed));
        let Some(divisor) = b.run.clamp(1, u128::MAX) else { return };
        let mut run = Run::between(a.run.low / divisor.high, a.run.high / divisor.low);
        if divisor.stride == 0 && a.run.stride % divisor.low == 0 {
            run.stride = a.run.stride / divisor.low;
        }
        self.add_magnitude(Magnitude { negative: a.negative != b.negative, run }, Bits::default());
    }

    /// Adds the remainders `a % b`, and leaves out a divisor of zero.
    pub(super) fn add_remainder(&mut self, a: &Piece, b: &Piece, signed: bool) {
        let Magnitude { negative, run: dividend } = self.magnitude(a, signed);
        let Some(divisor) = self.magnitude(b, signed).run.clamp(1, u128::MAX) else { return };
        let quotient = dividend.low / divisor.high;
        let run = if quotient == dividend.high / divisor.low {
            let (low, high) =
                (dividend.low - quotient * divisor.high, dividend.high - quotient * divisor.low);
            Some(Run { low, high, stride: gcd(dividend.stride, quotient * divisor.stride) })
        } else {
            // The remainder is congruent to the dividend modulo any number that divides the divisor.
            let stride = gcd(dividend.stride, gcd(divisor.low, divisor.stride));
            Some(Run { low: dividend.low % stride, high: dividend.high, stride })
        };
        let bits = a.bits.only(low_bits(b.bits.zeros.trailing_ones()));
        if let Some(run) = run.and_then(|run| run.clamp(0, divisor.high - 1)) {
            self.add_magnitude(Magnitude { negative, run }, bits);
        }
    }

    fn magnitude(&self, piece: &Piece, signed: bool) -> Magnitude {
        let Run { low, high, stride } = piece.run;
        let negate = |bits: u128| bits.wrapping_neg() & mask(self.width);
        if signed && low >= sign_bit(self.width) {
            Magnitude { negative: true, run: Run { low: negate(high), high: negate(low), stride } }
        } else {
            Magnitude { negative: false, run: piece.run }
        }
    }

    fn add_magnitude(&mut self, Magnitude { negative, run }: Magnitude, bits: Bits) {
        let start = if negative { run.high.wrapping_neg() } else { run.low };
        self.add_wrapping(start, Some(run.span()), run.stride, bits);
    }
}

impl Value {
    /// `Add`, `Sub` or `Mul` of the members for which it does not overflow as signed numbers.
    pub fn exact(&self, op: BinaryOp, other: &Self) -> Self {
        let mut union = Union::new(self.width);
        for (a, b) in self.pairs(other) {
            match op {
                BinaryOp::Mul => union.add_product(a, b, true),
                _ => sums(a, b, op == BinaryOp::Sub, self.width).0.into_iter().flatten().for_each(|piece| {
                    union.add_piece(piece);
                }),
            }
        }
        union.finish().meet(&self.binary(op, other))
    }

    /// Whether one of the overflow tests may be false, and whether it may be true.
    pub(super) fn overflow(&self, op: BinaryOp, other: &Self) -> (bool, bool) {
        let (width, signs) = (self.width, Union::new(self.width));
        let of_pair = |(a, b)| match op {
            BinaryOp::SignedAddOverflows | BinaryOp::SignedSubOverflows => {
                let (exact, overflows) = sums(a, b, op == BinaryOp::SignedSubOverflows, width);
                (exact != [None, None], overflows)
            }
            _ => {
                let signed = op == BinaryOp::SignedMulOverflows;
                let (a, b) = (signs.magnitude(a, signed), signs.magnitude(b, signed));
                let limit =
                    if signed { sign_bit(width) - u128::from(a.negative == b.negative) } else { mask(width) };
                let fits = |a: u128, b| a.checked_mul(b).is_some_and(|product| product <= limit);
                (fits(a.run.low, b.run.low), !fits(a.run.high, b.run.high))
            }
        };
        self.pairs(other).map(of_pair).fold((false, false), |a, b| (a.0 || b.0, a.1 || b.1))
    }
}

/// The sums that do not overflow as signed numbers, and whether some do. A sum overflows exactly when both
/// its terms have one sign and it has the other.
fn sums(a: &Piece, b: &Piece, subtract: bool, width: u32) -> ([Option<Piece>; 2], bool) {
    let mut union = Union::new(width);
    union.add_sum(a, b, subtract);
    let negative = |piece: &Piece| piece.run.low >= sign_bit(width);
    let alike = negative(a) == (negative(b) != subtract);
    let overflows = alike && union.halves[usize::from(!negative(a))].take().is_some();
    (union.halves, overflows)
}

/// The products of two runs, with the upper bound capped at `u128::MAX`. `None` if even the least overflows.
fn product(a: Run, b: Run) -> Option<Run> {
    // (a + i·s)(b + j·t) = ab + i·sb + j·ta + ij·st
    let terms = [(a.stride, b.low), (b.stride, a.low), (a.stride, b.stride)];
    let stride = terms.into_iter().fold(0, |stride, (x, y)| gcd(stride, x.checked_mul(y).unwrap_or(1)));
    Some(Run { low: a.low.checked_mul(b.low)?, high: a.high.saturating_mul(b.high), stride })
}

/// Carries grow with the operands, so a carry is known where the least and the greatest sum agree on it.
fn sum_bits(a: Bits, b: Bits, carry: u128) -> Bits {
    let least = a.ones.wrapping_add(b.ones).wrapping_add(carry);
    let greatest = (!a.zeros).wrapping_add(!b.zeros).wrapping_add(carry);
    Bits::of(least).only(a.known() & b.known() & !(least ^ greatest))
}

/// The known low bits of a product. A factor's lowest unknown bit first affects the product as many places higher
/// as the other factor has trailing zeros.
fn product_bits(a: Bits, b: Bits) -> Bits {
    let reach = |a: Bits, b: Bits| a.known().trailing_ones() + b.zeros.trailing_ones();
    Bits::of(a.ones.wrapping_mul(b.ones)).only(low_bits(reach(a, b).min(reach(b, a))))
}
