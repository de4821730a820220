//! Lists, for each identity, the functions that take or give such an object.

use std::collections::{BTreeMap, BTreeSet};

use reachlens_program::{CType, Declared, DeclaredRole, FunctionId, Linkage, Program, Record, TypeId};

use super::identity::Identities;
use crate::flow::{Bytes, Flow, Follow, Node};
use crate::names::{CREATING, Words};
use crate::types::{Prototype, TypeQuestions};

pub type Fields = BTreeSet<u32>;

#[derive(Default)]
pub struct Parties {
    pub takers: Vec<Taker>,
    pub givers: Vec<Giver>,
    /// As the first party spells the struct.
    pub spelling: Option<TypeId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Passing {
    Value,
    Pointer,
    /// A `void *` that is cast, or a handle.
    Handle,
    PointerToPointer,
}

/// A parameter that takes an object.
pub struct Taker {
    pub function: FunctionId,
    pub position: u32,
    pub name: Words,
    pub passing: Passing,
    pub declared: Vec<DeclaredRole>,
    pub is_const: bool,
    /// The function is a default that a user may replace.
    pub is_weak: bool,
    /// No later parameter of the function points to a struct that the function writes.
    pub is_last_written: bool,
    /// The function takes nothing but pointers to structs.
    pub is_alone: bool,
    /// The function takes another such object.
    pub has_twin: bool,
    pub is_freed: bool,
    pub escapes: bool,
    /// The fields that it may read before it writes them.
    pub reads: Fields,
    pub writes: Fields,
    /// The fields whose pointers it frees.
    pub frees: Fields,
    /// The structs that the pointers in its fields are cast to.
    pub inner_views: BTreeSet<(u32, TypeId)>,
}

/// A result or a receiver that gives an object.
pub struct Giver {
    pub function: FunctionId,
    /// The position of a receiver.
    pub position: Option<u32>,
    pub name: Words,
    pub is_by_value: bool,
    /// The object is new, and not one that the caller had.
    pub creates: bool,
    pub is_declared: bool,
}

pub struct Census<'a> {
    pub program: &'a Program,
    pub flow: &'a Flow,
    pub identities: &'a Identities<'a>,
}

