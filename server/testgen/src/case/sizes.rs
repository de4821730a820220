//! How large each object is made: what the run needs, and what a caller of the function would provide.

use reachlens_program::{CType, IdVec, TypeId};
use reachlens_results::witness::shape::Shape;
use reachlens_results::witness::{CellValue, ObjectId, Role};

use super::{Case, Written};
use crate::no_test::NoTest;

const MAX_OBJECT: u64 = 1 << 30;
/// A length parameter beyond this is a boundary value rather than the size of a buffer.
const MAX_EVIDENT_LENGTH: u128 = 4096;

/// In bytes, on each side of offset 0.
#[derive(Clone, Copy)]
pub struct Extent {
    pub before: u64,
    pub size: u64,
}

impl Case<'_> {
    pub(super) fn extents(&self) -> Written<IdVec<ObjectId, Extent>> {
        let mut extents = self.witness.objects.map(|object| Extent {
            before: object.extent.start.min(0).unsigned_abs(),
            size: object.extent.end.max(0) as u64,
        });
        for (id, object) in self.witness.objects.enumerate() {
            let is_allocated = !matches!(object.role, Role::Global(_) | Role::FixedAddresses);
            if is_allocated && extents[id].before.saturating_add(extents[id].size) > MAX_OBJECT {
                return Err(NoTest::HugeObject);
            }
            if object.role == Role::Pointee && !object.is_exact {
                extents[id].size += u64::from(self.lacks_terminator(id));
            }
        }
        for (id, object) in self.witness.objects.enumerate() {
            if let (Role::Argument(index), Some(ty), [piece]) =
                (object.role, object.ty, &self.objects[id].pieces[..])
                && let CellValue::Pointer(target, offset @ 0..) = piece.value
                && !self.witness.objects[target].is_exact
            {
                let promised =
                    self.promised_bytes(index, ty).filter(|&bytes| bytes < MAX_OBJECT).unwrap_or(0);
                extents[target].size = extents[target].size.max(offset as u64 + promised);
            }
        }
        Ok(extents)
    }

    fn lacks_terminator(&self, id: ObjectId) -> bool {
        let object = &self.objects[id];
        object.pieces.last().is_some_and(|last| {
            let is_char = last.ty().is_some_and(
                |ty| matches!(self.program.types.resolve(ty), CType::Integer { name, .. } if name == "char"),
            );
            is_char
                && matches!(object.shape, Shape::Elements { size: 1, .. })
                && last.bits() != Some(0)
                && last.offset + 1 >= self.witness.objects[id].extent.end
        })
    }

    /// What a pointer parameter's declaration, or a length parameter beside it, promises the function.
    fn promised_bytes(&self, index: u32, ty: TypeId) -> Option<u64> {
        let types = &self.program.types;
        let element = types.size(types.pointee(ty)?).unwrap_or(1);
        let declared = matches!(types.resolve(ty), CType::Array { .. }).then(|| types.size(ty)).flatten();
        let after = self.small_argument(index + 1, is_length);
        let argc = index.checked_sub(1).and_then(|before| self.small_argument(before, |name| name == "argc"));
        declared.max(after.max(argc.map(|argc| argc + 1)).and_then(|length| length.checked_mul(element)))
    }

    fn small_argument(&self, index: u32, is_wanted: impl Fn(&str) -> bool) -> Option<u64> {
        let name = self.program.functions[self.witness.entry].parameter_names.get(index as usize)?;
        let (id, _) =
            self.witness.objects.enumerate().find(|(_, object)| object.role == Role::Argument(index))?;
        let [piece] = &self.objects[id].pieces[..] else { return None };
        let is_integer = matches!(self.program.types.resolve(piece.ty()?), CType::Integer { .. });
        let value = piece.bits().filter(|&value| is_integer && value <= MAX_EVIDENT_LENGTH)?;
        is_wanted(&name.to_ascii_lowercase()).then_some(value as u64)
    }
}

fn is_length(name: &str) -> bool {
    matches!(name, "n" | "l" | "sz" | "cap")
        || ["len", "size", "count", "num", "bytes", "capacity"].iter().any(|part| name.contains(part))
}
