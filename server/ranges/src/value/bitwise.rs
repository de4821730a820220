//! Bitwise operations and shifts of pieces. The bounds of AND, OR and XOR are the best for two intervals.

use reachlens_smt::BinaryOp;
use reachlens_smt::bits::{mask, sign_bit};

use super::Union;
use super::piece::{Bits, Piece, Run, low_bits, smear};

type Bounds = (u128, u128);

impl Union {
    pub(super) fn add_bitwise(&mut self, op: BinaryOp, a: &Piece, b: &Piece) {
        let (x, y) = ((a.run.low, a.run.high), (b.run.low, b.run.high));
        let (a, b) = (a.bits, b.bits);
        let ((low, high), bits) = match op {
            BinaryOp::And => (and(x, y), Bits { zeros: a.zeros | b.zeros, ones: a.ones & b.ones }),
            BinaryOp::Or => (or(x, y), Bits { zeros: a.zeros & b.zeros, ones: a.ones | b.ones }),
            _ => {
                // x ^ y is (x & !y) | (!x & y), and the two sides share no bit.
                let (left, right) = (and(x, not(y)), and(not(x), y));
                let bounds = (left.0 | right.0, or((0, left.1), (0, right.1)).1);
                (bounds, Bits::of(a.ones ^ b.ones).only(a.known() & b.known()))
            }
        };
        self.add(Run::between(low, high), bits);
    }

    /// `by` is less than the width.
    pub(super) fn add_shifted(&mut self, op: BinaryOp, piece: &Piece, by: u32) {
        let (Run { low, high, stride }, Bits { zeros, ones }) = (piece.run, piece.bits);
        if op == BinaryOp::ShiftLeft {
            let span = (high - low).checked_mul(1 << by);
            let bits = Bits { zeros: zeros << by | low_bits(by), ones: ones << by };
            return self.add_wrapping(low << by, span, stride << by, bits);
        }
        let all = mask(self.width);
        let negative = op == BinaryOp::ArithmeticShiftRight && low >= sign_bit(self.width);
        let fill = if negative { all & !(all >> by) } else { 0 };
        let stride = if stride.trailing_zeros() >= by { stride >> by } else { 1 };
        let bits = Bits { zeros: zeros >> by, ones: ones >> by }.only(all >> by);
        self.add(Run { low: low >> by | fill, high: high >> by | fill, stride }, bits);
    }
}

fn not((low, high): Bounds) -> Bounds {
    (!high, !low)
}

fn and(x: Bounds, y: Bounds) -> Bounds {
    not(or(not(x), not(y)))
}

/// The bounds of `x | y` for `x` in `a..=b` and `y` in `c..=d`. An operand can vary in the highest bit in which its
/// bounds differ, and in all bits below that.
fn or((a, b): Bounds, (c, d): Bounds) -> Bounds {
    let (first_free, second_free) = (smear(a ^ b), smear(c ^ d));
    // For the least result, one operand sets a bit that the other has anyway, and can then clear all bits below it.
    let (raise_first, raise_second) = (!a & c & first_free, a & !c & second_free);
    let low =
        if raise_first > raise_second { a & !smear(raise_first) | c } else { a | c & !smear(raise_second) };
    // For the greatest, one operand clears a bit that both have, and can then set all bits below it.
    (low, b | d | smear(b & d & (first_free | second_free)))
}