impl Census<'_> {
    pub fn of(&self, functions: &[FunctionId]) -> BTreeMap<TypeId, Parties> {
        let mut all = BTreeMap::new();
        for &function in functions {
            if let Some(prototype) = Prototype::of(self.program, function) {
                self.add_result(function, prototype, &mut all);
                prototype
                    .positions()
                    .for_each(|(at, ty)| self.add_parameter(function, prototype, at, ty, &mut all));
            }
        }
        all
    }

    /// `written` is the type of a pointer to the object, or of the object itself.
    fn parties<'m>(
        &self,
        all: &'m mut BTreeMap<TypeId, Parties>,
        identity: TypeId,
        written: TypeId,
    ) -> &'m mut Parties {
        let types = &self.program.types;
        let parties = all.entry(identity).or_default();
        let mut spelled = types.pointee(written).unwrap_or(written);
        while let CType::Qualified { target, .. } = types.table[spelled] {
            spelled = target;
        }
        if !types.is_void(spelled) || types.record(identity).is_none() {
            parties.spelling.get_or_insert(if types.is_const(spelled) {
                types.strip(spelled)
            } else {
                spelled
            });
        }
        parties
    }

    fn add_result(&self, function: FunctionId, prototype: Prototype, all: &mut BTreeMap<TypeId, Parties>) {
        let (types, ty) = (&self.program.types, prototype.returns);
        let results = self.flow.results(function);
        let by_value = self.identities.of_value(ty);
        let Some(identity) = by_value.or_else(|| self.identities.behind(ty, || results.views.clone())) else {
            return;
        };
        let name = Words::of(&prototype.function.name);
        let is_named = name.has(CREATING) || (by_value.is_some() && name.has(&["from", "of"]));
        let is_writable = types.pointee(ty).is_some_and(|pointee| !types.is_const(pointee));
        let creates = match by_value {
            Some(_) => is_named,
            None => {
                results.is_made
                    || (is_writable && results.parameters.is_empty() && (results.is_static || is_named))
            }
        };
        let is_declared = prototype.declared().contains(&Declared::Creates);
        let giver =
            Giver { function, position: None, name, is_by_value: by_value.is_some(), creates, is_declared };
        self.parties(all, identity, ty).givers.push(giver);
    }

    fn add_parameter(
        &self,
        function: FunctionId,
        prototype: Prototype,
        position: u32,
        ty: TypeId,
        all: &mut BTreeMap<TypeId, Parties>,
    ) {
        let types = &self.program.types;
        let (node, behind) = (Node::Parameter(function, position), Node::Behind(function, position, 0));
        let views = |node| move || self.flow.uses(node, Follow::Calls).views;
        let inner = types.pointee(ty).filter(|&inner| types.is_pointer(inner));
        let (identity, passing) = if let Some(identity) = self.identities.of_value(ty) {
            (identity, Passing::Value)
        } else if let Some(identity) = self.identities.behind(ty, views(node)) {
            (identity, if types.pointed_record(ty).is_some() { Passing::Pointer } else { Passing::Handle })
        } else if let Some(identity) = inner.and_then(|inner| self.identities.behind(inner, views(behind))) {
            (identity, Passing::PointerToPointer)
        } else {
            return;
        };
        let parties = self.parties(all, identity, inner.unwrap_or(ty));
        let (name, declared) = (Words::of(&prototype.function.name), prototype.declared_roles(position));
        let footprint = self.flow.footprint(function, position);
        let is_declared = declared.contains(&DeclaredRole::Initialises);
        if passing == Passing::PointerToPointer {
            let traffic = self.flow.traffic(behind);
            // One that adds to a list makes the list of a null pointer.
            let receives =
                (traffic.gets_made || (traffic.is_stored && !footprint.reads_first)) && declared.is_empty();
            if receives || is_declared {
                let (position, creates) = (Some(position), traffic.gets_made || name.has(CREATING));
                return parties.givers.push(Giver {
                    function,
                    position,
                    name,
                    is_by_value: false,
                    creates,
                    is_declared,
                });
            }
        }
        let uses =
            self.flow.uses(if passing == Passing::PointerToPointer { behind } else { node }, Follow::Calls);
        let record = types.record(identity).filter(|_| matches!(passing, Passing::Pointer | Passing::Handle));
        let fields = |bytes: &Bytes| record.map(|record| self.fields_in(record, bytes)).unwrap_or_default();
        let others = || prototype.positions().filter(|&(at, _)| at != position);
        let is_written = |at| !self.flow.footprint(function, at).written.is_empty();
        let mut taker = Taker {
            function,
            position,
            name,
            passing,
            declared,
            is_const: types.pointee(ty).is_some_and(|pointee| types.is_const(pointee)),
            is_last_written: !others()
                .any(|(at, ty)| at > position && types.pointed_record(ty).is_some() && is_written(at)),
            is_alone: others().all(|(_, ty)| types.pointed_record(ty).is_some()),
            has_twin: others().any(|(_, ty)| self.identities.behind(ty, BTreeSet::new) == Some(identity)),
            is_weak: prototype.function.linkage == Linkage::Weak,
            is_freed: uses.is_freed,
            escapes: uses.escapes,
            reads: fields(&footprint.exposed),
            writes: fields(&footprint.written),
            frees: Fields::new(),
            inner_views: BTreeSet::new(),
        };
        for (index, field) in (0..).zip(record.map_or(&[][..], |record| &record.fields)) {
            for offset in types.pointer_offsets(field.ty) {
                let node = Node::Behind(function, position, (field.bit_offset / 8 + offset) as i64);
                let uses = self.flow.uses(node, Follow::Calls);
                taker.frees.extend(uses.is_freed.then_some(index));
                taker.inner_views.extend(self.identities.outermost(&uses.views).map(|view| (index, view)));
            }
        }
        parties.takers.push(taker);
    }

    fn fields_in(&self, record: &Record, bytes: &Bytes) -> Fields {
        let touched = (0..).zip(&record.fields).filter(|(_, field)| {
            let bits = field.bit_width.map(u64::from).or(self
                .program
                .types
                .size(field.ty)
                .map(|size| size.saturating_mul(8)));
            let end = field.bit_offset.saturating_add(bits.unwrap_or(8)).div_ceil(8);
            bytes.overlaps(field.bit_offset as i64 / 8..end as i64)
        });
        touched.map(|(index, _)| index).collect()
    }
}
