//! What the caller of a scenario can learn of a run between two calls. Looking changes nothing.

use reachlens_program::GlobalId;
use rustc_hash::FxHashSet;

use super::Word;
use crate::run::Runner;
use crate::run::access::Place;
use crate::run::observe::effects::{Journal, depends_on_the_build};
use crate::run::provenance::offset_of;
use crate::run::state::memory::{Content, Kind, Life, ObjectIndex};
use crate::run::state::value::Handle;

/// Where a pointer points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pointee {
    /// Tells the objects of one run apart.
    pub object: u32,
    pub offset: i64,
    /// The bytes from there to the end of the object. `None` where the object has no fixed size.
    pub room: Option<u64>,
    pub is_live: bool,
    pub is_allocated: bool,
    pub is_writable: bool,
}

impl Runner<'_> {
    /// `None` for a number, a null pointer, a fixed address and an uninitialised value.
    pub fn pointee(&self, pointer: Word) -> Option<Pointee> {
        let index = self.object_of(pointer.0).filter(|_| pointer.0.undefined == 0)?;
        let (object, offset) = (&self.state.memory[index], offset_of(pointer.0));
        Some(Pointee {
            object: index.0,
            offset,
            room: object.size.map(|size| size.saturating_sub(offset as u64)),
            is_live: object.life == Life::Live,
            is_allocated: object.kind == Kind::Heap,
            is_writable: !object.read_only,
        })
    }

    /// `None` unless it is initialised and depends on no address.
    pub fn plain_bits(&self, word: Word) -> Option<u128> {
        (word.0.undefined == 0 && self.object_of(word.0).is_none()).then_some(word.0.bits)
    }

    /// The bytes from `offset` behind the pointer on, as far as each is a number that a native run has too.
    pub fn known_bytes(&self, pointer: Word, offset: u64) -> impl Iterator<Item = u8> {
        let is_stable = |&object: &ObjectIndex| match self.state.memory[object].kind {
            Kind::Global(global) if self.program.globals[global].constant => {
                !depends_on_the_build(self.program, global)
            }
            _ => self.state.memory[object].life == Life::Live,
        };
        let object = self.object_of(pointer.0).filter(is_stable);
        (offset_of(pointer.0) + offset as i64..).map_while(move |offset| {
            match Journal::peek(self.program, &self.state, Place { object: object?, offset }) {
                Content::Known { bits, undefined: 0, handle: Handle::NONE, .. } => Some(bits),
                _ => None,
            }
        })
    }

    /// A pointer to the global, if the run has used it.
    pub fn used_global(&self, global: GlobalId) -> Option<Word> {
        let handle = self.state.global_handles[global];
        (handle != Handle::NONE).then(|| Word(self.pointer(handle, 0)))
    }

    /// The live objects that these point to, directly or through other objects.
    pub fn objects_behind(&self, starts: impl IntoIterator<Item = u32>) -> FxHashSet<u32> {
        let mut pending: Vec<_> = starts.into_iter().map(ObjectIndex).collect();
        let mut found = FxHashSet::default();
        while let Some(holder) = pending.pop() {
            let targets =
                self.state.memory.handles_in(holder).filter_map(|it| self.state.handles.get(it).object);
            for target in targets {
                if self.state.memory[target].life == Life::Live && found.insert(target.0) {
                    pending.push(target);
                }
            }
        }
        found
    }

    /// The globals that the run has used and can write.
    pub fn global_objects(&self) -> Vec<u32> {
        let objects = self.state.memory.objects().zip(0..);
        objects
            .filter(|(it, _)| matches!(it.kind, Kind::Global(_)) && !it.read_only)
            .map(|(_, n)| n)
            .collect()
    }

    /// The allocations that have not been freed.
    pub fn live_allocations(&self) -> Vec<u32> {
        let objects = self.state.memory.objects().zip(0..);
        objects.filter(|(it, _)| it.kind == Kind::Heap && it.life == Life::Live).map(|(_, n)| n).collect()
    }

    /// Whether the run has read a constant that may differ in another build, such as `__DATE__`.
    pub fn depends_on_the_build(&self) -> bool {
        self.read_what_depends_on_the_build()
    }
}
