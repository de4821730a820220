//! Says how a correct caller fills each parameter, and each field and element behind it.

mod bounds;
mod callbacks;
mod lengths;
mod numbers;
mod pointers;
mod slot;

use std::collections::BTreeSet;

use lengths::{Length, Siblings};
use numbers::Numbers;
use reachlens_program::{CType, CTypes, Declared, DeclaredRole, FunctionId, IdVec, Program, TypeId};
use reachlens_scenario::{Buffer, Effect, Extent, Managed, ManagedId, Member, Number, Role, Style, Yield};
use slot::Slot;

use crate::flow::{Flow, Follow, Node, NullTests};
use crate::names::Words;
use crate::objects::{Kind, Objects, Part};
use crate::types::{Prototype, TypeQuestions};

/// A caller fills structs behind pointers to this depth, and puts one struct inside its own kind only once.
const MOST_DEPTH: usize = 4;

/// Structs that point to many others would otherwise make one argument huge.
const MOST_RECORDS: usize = 48;

pub struct Roles<'a> {
    program: &'a Program,
    types: &'a CTypes,
    flow: &'a Flow,
    objects: &'a Objects<'a>,
    numbers: Numbers<'a>,
    null_tests: NullTests<'a>,
    /// The structs that are being filled, outermost first.
    enclosing: Vec<TypeId>,
    /// How many structs the outermost holds so far.
    records: usize,
}

impl<'a> Roles<'a> {
    pub fn new(program: &'a Program, flow: &'a Flow, objects: &'a Objects<'a>) -> Self {
        let (numbers, null_tests) = (Numbers::new(program, flow), NullTests::new(program));
        Self {
            program,
            types: &program.types,
            flow,
            objects,
            numbers,
            null_tests,
            enclosing: Vec::new(),
            records: 0,
        }
    }

    pub fn of_parameters(&mut self, function: FunctionId) -> Vec<Role> {
        let slots = self.parameter_slots(function);
        self.of_siblings(&slots)
    }

    fn parameter_slots(&mut self, function: FunctionId) -> Vec<Slot> {
        let Some(prototype) = Prototype::of(self.program, function) else { return Vec::new() };
        let slot = |(position, ty)| {
            let declared = prototype.declared_roles(position);
            let may_be_null = self.types.pointee(ty).is_some() && !declared.contains(&DeclaredRole::NonNull);
            let nullable = may_be_null
                && (declared.contains(&DeclaredRole::Nullable)
                    || self.null_tests.accepts_null(function, position));
            let node = Node::Parameter(function, position);
            Slot { nullable, declared, ..self.slot(prototype.parameter_name(position), ty, node) }
        };
        prototype.positions().map(slot).collect()
    }

    pub fn of_result(&self, function: FunctionId) -> Yield {
        let Some(prototype) = Prototype::of(self.program, function) else { return Yield::Plain };
        let (results, pointee) = (self.flow.results(function), self.types.pointee(prototype.returns));
        let is_declared = prototype.declared().contains(&Declared::Creates);
        let hands_back = |managed| {
            let parts =
                results.parameters.iter().filter_map(|&(position, _)| self.objects.part(function, position));
            !results.is_made
                && parts.into_iter().any(|part| part == Part::Object(managed, Effect::Initialises))
        };
        match (self.objects.result(function), pointee) {
            (Some(managed), None) => Yield::Value(managed),
            (Some(managed), Some(_)) if !hands_back(managed) => Yield::Pointer(managed),
            (None, Some(_)) if is_declared || (results.is_made && !results.is_kept) => Yield::Block,
            _ => Yield::Plain,
        }
    }

    pub fn of_managed(&mut self) -> IdVec<ManagedId, Managed> {
        let objects = self.objects;
        objects.kinds.map(|kind| Managed { ty: kind.spelling, caller_members: self.caller_members(kind) })
    }

    fn caller_members(&mut self, kind: &Kind) -> Vec<Member> {
        let fields = &kind.caller_fields;
        let indices: Vec<_> = fields.certain.union(&fields.if_paired).copied().collect();
        let slots = self.field_slots(kind.identity, &indices);
        let roles = self.of_siblings(&slots);
        let is_kept = |at: usize| {
            let is_paired = roles[at] == Role::Length || length_position(&roles[at]).is_some();
            is_paired || fields.certain.contains(&indices[at])
        };
        members(&indices, &roles, is_kept)
    }

    fn slot(&self, name: &str, ty: TypeId, node: Node) -> Slot {
        let uses = self.flow.uses(node, Follow::Stores);
        let nullable = self.flow.uses(node, Follow::Calls).is_tested;
        Slot { name: Words::of(name), ty, node: Some(node), uses, nullable, declared: Vec::new() }
    }

