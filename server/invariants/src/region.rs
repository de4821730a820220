//! Objects, the places that a pointer may point to, and sets of bytes.

use std::collections::BTreeSet;

use reachlens_program::{FunctionId, GlobalId, Site, define_id};
use reachlens_prove::modular::Overlap;

use crate::offsets::{FAR, Offsets};

define_id!(
    /// One C type of managed struct.
    RecordId
);

/// All the objects that come from one place in the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Object {
    Global(GlobalId),
    Function(FunctionId),
    Stack(Site),
    Heap(Site),
    /// The caller's memory, of which an initialiser makes a managed struct.
    Storage(RecordId),
    /// The caller's pointer, in which a root stores a managed struct.
    Receiver(RecordId),
}

/// Where a pointer may point. A null pointer points nowhere.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Targets {
    /// Into the memory that outside code can reach.
    pub outside: bool,
    /// In order, and each object once.
    pub objects: Vec<(Object, Offsets)>,
}

/// `length` bytes at one of the offsets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub object: Object,
    pub offsets: Offsets,
    /// [`FAR`] if it is not known.
    pub length: i64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Region {
    pub outside: bool,
    pub spans: BTreeSet<Span>,
}

impl Targets {
    pub const OUTSIDE: Self = Self { outside: true, objects: Vec::new() };

    pub fn at(object: Object, offsets: Offsets) -> Self {
        Self { outside: false, objects: vec![(object, offsets)] }
    }

    pub fn is_empty(&self) -> bool {
        !self.outside && self.objects.is_empty()
    }

    /// Whether that adds anything.
    pub fn include(&mut self, other: &Self) -> bool {
        let mut grew = other.outside && !self.outside;
        self.outside |= other.outside;
        for &(object, offsets) in &other.objects {
            match self.objects.binary_search_by_key(&object, |target| target.0) {
                Ok(index) => {
                    let old = self.objects[index].1;
                    self.objects[index].1 = old.widened(offsets);
                    grew |= self.objects[index].1 != old;
                }
                Err(index) => {
                    self.objects.insert(index, (object, offsets));
                    grew = true;
                }
            }
        }
        grew
    }

    pub fn moved(mut self, by: Offsets) -> Self {
        for (_, offsets) in &mut self.objects {
            *offsets = offsets.plus(by);
        }
        self
    }
}

impl Span {
    pub fn whole(object: Object) -> Self {
        Self { object, offsets: Offsets::ANY, length: FAR }
    }

    /// How `read` may lie to this span, in one object.
    pub fn overlap(&self, read: &Self) -> Overlap {
        if self.object != read.object {
            return Overlap::Never;
        }
        let mut distances = read.offsets.minus(self.offsets).between(1 - read.length, self.length - 1);
        match (distances.next(), distances.next()) {
            (None, _) => Overlap::Never,
            (Some(only), None) => Overlap::At(only),
            _ => Overlap::Anywhere,
        }
    }

    pub fn meets(&self, other: &Self) -> bool {
        self.overlap(other) != Overlap::Never
    }
}

impl Region {
    pub fn outside() -> Self {
        Self { outside: true, ..Self::default() }
    }

    pub fn of(span: Span) -> Self {
        Self { outside: false, spans: [span].into() }
    }

    pub fn include(&mut self, other: &Self) {
        self.outside |= other.outside;
        self.spans.extend(&other.spans);
    }

    /// The part that lies in the objects which `keep` accepts, and so not outside.
    pub fn within(&self, keep: impl Fn(Object) -> bool) -> Self {
        Self { outside: false, spans: self.spans.iter().copied().filter(|span| keep(span.object)).collect() }
    }

    pub fn spans_in(&self, object: Object) -> impl Iterator<Item = &Span> {
        let least = Offsets { low: i64::MIN, high: i64::MIN, stride: 0, remainder: 0 };
        self.spans
            .range(Span { object, offsets: least, length: 0 }..)
            .take_while(move |span| span.object == object)
    }

    pub fn overlap(&self, read: &Self) -> Overlap {
        if self.outside && read.outside {
            return Overlap::Anywhere;
        }
        let mut found = Overlap::Never;
        for span in &read.spans {
            for own in self.spans_in(span.object) {
                found = match (found, own.overlap(span)) {
                    (Overlap::Never, new) | (new, Overlap::Never) => new,
                    (old, new) if old == new => old,
                    _ => return Overlap::Anywhere,
                };
            }
        }
        found
    }

    pub fn meets(&self, other: &Self) -> bool {
        self.overlap(other) != Overlap::Never
    }
}
