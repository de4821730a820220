//! A set of bit patterns, over-approximated.
//!
//! A signed and an unsigned interval together say exactly as much as one interval for each sign. So a value
//! keeps one piece for each sign, with its own stride and known bits, and operations work piece by piece:
//! within one sign the two orders agree, and mixed-sign ranges need no special rules.

mod arithmetic;
mod backward;
mod bitwise;
mod piece;
mod present;
mod transfer;
mod widen;

use piece::{Bits, Piece, Run};
use reachlens_smt::bits::{from_signed, mask, sign_bit, signed};

const LIST_LENGTH: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Value {
    width: u32,
    /// The patterns whose sign bit is clear, then those where it is set.
    halves: [Option<Piece>; 2],
    /// Whether `list` holds all the members. Otherwise it holds patterns that are no members.
    listed: bool,
    length: u8,
    /// The first `length` items are in ascending order. The rest are 0, so that equal values compare equal.
    list: [u128; LIST_LENGTH],
}

impl Value {
    pub fn empty(width: u32) -> Self {
        Self { width, halves: [None; 2], listed: true, length: 0, list: [0; LIST_LENGTH] }
    }

    pub fn any(width: u32) -> Self {
        Self::unsigned_range(0, mask(width), width)
    }

    pub fn constant(bits: u128, width: u32) -> Self {
        let mut value = Self::empty(width);
        value.halves[usize::from(bits >= sign_bit(width))] = Some(Piece::single(bits));
        (value.list[0], value.length) = (bits, 1);
        value
    }

    pub fn unsigned_range(low: u128, high: u128, width: u32) -> Self {
        let mut union = Union::new(width);
        union.add(Run::between(low, high), Bits::default());
        union.finish()
    }

    pub fn signed_range(low: i128, high: i128, width: u32) -> Self {
        let mut union = Union::new(width);
        if low <= high {
            union.add_wrapping(from_signed(low, width), Some(high.abs_diff(low)), 1, Bits::default());
        }
        union.finish()
    }

    pub fn with_bits(zeros: u128, ones: u128, width: u32) -> Self {
        let mut union = Union::new(width);
        union.add(Run::between(0, mask(width)), Bits { zeros, ones });
        union.finish()
    }

    pub fn of(members: impl IntoIterator<Item = u128>, width: u32) -> Self {
        let mut members: Vec<_> = members.into_iter().collect();
        members.sort_unstable();
        members.dedup();
        let mut union = Union::new(width);
        for &member in members.iter() {
            union.add_piece(Piece::single(member));
        }
        let hull = Self { halves: union.halves, ..Self::empty(width) };
        if members.len() <= LIST_LENGTH {
            return hull.with_list(true, members);
        }
        let gaps = members.windows(2).flat_map(|pair| (pair[0] + 1..pair[1]).take(LIST_LENGTH));
        hull.with_list(false, gaps.filter(|&gap| hull.spans(gap)))
    }

    pub fn width(&self) -> u32 {
        self.width
    }

    pub fn is_empty(&self) -> bool {
        self.halves == [None, None]
    }

    pub fn is_any(&self) -> bool {
        *self == Self::any(self.width)
    }

    pub fn contains(&self, bits: u128) -> bool {
        self.spans(bits) && self.list().contains(&bits) == self.listed
    }

    pub fn as_constant(&self) -> Option<u128> {
        (self.listed && self.length == 1).then_some(self.list[0])
    }

    /// All the members in unsigned order, when they are few.
    pub fn members(&self) -> Option<&[u128]> {
        self.listed.then(|| self.list())
    }

    /// All the members, or `None` if more than about `limit` numbers of one sign would have to be tested.
    pub fn enumerate(&self, limit: u32) -> Option<Vec<u128>> {
        let mut members = Vec::new();
        if self.listed {
            return Some(self.list().to_vec());
        }
        self.pieces().all(|piece| piece.list_into(limit, &mut members)).then(|| {
            members.retain(|member| !self.list().contains(member));
            members
        })
    }

    /// Patterns within the bounds that are no members.
    pub fn excluded(&self) -> &[u128] {
        if self.listed { &[] } else { self.list() }
    }

    /// The least and the greatest member. The bounds of an empty value are in the wrong order.
    pub fn unsigned_bounds(&self) -> (u128, u128) {
        let bounds =
            |(low, high): (u128, u128), piece: &Piece| (low.min(piece.run.low), high.max(piece.run.high));
        self.pieces().fold((mask(self.width), 0), bounds)
    }

    pub fn signed_bounds(&self) -> (i128, i128) {
        let [positive, negative] = self.halves;
        let low = negative.or(positive).map_or(0, |piece| signed(piece.run.low, self.width));
        (low, positive.or(negative).map_or(-1, |piece| signed(piece.run.high, self.width)))
    }

    /// The bits that are 0 in every member, and those that are 1.
    pub fn known_bits(&self) -> (u128, u128) {
        let bits = self.pieces().map(|piece| piece.bits).reduce(Bits::join).unwrap_or_default();
        (bits.zeros & mask(self.width), bits.ones)
    }

    pub fn without(&self, patterns: &[u128]) -> Self {
        if self.listed {
            self.filter(|member| !patterns.contains(&member))
        } else {
            Self::reduced(self.halves, self.width, patterns.iter().chain(self.list()).copied())
        }
    }

