//! Widening with thresholds. It enlarges a value that grows in each round of a loop, so that the analysis ends.

use reachlens_smt::bits::{from_signed, mask, sign_bit};

use super::piece::{Bits, Piece, Run, gcd, smear};
use super::{Union, Value};

impl Value {
    /// Includes both values. A bound that `next` exceeds moves to the next threshold, or else to the least or
    /// greatest number of its sign.
    pub fn widen(&self, next: &Self, thresholds: &[i128]) -> Self {
        let (width, joined) = (self.width, self.join(next));
        let thresholds = thresholds.iter().map(|&threshold| from_signed(threshold, width));
        let expected =
            |&member: &u128| self.contains(member) || thresholds.clone().any(|each| each == member);
        if joined.members().is_some_and(|members| members.iter().all(expected)) {
            return joined;
        }
        let mut union = Union::new(width);
        for (sign, (floor, ceiling)) in
            [(0, sign_bit(width) - 1), (sign_bit(width), mask(width))].into_iter().enumerate()
        {
            let Some(Piece { run, mut bits }) = joined.halves[sign] else { continue };
            let old = self.halves[sign].map(|piece| piece.run);
            let mut stride = run.stride;
            if let (None, Some(origin)) = (old, joined.halves[1 - sign]) {
                // A counter that has just changed its sign is expected to keep the stride that it had before.
                (stride, bits) = (gcd(stride, origin.run.stride), bits.join(origin.bits));
            }
            let stride = stride.max(1);
            let (mut low, mut high) = (run.low, run.high);
            if old.is_none_or(|old| low < old.low) {
                low = thresholds.clone().filter(|&each| each <= low).fold(floor, u128::max);
                low += (run.low - low) % stride;
            }
            if old.is_none_or(|old| high > old.high) {
                high = thresholds.clone().filter(|&each| each >= high).fold(ceiling, u128::min);
            }
            if (low, high) != (run.low, run.high) {
                // Bits that are known only from the old bounds are dropped, or reduction would undo the widening.
                let implied = if run.low == run.high {
                    !0 << stride.trailing_zeros()
                } else {
                    !smear(run.low ^ run.high)
                };
                bits = Bits::only(bits, !implied);
            }
            union.add(Run { low, high, stride }, bits);
        }
        Self::reduced(union.halves, width, self.excluded().iter().copied().filter(|&gap| !next.contains(gap)))
    }
}
