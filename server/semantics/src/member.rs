//! Arrays inside structs, which bound the pointers that come from them.

use reachlens_program::{CType, CTypes, Operation, TypeId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MemberArray {
    pub record: TypeId,
    /// In bytes, as is `size`.
    pub offset: u32,
    pub size: u32,
    /// It is the last member, so the struct may have been allocated with room for more elements.
    pub is_trailing: bool,
}

/// The array whose address the operation takes. A last member of at most one element stands for any length.
#[inline]
pub fn member_array(types: &CTypes, operation: &Operation) -> Option<MemberArray> {
    let &Operation::Offset { bytes, ref scaled, view: Some(view), .. } = operation else { return None };
    let CType::Record(record) = types.resolve(view) else { return None };
    let offset = u32::try_from(bytes).ok().filter(|_| scaled.is_empty() && !record.union)?;
    let bit_offset = 8 * u64::from(offset);
    let index = record.fields.partition_point(|field| field.bit_offset < bit_offset);
    let field = record.fields.get(index).filter(|field| field.bit_offset == bit_offset)?;
    let &CType::Array { length: Some(length @ 1..), .. } = types.resolve(field.ty) else { return None };
    let is_trailing = index + 1 == record.fields.len();
    if is_trailing && length == 1 {
        return None;
    }
    let size = u32::try_from(types.size(field.ty)?).ok()?;
    Some(MemberArray { record: view, offset, size, is_trailing })
}

impl MemberArray {
    /// Whether so many bytes from its start end just where a later member or the struct does, or where a member starts.
    pub fn spans_whole_members(self, types: &CTypes, length: u128) -> bool {
        let CType::Record(record) = types.resolve(self.record) else { return false };
        let edges = record.fields.iter().flat_map(|field| {
            let start = field.bit_offset / 8;
            [start, start + types.size(field.ty).unwrap_or(0)]
        });
        let end = length.saturating_add(self.offset.into());
        length > self.size.into() && edges.chain(record.size).any(|edge| u128::from(edge) == end)
    }
}
