//! Tells which parameters and results speak of the same kind of object.
//!
//! An *identity* is a struct type, or a typedef for a pointer that serves as a handle. A struct that is incomplete
//! in one file and complete in another has two types, and a `void *` has none, so casts count too.

use std::collections::BTreeSet;

use reachlens_program::{CTypes, Declared, FunctionId, Program, TypeId};
use rustc_hash::FxHashMap;

use crate::flow::{Flow, Follow, Node};
use crate::names::Words;
use crate::types::{Prototype, TypeQuestions};

pub struct Identities<'a> {
    types: &'a CTypes,
    /// From an incomplete struct to the one that it is cast to.
    completions: FxHashMap<TypeId, TypeId>,
    /// The typedefs for pointers to bytes that a root makes.
    handles: FxHashMap<&'a str, TypeId>,
}

impl<'a> Identities<'a> {
    pub fn new(program: &'a Program, flow: &Flow, roots: &[FunctionId]) -> Self {
        let types = &program.types;
        let mut this = Self { types, completions: FxHashMap::default(), handles: FxHashMap::default() };
        for &root in roots {
            let Some(prototype) = Prototype::of(program, root) else { continue };
            for (position, ty) in prototype.positions() {
                this.complete(ty, || flow.uses(Node::Parameter(root, position), Follow::Calls).views);
            }
            let results = flow.results(root);
            let is_raw =
                types.is_pointer(prototype.returns) && types.pointed_record(prototype.returns).is_none();
            let creates =
                results.is_made || results.is_static || prototype.declared().contains(&Declared::Creates);
            let is_handle = |&(name, _): &(&str, TypeId)| {
                let words = Words::of(name);
                !["void", "ptr", "pointer"].iter().any(|part| words.mentions(part))
            };
            if is_raw && creates && !Words::of(&prototype.function.name).suggests_allocator() {
                this.handles.extend(types.aliases(prototype.returns).into_iter().find(is_handle));
            }
            this.complete(prototype.returns, || results.views);
        }
        this
    }

    fn complete(&mut self, ty: TypeId, views: impl FnOnce() -> BTreeSet<TypeId>) {
        let incomplete = self.types.pointed_record(ty).filter(|&record| self.types.size(record).is_none());
        if let Some(record) = incomplete.filter(|record| !self.completions.contains_key(record)) {
            self.completions.extend(self.outermost(&views()).map(|view| (record, view)));
        }
    }

    /// A pointer to a struct is a pointer to its first member too.
    pub fn outermost(&self, views: &BTreeSet<TypeId>) -> Option<TypeId> {
        views.iter().copied().max_by_key(|&view| self.types.size(view))
    }

    /// What a pointer of this type points to, given the structs that it is cast to.
    pub fn behind(&self, ty: TypeId, views: impl FnOnce() -> BTreeSet<TypeId>) -> Option<TypeId> {
        if let Some(&handle) = self.types.aliases(ty).iter().find_map(|(name, _)| self.handles.get(name)) {
            return Some(handle);
        }
        let pointee = self.types.pointee(ty).filter(|&pointee| !self.types.is_stream(pointee))?;
        if self.types.is_void(pointee) {
            return self.outermost(&views());
        }
        self.of_value(pointee)
    }

    pub fn of_value(&self, ty: TypeId) -> Option<TypeId> {
        self.types.record(ty)?;
        let record = self.types.strip(ty);
        Some(self.completions.get(&record).copied().unwrap_or(record))
    }
}
