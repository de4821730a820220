//! Finds the managed structs, and what each root does to them.
//!
//! A struct is managed if a function of the program creates or initialises it, or if no caller could fill it. It
//! may then have no maker among the roots, and no scenario calls a root that needs it. That is better than a
//! scenario with a made-up state.

mod callers;
mod identity;
mod kinds;
mod lifecycle;
mod parties;

use std::collections::BTreeSet;

pub use callers::CallerFields;
use identity::Identities;
use parties::{Census, Parties, Passing};
use reachlens_program::{Declared, DeclaredStruct, FunctionId, IdVec, Linkage, Program, TypeId};
use reachlens_scenario::{Effect, ManagedId};
use rustc_hash::FxHashMap;

use crate::flow::{Flow, is_library};
use crate::names::SETTINGS;
use crate::types::TypeQuestions;

/// A struct that the roots update, with so many pointers to other structs, is the inside of some module.
const INTRICATE: usize = 4;

pub struct Objects<'a> {
    program: &'a Program,
    identities: Identities<'a>,
    pub kinds: IdVec<ManagedId, Kind>,
    parameters: FxHashMap<(FunctionId, u32), Part>,
    results: FxHashMap<FunctionId, ManagedId>,
}

pub struct Kind {
    pub identity: TypeId,
    pub spelling: TypeId,
    pub caller_fields: CallerFields,
}

/// The part that a parameter plays in the life of a managed struct.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Object(ManagedId, Effect),
    /// It points to a pointer to one, or to several.
    Indirect(ManagedId, Effect),
    Receiver(ManagedId),
    /// It is storage in which the root builds one for its own use.
    Scratch,
}

impl<'a> Objects<'a> {
    pub fn find(program: &'a Program, flow: &Flow, roots: &[FunctionId]) -> Self {
        let identities = Identities::new(program, flow, roots);
        let census = Census { program, flow, identities: &identities };
        let is_other = |id: &FunctionId| {
            let function = &program.functions[*id];
            function.body.is_some()
                && function.linkage != Linkage::Internal
                && !is_library(function)
                && !roots.contains(id)
        };
        let among_roots = census.of(roots);
        let others: Vec<_> = program.functions.ids().filter(is_other).collect();
        let elsewhere = if among_roots.is_empty() { Default::default() } else { census.of(&others) };
        let (kinds, parameters, results) = Default::default();
        let mut this = Self { program, identities, kinds, parameters, results };
        for (&identity, parties) in &among_roots {
            let effects = lifecycle::effects(&program.types, identity, parties);
            if this.is_managed(identity, parties, &effects, elsewhere.get(&identity)) {
                this.add(flow, identity, parties, &effects);
            }
        }
        this.add_opaque_members(among_roots.into_keys().collect());
        this
    }

    fn declarations(&self, identity: TypeId) -> impl Iterator<Item = &'a DeclaredStruct> + use<'a> {
        let name = self.program.types.record(identity).map(|record| &record.name);
        let bodies = self.program.functions.iter().filter_map(|function| function.body.as_ref());
        bodies.flat_map(|body| &body.usage.declared).filter_map(move |declared| match declared {
            Declared::Struct(subject, declared) if Some(subject) == name => Some(declared),
            _ => None,
        })
    }

    fn is_managed(
        &self,
        identity: TypeId,
        parties: &Parties,
        effects: &[Effect],
        elsewhere: Option<&Parties>,
    ) -> bool {
        let types = &self.program.types;
        if let Some(declared) = self.declarations(identity).next() {
            return *declared != DeclaredStruct::Unmanaged;
        }
        if types.is_register_block(identity) {
            return false;
        }
        let is_settings = types.words(parties.spelling.unwrap_or(identity)).has(SETTINGS);
        let is_made = |parties: &Parties, effects: &[Effect]| {
            let has_state =
                lifecycle::is_stateful(parties) && !lifecycle::is_plain_value(types, identity, parties);
            let is_made_by = |giver: &parties::Giver| {
                let takes_one = parties.takers.iter().any(|taker| taker.function == giver.function);
                let builds_value = giver.is_by_value && !takes_one && (giver.creates || has_state);
                giver.is_declared || (!is_settings && builds_value) || (giver.creates && !giver.is_by_value)
            };
            effects.contains(&Effect::Initialises) || parties.givers.iter().any(is_made_by)
        };
        let is_received = parties.givers.iter().any(|giver| giver.position.is_some() && giver.creates);
        if parties.takers.is_empty() && !is_received {
            return false;
        }
        if is_made(parties, effects) {
            return true;
        }
        // Behind a `void *`, a struct may as well be the layout of a packet.
        if parties.takers.iter().all(|taker| taker.passing == Passing::Handle)
            && !types.holds_pointer(identity)
        {
            return false;
        }
        let is_made_elsewhere =
            elsewhere.is_some_and(|it| is_made(it, &lifecycle::effects(types, identity, it)));
        let links = types.record(identity).map_or(0, |record| {
            record.fields.iter().filter(|field| types.pointed_record(field.ty).is_some()).count()
        });
        self.is_opaque(parties.spelling.unwrap_or(identity))
            || parties.spelling.is_none()
            || parties
                .takers
                .iter()
                .any(|taker| taker.is_freed || (!taker.frees.is_empty() && !parties.givers.is_empty()))
            || (is_made_elsewhere && !is_settings)
            || (links >= INTRICATE && lifecycle::is_stateful(parties))
    }

