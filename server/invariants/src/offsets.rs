//! Sets of byte offsets: an interval, and a remainder that all its members leave.

/// Stands for no bound. No object is so large.
pub const FAR: i64 = 1 << 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Offsets {
    pub low: i64,
    pub high: i64,
    /// Zero for a single offset, which is then the `remainder` too.
    pub stride: i64,
    pub remainder: i64,
}

impl Offsets {
    pub const ZERO: Self = Self { low: 0, high: 0, stride: 0, remainder: 0 };
    pub const ANY: Self = Self { low: -FAR, high: FAR, stride: 1, remainder: 0 };

    fn new(low: i128, high: i128, stride: i64, remainder: i64) -> Self {
        // An offset that is out of all proportion may have wrapped around.
        let is_near = |bound: i128| bound.abs() < i128::from(FAR / 2);
        let low = if is_near(low) { low as i64 } else { -FAR };
        let high = if is_near(high) { high as i64 } else { FAR };
        match stride {
            _ if low == high => Self { low, high, stride: 0, remainder: low },
            1..FAR => Self { low, high, stride, remainder: remainder.rem_euclid(stride) },
            _ => Self { low, high, stride: 1, remainder: 0 },
        }
    }

    pub fn exactly(offset: i64) -> Self {
        Self::new(offset.into(), offset.into(), 0, offset)
    }

    /// The multiples of `scale` by the numbers from `low` to `high`.
    pub fn multiples(low: i64, high: i64, scale: i64) -> Self {
        let (a, b) = (i128::from(low) * i128::from(scale), i128::from(high) * i128::from(scale));
        Self::new(a.min(b), a.max(b), scale.saturating_abs(), 0)
    }

    pub fn single(self) -> Option<i64> {
        (self.stride == 0).then_some(self.low)
    }

    pub fn plus(self, other: Self) -> Self {
        let sum = |a: i64, b: i64| {
            if a.abs() == FAR || b.abs() == FAR { FAR.into() } else { i128::from(a) + i128::from(b) }
        };
        let stride = gcd(self.stride, other.stride);
        Self::new(
            sum(self.low, other.low),
            sum(self.high, other.high),
            stride,
            self.remainder + other.remainder,
        )
    }

    pub fn minus(self, other: Self) -> Self {
        self.plus(Self { low: -other.high, high: -other.low, remainder: -other.remainder, ..other })
    }

    /// Includes both. A bound of a range that has to move is given up, so that a set grows only a few times.
    pub fn widened(self, other: Self) -> Self {
        let stride = gcd(gcd(self.stride, other.stride), self.remainder - other.remainder);
        let (mut low, mut high) = (self.low.min(other.low), self.high.max(other.high));
        if self.single().is_none() {
            low = if low < self.low { -FAR } else { low };
            high = if high > self.high { FAR } else { high };
        }
        Self::new(low.into(), high.into(), stride, self.remainder)
    }

    /// The members from `low` to `high`, in order.
    pub fn between(self, low: i64, high: i64) -> impl Iterator<Item = i64> {
        let (low, high) = (low.max(self.low), high.min(self.high));
        let first = if self.stride == 0 { low } else { low + (self.remainder - low).rem_euclid(self.stride) };
        (first..=high).step_by(self.stride.max(1) as usize)
    }
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}
