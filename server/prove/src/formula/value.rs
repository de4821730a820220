//! Symbolic values. A pointer also knows which objects it can point into.

use reachlens_smt::{BinaryOp, Term};

use super::Time;
use super::encoder::Encoder;
use super::objects::{ObjectId, Source};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Value {
    pub term: Term,
    /// Without it, the value may point into any object that is exposed by now.
    pub pointer: Option<Pointer>,
}

impl From<Term> for Value {
    fn from(term: Term) -> Self {
        Self { term, pointer: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pointer {
    /// The pointer from which this one was derived by arithmetic. An access needs it to be non-null.
    pub root: Term,
    pub region: Region,
    /// From the start of an `Object`, or from the two pointers of an `Either`.
    pub offset: Term,
    pub member: Member,
}

/// The array inside a struct from which a pointer comes. It is followed only in a proof about such arrays.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Member {
    None,
    /// With its address, and its size in bytes.
    Array {
        start: Term,
        size: u32,
    },
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Region {
    /// Memory that the formula has no object for, or any object that was exposed by this time.
    Outside(Time),
    Object(ObjectId),
    /// An index into the encoder's alternatives.
    Either(usize),
}

#[derive(Clone, Copy)]
pub struct Alternative {
    pub condition: Term,
    pub arms: [Value; 2],
    count: u32,
}

const MOST_ALTERNATIVES: u32 = 8;

impl Encoder<'_> {
    pub fn address(&mut self, bits: u128) -> Term {
        self.formula.terms.constant(bits, self.program.target.pointer_bits)
    }

    pub fn pointing(&mut self, term: Term, region: Region) -> Value {
        Value {
            term,
            pointer: Some(Pointer { root: term, region, offset: self.address(0), member: Member::None }),
        }
    }

    pub fn pointer(&mut self, value: Value) -> Pointer {
        let region = Region::Outside(self.now);
        value.pointer.unwrap_or_else(|| Pointer {
            root: value.term,
            region,
            offset: self.address(0),
            member: Member::None,
        })
    }

    pub fn moved(&mut self, base: Value, bytes: Term) -> Value {
        let mut pointer = self.pointer(base);
        pointer.offset = self.formula.terms.binary(BinaryOp::Add, pointer.offset, bytes);
        Value { term: self.formula.terms.binary(BinaryOp::Add, base.term, bytes), pointer: Some(pointer) }
    }

    /// The condition of an `Either`, and the pointer in each of its cases.
    pub fn cases(&mut self, value: Value) -> Option<(Term, [Value; 2])> {
        let Pointer { region: Region::Either(index), offset, .. } = value.pointer? else { return None };
        let Alternative { condition, arms, .. } = self.alternatives[index];
        Some((condition, arms.map(|arm| self.moved(arm, offset))))
    }

    /// From now on, pointers of unknown origin may point where this one does.
    pub fn expose(&mut self, value: Value) {
        match value.pointer.map(|pointer| pointer.region) {
            Some(Region::Object(object)) => self.formula.objects.expose(object, self.now),
            Some(Region::Either(index)) => {
                self.alternatives[index].arms.into_iter().for_each(|arm| self.expose(arm))
            }
            Some(Region::Outside(_)) | None => {}
        }
    }

    pub fn choose(&mut self, condition: Term, a: Value, b: Value) -> Value {
        if a == b || condition == Term::TRUE {
            return a;
        } else if condition == Term::FALSE {
            return b;
        }
        let term = self.formula.terms.select(condition, a.term, b.term);
        if a.pointer.is_none() && b.pointer.is_none() {
            return term.into();
        }
        let (mut x, mut y) = (self.pointer(a), self.pointer(b));
        // Nothing is accessed through null, so it takes the other's place in memory.
        if self.is_unused_null(a, y.region) {
            x = Pointer { root: a.term, ..y };
        } else if self.is_unused_null(b, x.region) {
            y = Pointer { root: b.term, ..x };
        }
        let root = self.formula.terms.select(condition, x.root, y.root);
        let count = self.alternatives_in(x.region) + self.alternatives_in(y.region);
        let (region, offset) = match (x.region, y.region) {
            (Region::Outside(one), Region::Outside(other)) => {
                (Region::Outside(one.max(other)), self.address(0))
            }
            (one, other) if one == other => (one, self.formula.terms.select(condition, x.offset, y.offset)),
            _ if count <= MOST_ALTERNATIVES => {
                self.alternatives.push(Alternative { condition, arms: [a, b], count });
                (Region::Either(self.alternatives.len() - 1), self.address(0))
            }
            _ => {
                self.expose(a);
                self.expose(b);
                (Region::Outside(self.now), self.address(0))
            }
        };
        let member = if x.member == y.member { x.member } else { Member::Unknown };
        Value { term, pointer: Some(Pointer { root, region, offset, member }) }
    }

    /// Where address 0 may be memory, only the null of a failed allocation is sure not to stand for it.
    fn is_unused_null(&self, value: Value, other: Region) -> bool {
        let on_heap = |id: ObjectId| matches!(self.formula.objects.all[id].source, Source::Heap(_));
        self.formula.terms.as_constant(value.term) == Some(0)
            && (self.detail.is_bmc
                || !self.program.target.may_map_zero()
                || matches!(other, Region::Object(id) if on_heap(id)))
    }

    fn alternatives_in(&self, region: Region) -> u32 {
        if let Region::Either(index) = region { self.alternatives[index].count } else { 1 }
    }
}
