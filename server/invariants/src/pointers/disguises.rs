//! Finds the managed structs that a caller may hold, or have a root change, without their type showing.
//!
//! The claims about a struct are obliged where a root hands it over, and where code writes it through a pointer
//! that was handed back. A type that can get around both is made loose. These tests go by how C programs are
//! written. For the rest, a proof states that callers pass no part of such a struct as a buffer.

use reachlens_program::{CType, CTypes, Field, IntegerOp, Operand, Operation, Site, TypeId};
use reachlens_semantics::{Builtin, direct_callee};

use super::Pointers;
use crate::callee::CallKind;
use crate::definitions::{Definitions, bits, operation_at, operations};
use crate::managed::is_same_record;
use crate::offsets::Offsets;
use crate::region::{Object, RecordId, Targets};

impl Pointers<'_> {
    /// To be called once the pointers have settled, since a single offset may yet grow to those of a pool.
    pub(super) fn loosen_disguised(&mut self) {
        let records: Vec<_> = self.records().map(|(record, _)| record).collect();
        for record in records {
            if self.has_relative(record) || self.is_made_in_arrays(record) || self.is_used_unseen(record) {
                self.loosen(record);
            }
        }
    }

    /// Whether memory that outlives a call may hold the address of the object.
    pub fn is_remembered(&self, object: Object) -> bool {
        let lasting = self.contents.iter().filter(|(holder, _)| !matches!(holder, Object::Stack(_)));
        lasting.flat_map(|(_, places)| places).flat_map(|place| &place.1.objects).any(|it| it.0 == object)
    }

    /// Whether a caller may cast between this type and another managed one.
    fn has_relative(&self, record: RecordId) -> bool {
        let (types, own) = (&self.program.types, self.managed.records[record].ty);
        let is_related = |other| shares_head(types, own, other) || shares_head(types, other, own);
        self.managed.records.iter().any(|other| is_related(other.ty))
    }

    /// Whether a root hands over the first struct of an array, from which the caller gets to the others.
    fn is_made_in_arrays(&self, record: RecordId) -> bool {
        let (types, ty) = (&self.program.types, self.managed.records[record].ty);
        let mut firsts = self.published[record].objects.iter().filter(|it| it.1.single().is_some());
        firsts.any(|&(object, _)| match object {
            Object::Global(id) => self.program.globals[id].ty.is_some_and(|it| has_array_of(types, it, ty)),
            Object::Heap(site) => self.allocates_array(site, self.managed.records[record].size as u128),
            _ => false,
        })
    }

    fn allocates_array(&self, site: Site, each: u128) -> bool {
        let Some(Operation::Call(call)) = operation_at(self.program, site) else { return false };
        let (body, definitions) =
            (self.program.body(site.function), Definitions::new(self.program, site.function));
        let is_product = |a: Operand, b: Operand| {
            let factors = [bits(body, a), bits(body, b)];
            factors.contains(&Some(each)) && !factors.contains(&Some(1))
        };
        let is_multiple = |size: Operand| match definitions.of(size) {
            Some(&Operation::Integer { op: IntegerOp::Mul, lhs, rhs, .. }) => is_product(lhs, rhs),
            _ => bits(body, size).is_some_and(|size| size > each && size.is_multiple_of(each)),
        };
        match &call.arguments[..] {
            [.., count, size] if is_product(count.value, size.value) => true,
            arguments => arguments.last().is_some_and(|size| is_multiple(size.value)),
        }
    }

    fn is_used_unseen(&self, record: RecordId) -> bool {
        let mut all = self.reached().flat_map(|function| operations(self.program, function));
        all.any(|(site, operation)| self.uses_unseen(record, site, operation))
    }

    fn uses_unseen(&self, record: RecordId, site: Site, operation: &Operation) -> bool {
        let (types, body) = (&self.program.types, self.program.body(site.function));
        let (ty, size) = (self.managed.records[record].ty, self.managed.records[record].size);
        let writes_one_outside = |destination, length| {
            self.length(site.function, length) == size && self.of_operand(site.function, destination).outside
        };
        match *operation {
            Operation::Offset { base, view: Some(view), .. } if is_same_record(types, view, ty) => {
                self.is_beside_published(record, &self.of_operand(site.function, base))
            }
            Operation::Offset { base, view: Some(view), .. } => {
                (starts_with(types, ty, view) || shares_head(types, ty, view))
                    && self.of_operand(site.function, base).outside
            }
            Operation::Copy { destination, length, .. } | Operation::Fill { destination, length, .. } => {
                writes_one_outside(destination, length)
            }
            Operation::Call(ref call) => {
                let kind = self.classifier.kind(site, call, direct_callee(body, call));
                matches!(kind, CallKind::Builtin(Builtin::Copy { .. } | Builtin::Fill))
                    && writes_one_outside(call.arguments[0].value, call.arguments[2].value)
            }
            _ => false,
        }
    }

    /// Whether the pointer is to a neighbour of the one struct that is handed over of its object.
    fn is_beside_published(&self, record: RecordId, pointer: &Targets) -> bool {
        let is_beside = |&(object, offsets): &(Object, Offsets)| {
            let mut published = self.published[record].objects.iter();
            published.any(|it| it.0 == object && it.1.single().is_some() && it.1 != offsets)
        };
        pointer.objects.iter().any(is_beside)
    }
}

fn fields(types: &CTypes, ty: TypeId) -> &[Field] {
    if let CType::Record(record) = types.resolve(ty) { &record.fields } else { &[] }
}

/// Whether `base` is the first member of `derived`, at any depth.
fn starts_with(types: &CTypes, derived: TypeId, base: TypeId) -> bool {
    let mut firsts = fields(types, derived).iter().filter(|field| field.bit_offset == 0);
    firsts.any(|first| is_same_record(types, first.ty, base) || starts_with(types, first.ty, base))
}

/// Whether `derived` is another type that begins with all the fields of `base`, as when a macro declares them.
fn shares_head(types: &CTypes, derived: TypeId, base: TypeId) -> bool {
    let (all, head) = (fields(types, derived), fields(types, base));
    let is_same = |(a, b): (&Field, &Field)| a.name == b.name && a.bit_offset == b.bit_offset;
    (1..=all.len()).contains(&head.len())
        && all.iter().zip(head).all(is_same)
        && !is_same_record(types, derived, base)
}

fn has_array_of(types: &CTypes, ty: TypeId, record: TypeId) -> bool {
    if let CType::Array { element, .. } = *types.resolve(ty) {
        return is_same_record(types, element, record) || has_array_of(types, element, record);
    }
    fields(types, ty).iter().any(|field| has_array_of(types, field.ty, record))
}