    pub fn meet(&self, other: &Self) -> Self {
        if self.listed || other.listed {
            let (few, many) = if self.listed { (self, other) } else { (other, self) };
            return few.filter(|member| many.contains(member));
        }
        let halves = [0, 1].map(|sign| self.halves[sign]?.meet(&other.halves[sign]?));
        Self::reduced(halves, self.width, self.list().iter().chain(other.list()).copied())
    }

    pub fn join(&self, other: &Self) -> Self {
        let lists = self.list().iter().chain(other.list()).copied();
        if self.listed && other.listed {
            return Self::of(lists, self.width);
        }
        let mut union = Union { width: self.width, halves: self.halves };
        for &piece in other.pieces() {
            union.add_piece(piece);
        }
        let after = self.pieces().chain(other.pieces()).map(|piece| piece.run.high.wrapping_add(1));
        let gaps = lists.chain(after).filter(|&gap| !self.contains(gap) && !other.contains(gap));
        Self::reduced(union.halves, self.width, gaps)
    }

    /// True only if every member of `other` is a member.
    pub fn includes(&self, other: &Self) -> bool {
        if let Some(members) = other.members() {
            return members.iter().all(|&member| self.contains(member));
        }
        let covers = |sign: usize| match (self.halves[sign], other.halves[sign]) {
            (Some(own), Some(piece)) => own.join(&piece) == own,
            (_, piece) => piece.is_none(),
        };
        !self.listed && covers(0) && covers(1) && self.list().iter().all(|&gap| !other.contains(gap))
    }

    fn pieces(&self) -> impl Iterator<Item = &Piece> {
        self.halves.iter().flatten()
    }

    fn list(&self) -> &[u128] {
        &self.list[..self.length.into()]
    }

    fn spans(&self, bits: u128) -> bool {
        self.pieces().any(|piece| piece.contains(bits))
    }

    /// The members that `keep` accepts. The value must list its members.
    fn filter(&self, keep: impl Fn(u128) -> bool) -> Self {
        Self::of(self.list().iter().copied().filter(|&member| keep(member)), self.width)
    }

    fn with_list(mut self, listed: bool, items: impl IntoIterator<Item = u128>) -> Self {
        (self.listed, self.length, self.list) = (listed, 0, [0; LIST_LENGTH]);
        for (slot, item) in self.list.iter_mut().zip(items) {
            *slot = item;
            self.length += 1;
        }
        self
    }

    /// Moves bounds past excluded patterns, and lists the members when they are few.
    fn reduced(halves: [Option<Piece>; 2], width: u32, excluded: impl IntoIterator<Item = u128>) -> Self {
        let mut excluded: Vec<_> = excluded.into_iter().collect();
        excluded.sort_unstable();
        excluded.dedup();
        let is_excluded = |bits| excluded.binary_search(&bits).is_ok();
        let trim = |mut piece: Piece| loop {
            let Run { low, high, .. } = piece.run;
            let run = match (is_excluded(low), is_excluded(high)) {
                (false, false) => return Some(piece),
                (true, _) => piece.run.clamp(low.checked_add(1)?, high)?,
                (_, true) => piece.run.clamp(low, high - 1)?,
            };
            piece = Piece::new(run, piece.bits)?;
        };
        let hull = Self { halves: halves.map(|piece| trim(piece?)), ..Self::empty(width) };
        let value = hull.with_list(false, excluded.iter().copied().filter(|&gap| hull.spans(gap)));
        match value.enumerate(2 * LIST_LENGTH as u32) {
            Some(members) if members.len() <= LIST_LENGTH => Self::of(members, width),
            _ => value,
        }
    }
}

/// Collects the results of an operation on each pair of pieces.
struct Union {
    width: u32,
    halves: [Option<Piece>; 2],
}

impl Union {
    fn new(width: u32) -> Self {
        Self { width, halves: [None; 2] }
    }

    fn add_piece(&mut self, piece: Piece) {
        let half = &mut self.halves[usize::from(piece.run.low >= sign_bit(self.width))];
        *half = Some(half.map_or(piece, |own| own.join(&piece)));
    }

    /// Adds the numbers of `run` that match `bits`. What `bits` says beyond the width is ignored.
    fn add(&mut self, run: Run, bits: Bits) {
        let (all, sign) = (mask(self.width), sign_bit(self.width));
        for part in [run.clamp(0, sign - 1), run.clamp(sign, all)] {
            if let Some(piece) = part.and_then(|part| Piece::new(part, bits.only(all))) {
                self.add_piece(piece);
            }
        }
    }

    /// Adds `start + k * stride` modulo the width, for each `k * stride` up to `span`. A span of `None`
    /// is one that does not fit in 128 bits.
    fn add_wrapping(&mut self, start: u128, span: Option<u128>, stride: u128, bits: Bits) {
        let all = mask(self.width);
        let start = start & all;
        let Some(span) = span.filter(|&span| span <= all) else {
            let kept = Bits::of(start).only(piece::low_bits(stride.trailing_zeros()));
            return self.add(Run::between(0, all), bits.meet(kept));
        };
        let steps = Run { low: 0, high: span, stride };
        let wrapped = (all - start).checked_add(1).and_then(|first| steps.clamp(first, span));
        for part in [steps.clamp(0, all - start), wrapped].into_iter().flatten() {
            let (low, high) = (start.wrapping_add(part.low) & all, start.wrapping_add(part.high) & all);
            self.add(Run { low, high, stride: part.stride }, bits);
        }
    }

    fn finish(self) -> Value {
        Value::reduced(self.halves, self.width, [])
    }
}
