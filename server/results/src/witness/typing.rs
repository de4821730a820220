//! Chooses the type as which each input object is shown.

use std::collections::VecDeque;

use reachlens_program::{CType, IdVec, Program, Scalar, TypeId};

use super::shape::Shape;
use super::{Cell, CellValue, InputObject, ObjectId, Role, Witness};

/// A `Pointee` takes the type that the first pointer to it declares, unless its own fits its cells better.
/// Its own type comes from whatever view of it some run took, which this run may not share.
pub fn shapes(program: &Program, witness: &Witness) -> IdVec<ObjectId, Shape> {
    let objects = &witness.objects;
    let mut shapes = objects.map(|object| Shape::of(program, object));
    let mut seen = objects.map(|object| object.role != Role::Pointee);
    let mut queue: VecDeque<_> = objects.ids().filter(|&id| seen[id]).collect();
    while let Some(holder) = queue.pop_front() {
        for cell in &objects[holder].cells {
            if let CellValue::Pointer(target, 0) = cell.value
                && !std::mem::replace(&mut seen[target], true)
            {
                let declared = declared_pointee(program, &objects[holder], shapes[holder], cell);
                let declared = declared.map_or(Shape::Bytes, |ty| Shape::elements(&program.types, ty));
                shapes[target] = better(program, &objects[target], shapes[target], declared);
                queue.push_back(target);
            }
        }
    }
    shapes
}

fn declared_pointee(program: &Program, holder: &InputObject, shape: Shape, cell: &Cell) -> Option<TypeId> {
    let types = &program.types;
    if let (Role::Argument(_), Shape::Bytes) = (holder.role, shape) {
        return types.pointee(holder.ty?);
    }
    let mut found = None;
    shape.visit(types, i128::from(cell.offset) * 8, &mut |member| {
        if let CType::Pointer { pointee, .. } = types.resolve(member.ty) {
            found.get_or_insert(*pointee);
        }
    });
    found
}

fn better(program: &Program, object: &InputObject, own: Shape, declared: Shape) -> Shape {
    let fit = |shape| object.cells.iter().filter(|cell| is_a_member(program, shape, cell)).count();
    let keeps_alignment = matches!(own, Shape::Elements { ty, .. }
        if matches!(program.types.resolve(ty), CType::Record(record) if record.align > 16));
    if own == declared || keeps_alignment || fit(own) > fit(declared) { own } else { declared }
}

fn is_a_member(program: &Program, shape: Shape, cell: &Cell) -> bool {
    let (types, start) = (&program.types, i128::from(cell.offset) * 8);
    let size = u64::from(cell.scalar.width(program.target.pointer_bits) / 8);
    let mut found = false;
    shape.visit(types, start, &mut |member| {
        let same_kind = match types.resolve(member.ty) {
            CType::Array { .. } | CType::Record(_) => false,
            ty => matches!(ty, CType::Pointer { .. }) == (cell.scalar == Scalar::Pointer),
        };
        let same_bytes = member.start == start && types.size(member.ty) == Some(size);
        found |= same_kind && (same_bytes || member.bit_width.is_some());
    });
    found
}
