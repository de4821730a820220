//! What each pointer of a run points into.

use reachlens_program::{FunctionId, GlobalId, TypeId};

use super::memory::ObjectIndex;
use super::value::Handle;
use crate::MemberArray;
use crate::run::SourceId;

/// What a run makes at most once.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Made {
    Global(GlobalId),
    Input(SourceId),
    Bank(SourceId),
    Function(FunctionId),
    Callback(TypeId),
    Labels,
    /// With the [`Provenance::read`] of the pointer that it comes from.
    Member(ObjectIndex, Option<u32>, Option<Member>),
}

/// An array inside one struct of an object.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Member {
    pub array: MemberArray,
    /// Its offset in the object.
    pub start: i32,
    /// Other inputs may give another `start`.
    pub varies: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Provenance {
    /// `None` for a null pointer that remembers where it came from.
    pub object: Option<ObjectIndex>,
    /// The index of the read that chose the pointer, or that chose whether its allocation fails.
    pub read: Option<u32>,
    /// Nothing has looked at the pointer yet, so it can still turn out to be null.
    pub undecided: bool,
    /// The array from which the pointer comes.
    pub member: Option<Member>,
}

#[derive(Clone, Default)]
pub struct Handles(Vec<Provenance>);

impl Handles {
    pub fn reset(&mut self) {
        self.0.clear();
        self.0.resize(Handle::ADDRESS_BITS.0 as usize + 1, Provenance::default());
    }

    pub fn add(&mut self, provenance: Provenance) -> Handle {
        self.0.push(provenance);
        Handle(self.0.len() as u32 - 1)
    }

    #[inline]
    pub fn get(&self, handle: Handle) -> Provenance {
        self.0[handle.0 as usize]
    }

    /// Makes an undecided pointer null.
    pub fn make_null(&mut self, handle: Handle) {
        self.0[handle.0 as usize].object = None;
    }

    /// The object, for a use that fixes the pointer as it is.
    #[inline]
    pub fn decide(&mut self, handle: Handle) -> Option<ObjectIndex> {
        let provenance = &mut self.0[handle.0 as usize];
        provenance.undecided = false;
        provenance.object
    }
}