    fn field_slots(&self, ty: TypeId, indices: &[u32]) -> Vec<Slot> {
        let Some(record) = self.types.record(ty) else { return Vec::new() };
        let slot = |&index: &u32| {
            let field = &record.fields[index as usize];
            self.slot(&field.name, field.ty, Node::Field(self.types.strip(ty), index))
        };
        indices.iter().map(slot).collect()
    }

    fn of_siblings(&mut self, slots: &[Slot]) -> Vec<Role> {
        let siblings = Siblings { types: self.types, flow: self.flow, slots };
        let lengths = siblings.lengths(|slot| self.may_be_buffer(slot));
        let mut roles: Vec<_> =
            slots.iter().zip(&lengths).map(|(slot, &length)| self.role(slot, slots, length)).collect();
        for (at, length) in lengths.into_iter().enumerate() {
            let Some(Length { position, factor, .. }) =
                length.filter(|_| length_position(&roles[at]).is_some())
            else {
                continue;
            };
            roles[position] = match self.types.pointee(slots[position].ty) {
                Some(_) => one(Role::Length, false),
                None => Role::Length,
            };
            // An extent has one sibling, so a product is given as so many things of one byte.
            factor.into_iter().for_each(|factor| roles[factor] = Role::Fixed(1));
        }
        roles
    }

    fn may_be_buffer(&self, slot: &Slot) -> bool {
        let is_pointer =
            self.types.is_pointer(slot.ty) || (slot.is_parameter() && self.types.pointee(slot.ty).is_some());
        let is_object = match self.part(slot) {
            Some(part) => !matches!(part, Part::Indirect(..)),
            None => self.kind_of_member(slot).is_some(),
        };
        let is_stream = self.types.pointee(slot.ty).is_some_and(|pointee| self.types.is_stream(pointee));
        is_pointer && !is_object && !is_stream && !self.types.is_callback(slot.ty)
    }

    /// Casts count only for a field. Those of a parameter have been weighed already.
    fn kind_of_member(&self, slot: &Slot) -> Option<ManagedId> {
        let field = slot.node.filter(|node| matches!(node, Node::Field(..)));
        let views = field.map(|field| self.flow.uses(field, Follow::Calls).views).unwrap_or_default();
        self.objects.kind_of_member(slot.ty, &views)
    }

    fn part(&self, slot: &Slot) -> Option<Part> {
        let Some(Node::Parameter(function, position)) = slot.node else { return None };
        self.objects.part(function, position)
    }

    fn role(&mut self, slot: &Slot, siblings: &[Slot], length: Option<Length>) -> Role {
        let nullable = slot.nullable;
        match self.part(slot) {
            Some(Part::Object(managed, effect)) => return Role::Object { managed, effect, nullable },
            Some(Part::Receiver(managed)) => return Role::Receiver(managed),
            Some(Part::Scratch) => return one(Role::Record(Vec::new()), true),
            Some(Part::Indirect(..)) | None => {}
        }
        if let Some(managed) = self.kind_of_member(slot) {
            return Role::Object { managed, effect: Effect::Uses, nullable };
        }
        match *self.types.resolve(slot.ty) {
            CType::Record(_) => self.record(slot.ty),
            CType::Array { element, .. } if !slot.is_parameter() => {
                Role::Array(Box::new(self.element(slot, element)))
            }
            CType::Pointer { .. } | CType::Function { .. } if self.types.is_callback(slot.ty) => {
                callbacks::role(self.program, slot, siblings)
            }
            CType::Pointer { pointee, .. } | CType::Array { element: pointee, .. } => {
                self.pointer(slot, pointee, siblings, length)
            }
            CType::Integer { .. } => match self.checked_size(slot, siblings) {
                Some(size) => Role::Fixed(size.into()),
                None => Role::Number(self.numbers.number(slot)),
            },
            CType::Bool | CType::Enum { .. } | CType::Float { .. } => Role::Number(self.numbers.number(slot)),
            _ => Role::Fixed(0),
        }
    }

    /// The size of a sibling's struct, if the number is there only to show that the caller has the same layout.
    fn checked_size(&self, slot: &Slot, siblings: &[Slot]) -> Option<u64> {
        let is_checked = slot.name.mentions("size")
            && slot.uses.equals.len() == 1
            && !slot.uses.is_ordered
            && !slot.uses.is_kept;
        let records = siblings.iter().filter_map(|sibling| self.types.pointed_record(sibling.ty));
        records
            .filter_map(|record| self.types.size(record))
            .find(|&size| is_checked && slot.uses.equals.contains(&(size as i64)))
    }

