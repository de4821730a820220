//! The memory model: memory is the history of its writes.
//!
//! A [`Memory`] names one version in that history, and each version is one [`Change`] to an earlier one. No
//! array theory is used. A read walks back through the changes ([`read`](super::read)) and builds a selection
//! among the writes that may overlap it. Addresses are plain bit-vectors, and each pointer also has a
//! [`Region`]: one known object, or anything that had been *exposed* by some time. An object is exposed once
//! its address may have gone where regions do not follow it. A write is skipped only if its region or its
//! offset rules out an overlap.
//!
//! This is sound because a pointer may reach only the object that it is derived from, and because a read can
//! stop at any version and yield an uninterpreted function of the address, which claims nothing. It stops so
//! at a havoc, at uninitialised memory and at the limits of the [`Detail`](super::Detail).
//!
//! Types play no part, so no proof relies on strict aliasing. There are no facts about all the elements of an
//! array.

use std::collections::BTreeSet;

use reachlens_facts::Effects;
use reachlens_program::{IdVec, define_id};
use reachlens_results::Unknown;
use reachlens_smt::{BinaryOp, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Time;
use super::encoder::Encoder;
use super::objects::{ObjectId, Source};
use super::surroundings::{Area, Zone};
use super::value::{Region, Value};

define_id!(
    /// The contents of all memory just after one change.
    Memory
);

impl Memory {
    pub const INITIAL: Self = Self(0);
}

/// An address with a single region, as opposed to a choice between two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    pub address: Term,
    pub region: Region,
    pub offset: Term,
    pub zone: Zone,
}

#[derive(Clone, Copy)]
pub enum Change {
    Initial,
    Store(Place, Value),
    Range {
        place: Place,
        length: Term,
        contents: Contents,
    },
    /// The object holds zeros, or else anything.
    Create {
        object: ObjectId,
        zeroed: bool,
    },
    /// An index into [`History::havocs`].
    Havoc(usize),
    /// Memory is `other` unless the condition holds.
    Join {
        condition: Term,
        other: Memory,
    },
}

#[derive(Clone, Copy)]
pub enum Contents {
    CopyOf(Place),
    Byte(Term),
    Unknown,
}

#[derive(Clone, Copy)]
pub struct Version {
    pub change: Change,
    pub previous: Memory,
    pub time: Time,
}

/// The memory that some code may write.
#[derive(Clone, Default, PartialEq)]
pub struct Footprint {
    pub everything: bool,
    /// All that is exposed, and all that the formula has no object for.
    pub exposed: bool,
    /// `errno`, whether or not the program names it.
    pub errno: bool,
    /// The globals that outside code can change by calling into the file.
    pub callbacks: bool,
    pub sources: FxHashSet<Source>,
    /// With surroundings, only that part of all the above which lies in these areas.
    pub areas: BTreeSet<Area>,
}

pub struct Havoc {
    pub footprint: Footprint,
    pub cause: Unknown,
    /// At the head of a loop, the fixed places at which it was read.
    pub cells: Option<Vec<Cell>>,
}

#[derive(Clone, Copy)]
pub struct Cell {
    pub place: Place,
    pub bytes: u32,
    pub pointer: bool,
    pub leaf: Term,
}

pub struct History {
    pub versions: IdVec<Memory, Version>,
    pub havocs: Vec<Havoc>,
    pub reads: FxHashMap<(Memory, Place, u32, bool), Value>,
    /// The unknown functions that give a version's contents, as a whole or for one object.
    pub functions: FxHashMap<(Memory, Option<ObjectId>), u32>,
}

impl Default for History {
    fn default() -> Self {
        let versions = vec![Version { change: Change::Initial, previous: Memory::INITIAL, time: 0 }].into();
        Self { versions, havocs: Vec::new(), reads: FxHashMap::default(), functions: FxHashMap::default() }
    }
}

