//! The managed structs, by C type, and the ways in which they pass between a root and its caller.
//!
//! Of the interface, this trusts only which types are managed and which parameters take the caller's storage.
//! The kinds of one type count as one. A type that can get to the program in any other way than as a plain
//! pointer to a root is *loose*: its structs count as outside memory, and get no invariants.

use reachlens_program::{CType, CTypes, FunctionId, IdVec, Passing, Program, Scalar, TypeId};
use reachlens_scenario::{Effect, Interface, Role, Root, RootKind};
use rustc_hash::FxHashSet;

use crate::region::RecordId;

pub struct Record {
    pub ty: TypeId,
    pub size: i64,
    /// The bytes, from and to, that the caller may set.
    pub caller_bytes: Vec<(i64, i64)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Handover {
    /// A struct that a root has made, or null.
    Object(RecordId),
    /// Memory that holds anything, and that the root makes a struct of.
    Storage(RecordId),
    /// A pointer to a pointer to a struct.
    Receiver(RecordId),
}

pub struct Managed<'p> {
    program: &'p Program,
    pub records: IdVec<RecordId, Record>,
}

impl Handover {
    pub fn record(self) -> RecordId {
        let (Self::Object(record) | Self::Storage(record) | Self::Receiver(record)) = self;
        record
    }
}

impl<'p> Managed<'p> {
    pub fn new(program: &'p Program, interface: &Interface) -> Self {
        let (types, mut managed) = (&program.types, Self { program, records: IdVec::new() });
        for kind in interface.managed.iter() {
            let (CType::Record(record), Some(size)) = (types.resolve(kind.ty), types.size(kind.ty)) else {
                continue;
            };
            let new = Record { ty: kind.ty, size: size as i64, caller_bytes: Vec::new() };
            let id = managed.record(kind.ty).unwrap_or_else(|| managed.records.push(new));
            for field in
                kind.caller_members.iter().filter_map(|member| record.fields.get(member.field as usize))
            {
                let start = (field.bit_offset / 8) as i64;
                let end = types.size(field.ty).map_or(i64::MAX, |size| start + size as i64);
                managed.records[id].caller_bytes.push((start, end));
            }
        }
        managed
    }

    pub fn record(&self, ty: TypeId) -> Option<RecordId> {
        self.records.ids().find(|&id| is_same_record(&self.program.types, self.records[id].ty, ty))
    }

    /// One for each IR parameter.
    pub fn handovers(&self, root: &Root) -> Vec<Option<Handover>> {
        let (types, (returns, declared)) = (&self.program.types, signature(self.program, root.function));
        let handover = |parameter: &reachlens_program::Parameter| match parameter.passing {
            Passing::ReturnSlot { .. } => self.record(returns?).map(Handover::Storage),
            Passing::Bytes { index, .. } if parameter.scalar == Scalar::Pointer => {
                let pointee = types.pointee(*declared.get(index as usize)?)?;
                match root.parameters.get(index as usize)? {
                    Role::Object { effect: Effect::Initialises, .. } => {
                        self.record(pointee).map(Handover::Storage)
                    }
                    Role::Object { .. } => self.record(pointee).map(Handover::Object),
                    Role::Receiver(_) => self.record(types.pointee(pointee)?).map(Handover::Receiver),
                    _ => None,
                }
            }
            Passing::Bytes { .. } | Passing::Copy { .. } => None,
        };
        self.program.functions[root.function].parameters.iter().map(handover).collect()
    }

    /// The type of struct that the root returns a pointer to.
    pub fn returned(&self, root: &Root) -> Option<RecordId> {
        self.record(self.program.types.pointee(signature(self.program, root.function).0?)?)
    }

    /// The type of struct that the root returns in registers, whose lowest bits hold the first bytes.
    pub fn returned_in_registers(&self, root: &Root) -> Option<RecordId> {
        let is_in_registers = !self.program.functions[root.function].results.is_empty();
        self.record(signature(self.program, root.function).0?)
            .filter(|_| is_in_registers && !self.program.target.big_endian)
    }