    fn is_opaque(&self, ty: TypeId) -> bool {
        let types = &self.program.types;
        types.is_va_list(ty) || types.record(ty).is_some_and(|record| record.size.is_none())
    }

    fn add(&mut self, flow: &Flow, identity: TypeId, parties: &Parties, effects: &[Effect]) {
        let families = kinds::families(parties, effects);
        let first = self.kinds.len();
        let kind_of = |name, views| ManagedId((first + kinds::family_of(&families, name, views)) as u32);
        let initialising =
            parties.takers.iter().zip(effects).filter(|(_, effect)| **effect == Effect::Initialises);
        let initialisers: Vec<_> = initialising.map(|(taker, _)| taker).collect();
        let mut takers = vec![Vec::new(); families.len()];
        for (taker, &effect) in parties.takers.iter().zip(effects) {
            let kind = kind_of(&taker.name, &taker.inner_views);
            let part = match taker.passing {
                Passing::PointerToPointer => Part::Indirect(kind, effect),
                Passing::Pointer if effect == Effect::Uses && lifecycle::is_scratch(taker, &initialisers) => {
                    Part::Scratch
                }
                _ => Part::Object(kind, effect),
            };
            self.parameters.insert((taker.function, taker.position), part);
            takers[kind.0 as usize - first].push((taker, effect));
        }
        let no_views = BTreeSet::new();
        for giver in &parties.givers {
            let kind = kind_of(&giver.name, &no_views);
            if let Some(position) = giver.position {
                self.parameters.insert((giver.function, position), Part::Receiver(kind));
            } else {
                self.results.insert(giver.function, kind);
            }
        }
        let declared = self.declarations(identity).find_map(|declared| match declared {
            DeclaredStruct::CallerSets(fields) => Some(fields.iter().copied().collect()),
            _ => None,
        });
        let declared = declared.map(|certain| CallerFields { certain, ..CallerFields::default() });
        for takers in takers {
            let inferred = || callers::caller_fields(&self.program.types, flow, identity, &takers);
            let caller_fields = declared.clone().unwrap_or_else(inferred);
            self.kinds.push(Kind { identity, spelling: parties.spelling.unwrap_or(identity), caller_fields });
        }
    }

    /// Adds the opaque structs that no root takes itself, but that a caller would have to put in another struct.
    fn add_opaque_members(&mut self, mut pending: Vec<TypeId>) {
        let (types, mut seen) = (&self.program.types, BTreeSet::new());
        pending.retain(|&identity| self.kind_of(identity).is_none());
        while let Some(ty) = pending.pop() {
            let Some(identity) = self.identities.of_value(ty).filter(|&identity| seen.insert(identity))
            else {
                continue;
            };
            if self.kind_of(identity).is_some() || types.is_stream(ty) {
                continue;
            }
            if self.is_opaque(ty) {
                self.kinds.push(Kind { identity, spelling: ty, caller_fields: CallerFields::default() });
            }
            let fields = types.record(ty).into_iter().flat_map(|record| &record.fields);
            pending.extend(fields.map(|field| types.pointee(field.ty).unwrap_or(field.ty)));
        }
    }

    pub fn part(&self, function: FunctionId, position: u32) -> Option<Part> {
        self.parameters.get(&(function, position)).copied()
    }

    pub fn result(&self, function: FunctionId) -> Option<ManagedId> {
        self.results.get(&function).copied()
    }

    /// The kind of a field or an element that is a managed struct, or points to one.
    pub fn kind_of_member(&self, ty: TypeId, views: &BTreeSet<TypeId>) -> Option<ManagedId> {
        let pointed =
            || self.identities.behind(ty, || views.clone()).filter(|_| self.program.types.is_pointer(ty));
        self.kind_of(self.identities.of_value(ty).or_else(pointed)?)
    }

    fn kind_of(&self, identity: TypeId) -> Option<ManagedId> {
        self.kinds.ids().find(|&id| self.kinds[id].identity == identity)
    }
}