    /// The role of each element of an array, or of what a pointer points to.
    fn element(&mut self, outer: &Slot, ty: TypeId) -> Role {
        if self.types.is_void(ty) || (self.types.is_byte(ty) && !self.types.is_plain_char(ty)) {
            return Role::Number(Number { style: Style::Mask, ..Number::default() });
        }
        let slot = match outer.node {
            Some(Node::Parameter(function, position)) => {
                self.slot("", ty, Node::Behind(function, position, 0))
            }
            Some(field @ Node::Field(..)) if !self.types.is_pointer(outer.ty) => self.slot("", ty, field),
            _ => Slot {
                ty,
                node: None,
                uses: Default::default(),
                nullable: false,
                declared: Vec::new(),
                ..outer.clone()
            },
        };
        if let Some(Part::Indirect(managed, effect)) = self.part(outer) {
            return Role::Object { managed, effect, nullable: slot.nullable };
        }
        self.role(&Slot { name: outer.name.clone(), ..slot }, &[], None)
    }

    fn record(&mut self, ty: TypeId) -> Role {
        let (ty, Some(record)) = (self.types.strip(ty), self.types.record(ty)) else { return Role::Fixed(0) };
        let node = |index| Node::Field(ty, index);
        // A struct that owns memory starts as zeros, and all that the program writes in it goes with that memory.
        let owns_memory =
            (0..record.fields.len() as u32).any(|index| self.flow.traffic(node(index)).gets_made);
        let is_filled = |&index: &u32| {
            let (field, traffic) = (&record.fields[index as usize], self.flow.traffic(node(index)));
            let is_padding = field.name.is_empty() && self.types.record(field.ty).is_none();
            let is_link = self.types.pointed_record(field.ty) == Some(ty);
            let is_cursor = traffic.is_stepped
                && self.types.is_integer(field.ty)
                && self.flow.uses(node(index), Follow::Calls).is_index;
            let is_private = field.name.starts_with('_');
            let is_programs = traffic.is_stored && (owns_memory || is_link || is_cursor || is_private);
            let is_unused = self.types.is_pointer(field.ty) && !traffic.is_loaded;
            self.types.size(field.ty).is_some() && !(is_padding || is_programs || is_unused)
        };
        let mut indices: Vec<_> = (0..record.fields.len() as u32).filter(is_filled).collect();
        if record.union {
            let is_plain = |&index: &u32| !self.types.holds_pointer(record.fields[index as usize].ty);
            let size = |&index: &u32| self.types.size(record.fields[index as usize].ty);
            indices = indices.into_iter().rev().filter(is_plain).max_by_key(size).into_iter().collect();
        }
        let slots = self.field_slots(ty, &indices);
        self.records = if self.enclosing.is_empty() { 1 } else { self.records + 1 };
        self.enclosing.push(ty);
        let roles = self.of_siblings(&slots);
        self.enclosing.pop();
        Role::Record(members(&indices, &roles, |_| true))
    }

    fn is_too_deep(&self, pointee: TypeId) -> bool {
        let record = self.types.strip(pointee);
        let repeats = self.enclosing.iter().filter(|&&outer| outer == record).count();
        let distinct: BTreeSet<_> = self.enclosing.iter().collect();
        let is_full = !self.enclosing.is_empty() && self.records >= MOST_RECORDS;
        let has_repeated = distinct.len() < self.enclosing.len();
        self.types.record(record).is_some()
            && (self.enclosing.len() >= MOST_DEPTH || is_full || (repeats > 0 && has_repeated))
    }
}

/// A pointer to one element.
fn one(element: Role, is_output: bool) -> Role {
    Role::Buffer(Buffer {
        element: Box::new(element),
        extent: Extent::Exactly(1),
        is_output,
        nullable: false,
    })
}

fn length_position(role: &Role) -> Option<u32> {
    match role {
        Role::Buffer(Buffer { extent: Extent::Sibling { position, .. }, .. }) => Some(*position),
        _ => None,
    }
}

/// The members for the fields that are kept and not zero, with their lengths renumbered.
fn members(fields: &[u32], roles: &[Role], is_kept: impl Fn(usize) -> bool) -> Vec<Member> {
    let kept: Vec<_> = (0..fields.len()).filter(|&at| is_kept(at) && roles[at] != Role::Fixed(0)).collect();
    let member = |&at: &usize| {
        let mut role = roles[at].clone();
        if let Role::Buffer(Buffer { extent: Extent::Sibling { position, .. }, .. }) = &mut role {
            *position = kept.partition_point(|&other| other < *position as usize) as u32;
        }
        Member { field: fields[at], role }
    };
    kept.iter().map(member).collect()
}