impl Encoder<'_> {
    /// Where an access of `length` bytes goes.
    pub fn place(&mut self, value: Value, length: Term, area: Area) -> Place {
        let (pointer, zero, zone) = (self.pointer(value), self.address(0), Zone::of(area));
        match pointer.region {
            Region::Object(object) if !self.may_leave(object, pointer.offset, length) => {
                Place { address: value.term, region: pointer.region, offset: pointer.offset, zone }
            }
            Region::Outside(_) => Place { address: value.term, region: pointer.region, offset: zero, zone },
            _ => {
                self.expose(value);
                Place { address: value.term, region: Region::Outside(self.now), offset: zero, zone }
            }
        }
    }

    /// A symbol that is only declared, or that the linker places, may mark the start of other objects.
    fn may_leave(&self, object: ObjectId, offset: Term, length: Term) -> bool {
        let Source::Global(global) = self.formula.objects.all[object].source else { return false };
        let global = &self.program.globals[global];
        let terms = &self.formula.terms;
        let end = terms.as_constant(offset).zip(terms.as_constant(length)).map(|(at, length)| at + length);
        let within = end.zip(global.size).is_some_and(|(end, size)| end <= size.into());
        (global.initializer.is_none() || global.externally_referenced) && !within && !self.detail.is_bmc
    }

    pub fn place_after(&mut self, place: Place, bytes: Term) -> Place {
        let address = self.formula.terms.binary(BinaryOp::Add, place.address, bytes);
        let zone = place.zone.after(self.formula.terms.as_constant(bytes));
        match place.region {
            Region::Outside(_) => Place { address, zone, ..place },
            region => Place {
                address,
                region,
                offset: self.formula.terms.binary(BinaryOp::Add, place.offset, bytes),
                zone,
            },
        }
    }

    pub fn after(&mut self, previous: Memory, change: Change) -> Memory {
        let time = self.tick();
        self.history.versions.push(Version { change, previous, time })
    }

    pub fn change(&mut self, change: Change) {
        self.state.memory = self.after(self.state.memory, change);
    }

    pub fn join_memory(&mut self, condition: Term, memory: Memory, other: Memory) -> Memory {
        if memory == other { memory } else { self.after(memory, Change::Join { condition, other }) }
    }

    /// Makes a change at each place to which `address` may point.
    pub fn change_at(&mut self, address: Value, length: Term, change: &impl Fn(Place) -> Change) {
        let Some((condition, arms)) = self.cases(address) else {
            let place = self.place(address, length, self.touched.written);
            return self.change(change(place));
        };
        let before = self.state.memory;
        let [one, other] = arms.map(|arm| {
            self.change_at(arm, length, change);
            std::mem::replace(&mut self.state.memory, before)
        });
        self.state.memory = self.join_memory(condition, one, other);
    }

    pub fn havoc(&mut self, footprint: Footprint, cause: Unknown) {
        if footprint != Footprint::default() {
            self.history.havocs.push(Havoc { footprint, cause, cells: None });
            self.change(Change::Havoc(self.history.havocs.len() - 1));
        }
    }

    pub fn havocs_object(&self, footprint: &Footprint, time: Time, object: ObjectId) -> bool {
        let source = self.formula.objects.all[object].source;
        let called_back = |global| {
            self.facts.may_write(self.program, &Effects::of_outside_code(), global)
                || self.facts.main_may_write_beside(self.program, self.start.entry, global)
        };
        footprint.everything
            || footprint.sources.contains(&source)
            || (footprint.exposed && self.formula.objects.exposed_by(object, time))
            || (footprint.callbacks && matches!(source, Source::Global(global) if called_back(global)))
    }

    /// Adds all that was written from `first` on, in a loop whose head is at time `head`.
    pub fn add_writes(&self, footprint: &mut Footprint, first: usize, head: Time) {
        for version in self.history.versions.iter().skip(first) {
            let (region, area) = match version.change {
                Change::Initial | Change::Join { .. } => continue,
                Change::Store(place, _) | Change::Range { place, .. } => (place.region, place.zone.area),
                Change::Create { object, .. } => {
                    (Region::Object(object), self.formula.objects.all[object].area)
                }
                Change::Havoc(index) => {
                    let inner = &self.history.havocs[index].footprint;
                    footprint.everything |= inner.everything;
                    footprint.exposed |= inner.exposed;
                    footprint.errno |= inner.errno;
                    footprint.callbacks |= inner.callbacks;
                    footprint.sources.extend(&inner.sources);
                    footprint.areas.extend(&inner.areas);
                    continue;
                }
            };
            if self.surroundings.is_some() {
                footprint.areas.insert(area);
            }
            match region {
                Region::Object(id) => {
                    let object = &self.formula.objects.all[id];
                    // A stack object of one round is gone by the next, unless it came from `alloca`.
                    let returned = matches!(object.source, Source::Stack(_)) && object.died.is_some();
                    if object.born < head || !returned {
                        footprint.sources.insert(object.source);
                    }
                }
                _ => footprint.exposed = true,
            }
        }
    }
}