    /// The types that are loose whatever the code does.
    pub fn loose_by_type(&self, interface: &Interface) -> FxHashSet<RecordId> {
        let (mut shown, mut pointees, made) = (Vec::new(), Vec::new(), self.makeable(interface));
        let types = &self.program.types;
        for root in interface.roots.iter().filter(|root| root.kind != RootKind::Main) {
            let (returns, declared) = signature(self.program, root.function);
            let (mut handed, mut has_slot) = (FxHashSet::default(), false);
            let parameters = &self.program.functions[root.function].parameters;
            for (parameter, handover) in parameters.iter().zip(self.handovers(root)) {
                match parameter.passing {
                    _ if handover.is_none() => {}
                    Passing::Bytes { index, .. } => _ = handed.insert(index as usize),
                    _ => has_slot = true,
                }
            }
            let returned = self.returned(root).or(self.returned_in_registers(root));
            shown.extend(returns.filter(|_| !has_slot && returned.is_none()));
            shown.extend(
                (0..declared.len()).filter(|index| !handed.contains(index)).map(|index| declared[index]),
            );
            pointees.extend(
                declared.iter().filter_map(|&ty| types.pointee(ty)).filter(|&ty| !types.is_const(ty)),
            );
        }
        // A caller can follow the fields of a struct, and so get at others that no root has handed over.
        shown.extend(self.records.iter().flat_map(|record| parts(types, record.ty)));
        let mut loose = self.mentioned_by(shown);
        for (id, record) in self.records.enumerate() {
            let is_passed = |&part: &TypeId| pointees.iter().any(|&ty| is_same_record(types, ty, part));
            if !made.contains(&id) || embedded(types, record.ty).iter().skip(1).any(is_passed) {
                loose.insert(id);
            }
        }
        loose
    }

    /// The types of struct that the root hands to its caller.
    pub fn made_by(&self, root: &Root) -> Vec<RecordId> {
        let made = self.handovers(root).into_iter().flatten().filter(|it| !matches!(it, Handover::Object(_)));
        made.map(Handover::record)
            .chain(self.returned(root))
            .chain(self.returned_in_registers(root))
            .collect()
    }

    /// The types that the roots can make from nothing. A real caller gets the others from somewhere else.
    fn makeable(&self, interface: &Interface) -> FxHashSet<RecordId> {
        let mut made = FxHashSet::default();
        for _ in self.records.ids() {
            for root in &interface.roots {
                let is_lacking =
                    |handover| matches!(handover, Some(Handover::Object(needed)) if !made.contains(&needed));
                if !self.handovers(root).into_iter().any(is_lacking) {
                    made.extend(self.made_by(root));
                }
            }
        }
        made
    }

    /// The managed types that values of these types hold or lead to.
    pub fn mentioned_by(&self, mut pending: Vec<TypeId>) -> FxHashSet<RecordId> {
        let (types, mut seen) = (&self.program.types, FxHashSet::default());
        while let Some(ty) = pending.pop().filter(|_| !self.records.is_empty()) {
            if seen.insert(types.strip(ty)) {
                pending.extend(parts(types, ty));
            }
        }
        seen.into_iter().filter_map(|ty| self.record(ty)).collect()
    }

    /// The managed types that lie in an object of this type.
    pub fn embedded_in(&self, ty: TypeId) -> Vec<RecordId> {
        if self.records.is_empty() {
            return Vec::new();
        }
        embedded(&self.program.types, ty).into_iter().filter_map(|ty| self.record(ty)).collect()
    }
}

/// Linked files have types of their own, so the name decides too.
pub fn is_same_record(types: &CTypes, a: TypeId, b: TypeId) -> bool {
    match (types.resolve(a), types.resolve(b)) {
        (CType::Record(one), CType::Record(other)) => {
            types.strip(a) == types.strip(b) || (!one.name.is_empty() && one.name == other.name)
        }
        _ => false,
    }
}

/// The C types of the result and of the parameters, where they are known.
pub fn signature(program: &Program, function: FunctionId) -> (Option<TypeId>, &[TypeId]) {
    match program.functions[function].ty.map(|ty| program.types.resolve(ty)) {
        Some(CType::Function { returns, parameters, .. }) => (Some(*returns), parameters),
        _ => (None, &[]),
    }
}

/// The types that this one is made of or points to.
fn parts(types: &CTypes, ty: TypeId) -> Vec<TypeId> {
    match types.resolve(ty) {
        CType::Pointer { pointee: inner, .. } | CType::Array { element: inner, .. } => vec![*inner],
        CType::Record(record) => record.fields.iter().map(|field| field.ty).collect(),
        CType::Function { returns, parameters, .. } => parameters.iter().chain([returns]).copied().collect(),
        _ => Vec::new(),
    }
}

/// The type, and then those of all its members and elements.
fn embedded(types: &CTypes, ty: TypeId) -> Vec<TypeId> {
    let (mut all, mut visited) = (vec![types.strip(ty)], 0);
    while let Some(&ty) = all.get(visited) {
        visited += 1;
        if matches!(types.resolve(ty), CType::Array { .. } | CType::Record(_)) {
            let inner: Vec<_> = parts(types, ty).into_iter().map(|part| types.strip(part)).collect();
            reachlens_results::add_new(&mut all, &inner);
        }
    }
    all
}
