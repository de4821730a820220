//! The reduced product of a strided interval and known bits: what either knows is used to narrow the other.

/// A strided interval: `low`, `low + stride`, … up to `high`. The stride of a single number is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Run {
    pub low: u128,
    pub high: u128,
    pub stride: u128,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Bits {
    pub zeros: u128,
    pub ones: u128,
}

/// The numbers of `run` that match `bits`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Piece {
    pub run: Run,
    pub bits: Bits,
}

impl Run {
    pub fn between(low: u128, high: u128) -> Self {
        Self { low, high, stride: (low != high).into() }
    }

    pub fn span(self) -> u128 {
        self.high - self.low
    }

    pub fn contains(self, number: u128) -> bool {
        (self.low..=self.high).contains(&number)
            && (self.stride <= 1 || (number - self.low).is_multiple_of(self.stride))
    }

    /// The members from `low` to `high`, or `None` if there are none.
    pub fn clamp(self, low: u128, high: u128) -> Option<Self> {
        let (mut low, mut high) = (low.max(self.low), high.min(self.high));
        if self.stride > 1 && low <= high {
            low = self.low.checked_add((low - self.low).div_ceil(self.stride).checked_mul(self.stride)?)?;
            high -= (high - self.low) % self.stride;
        }
        (low <= high).then_some(Self { low, high, stride: if low == high { 0 } else { self.stride } })
    }

    fn meet(self, other: Self) -> Option<Self> {
        const LONGEST_SEARCH: u128 = 64;
        let (wide, narrow) = if self.stride >= other.stride { (self, other) } else { (other, self) };
        let run = wide.clamp(narrow.low, narrow.high)?;
        if narrow.stride <= 1 {
            return Some(run);
        }
        // Modulo the narrower stride, the wider run repeats after `period` steps. So if the two have a common
        // member, one is among that many.
        let period = narrow.stride / gcd(wide.stride, narrow.stride);
        let Some(stride) = wide.stride.checked_mul(period).filter(|_| period <= LONGEST_SEARCH) else {
            return Some(run);
        };
        let low = (0..period).map_while(|step| run.low.checked_add(step * wide.stride));
        let low = low.into_iter().find(|&number| narrow.contains(number))?;
        Self { low, high: run.high, stride }.clamp(low, run.high)
    }
}

impl Bits {
    pub fn of(number: u128) -> Self {
        Self { zeros: !number, ones: number }
    }

    pub fn known(self) -> u128 {
        self.zeros | self.ones
    }

    pub fn matches(self, number: u128) -> bool {
        number & self.zeros == 0 && !number & self.ones == 0
    }

    pub fn not(self) -> Self {
        Self { zeros: self.ones, ones: self.zeros }
    }

    /// Forgets the bits outside `mask`.
    pub fn only(self, mask: u128) -> Self {
        Self { zeros: self.zeros & mask, ones: self.ones & mask }
    }

    pub fn meet(self, other: Self) -> Self {
        Self { zeros: self.zeros | other.zeros, ones: self.ones | other.ones }
    }

    pub fn join(self, other: Self) -> Self {
        Self { zeros: self.zeros & other.zeros, ones: self.ones & other.ones }
    }

    /// The least matching number that is at least `start`. It sets the lowest bit that may be set at or above the
    /// highest wrong bit, and below that keeps only the bits that must be 1.
    fn next_match(self, start: u128) -> Option<u128> {
        let wrong = (start & self.zeros) | (!start & self.ones);
        if wrong == 0 {
            return Some(start);
        }
        let raisable = !start & !self.zeros & !(smear(wrong) >> 1);
        let raised = 1u128.checked_shl(raisable.trailing_zeros())?;
        Some((start | raised) & !(raised - 1) | self.ones & (raised - 1))
    }
}

impl Piece {
    pub fn single(number: u128) -> Self {
        Self { run: Run::between(number, number), bits: Bits::of(number) }
    }

    /// Narrows `run` and `bits` by each other. `None` only when no number fits both.
    pub fn new(mut run: Run, mut bits: Bits) -> Option<Self> {
        // An odd stride and scattered bits could narrow each other for very many rounds. No round drops a member,
        // so it is sound to stop early.
        for _ in 0..4 {
            if run.low == run.high {
                break;
            }
            let shared = !smear(run.low ^ run.high) | low_bits(run.stride.trailing_zeros());
            bits = bits.meet(Bits::of(run.low).only(shared));
            if bits.zeros & bits.ones != 0 {
                return None;
            }
            let before = run;
            // Each step flips the bit at the stride's lowest 1. If that bit is known, only every second number matches.
            while run.stride != 0 && bits.known() >> run.stride.trailing_zeros() & 1 == 1 {
                let skips_first = (run.low ^ bits.ones) >> run.stride.trailing_zeros() & 1 == 1;
                let low = if skips_first { run.low + run.stride } else { run.low };
                run = match run.stride.checked_mul(2) {
                    Some(stride) => Run { low, high: run.high, stride }.clamp(low, run.high)?,
                    None => Run::between(low, low),
                };
            }
            run = run.clamp(bits.next_match(run.low)?, !bits.not().next_match(!run.high)?)?;
            if run == before {
                break;
            }
        }
        if run.low == run.high {
            bits.matches(run.low).then(|| Self::single(run.low))
        } else {
            Some(Self { run, bits })
        }
    }

    pub fn contains(&self, number: u128) -> bool {
        self.bits.matches(number) && self.run.contains(number)
    }

    pub fn meet(&self, other: &Self) -> Option<Self> {
        Self::new(self.run.meet(other.run)?, self.bits.meet(other.bits))
    }

    pub fn join(&self, other: &Self) -> Self {
        let (a, b) = (self.run, other.run);
        let stride = gcd(gcd(a.stride, b.stride), a.low.abs_diff(b.low));
        let run = Run { low: a.low.min(b.low), high: a.high.max(b.high), stride };
        Self { run, bits: self.bits.join(other.bits) }
    }

    /// Appends the members in order, unless finding them takes more than `limit` tries.
    pub fn list_into(&self, limit: u32, members: &mut Vec<u128>) -> bool {
        let Run { low, high, stride } = self.run;
        if stride.checked_mul(limit.into()).is_none_or(|reach| high - low < reach.max(1)) {
            let steps = (high - low).checked_div(stride).unwrap_or(0);
            members
                .extend((0..=steps).map(|step| low + step * stride).filter(|&each| self.bits.matches(each)));
        } else if self.bits.known().count_zeros() <= limit.ilog2() {
            let next = |&number: &u128| self.bits.next_match(number.checked_add(1)?);
            members
                .extend(std::iter::successors(Some(self.bits.ones), next).filter(|&n| self.run.contains(n)));
        } else {
            return false;
        }
        true
    }
}

/// The highest set bit and all below it.
pub(super) fn smear(bits: u128) -> u128 {
    u128::MAX.checked_shr(bits.leading_zeros()).unwrap_or(0)
}

pub(super) fn low_bits(count: u32) -> u128 {
    1u128.checked_shl(count).map_or(u128::MAX, |bit| bit - 1)
}

pub(super) fn gcd(mut a: u128, mut b: u128) -> u128 {
    while b != 0 && a != 1 {
        (a, b) = (b, a % b);
    }
    a
}
