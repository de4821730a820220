//! Which inputs a run accepts, and which of them a correct caller would not pass.

use reachlens_program::{CType, Site, TypeId};
use serde::{Deserialize, Serialize};

use super::{Choice, Runner, Size, SlotId, Source};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Rigour {
    /// For outcomes. A run goes on past the [bound](super::Bound) of an input. With all the others, that is a fault.
    #[default]
    Lenient,
    /// A pointer that would be [irregular](Irregularity) gets an object of its own instead.
    WellFormed,
    /// Takes its pointers as they are given. It repeats a well-formed run.
    Exact,
    /// Takes any pointers, and goes on into a callee whose precondition does not hold.
    AnyInputs,
}

/// Why the inputs of a run are not well formed, from the most plausible to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Irregularity {
    /// This call breaks its callee's precondition.
    BrokenPrecondition(Site),
    /// Two pointers point into one object.
    Shared,
    /// A `void *` points to a global, which nothing relates to it.
    Global,
    /// A pointer points to no object of its type.
    Stray,
}

impl Runner<'_> {
    /// Of the last run.
    pub fn irregularity(&self) -> Option<Irregularity> {
        let of_pointers =
            self.record.reads.iter().filter_map(|read| self.irregularity_of(read.slot, read.choice));
        of_pointers.chain(self.state.broken_precondition.map(Irregularity::BrokenPrecondition)).max()
    }

    pub(super) fn irregularity_of(&self, slot: SlotId, choice: Choice) -> Option<Irregularity> {
        let Choice::Pointer(source, offset) = choice else { return None };
        let (types, target) = (&self.program.types, &self.space.sources[source]);
        if target.source == Source::Pointee(slot) && offset == 0 {
            return None;
        }
        let pointee_of = |slot: SlotId| self.space.slots[slot].ty.and_then(|ty| types.pointee(ty));
        let is_typed = |ty: &TypeId| *types.resolve(*ty) != CType::Void;
        let pointee = pointee_of(slot);
        let wanted = pointee.filter(is_typed);
        let holds_wanted = |ty: TypeId, offset: u64| {
            let mut found = wanted.is_none() && offset == 0;
            types.visit_types_at(ty, offset, &mut |inner| {
                let are_bytes = |wanted| types.size(wanted) == Some(1) && types.size(inner) == Some(1);
                found |= wanted.is_some_and(|wanted| types.compatible(wanted, inner) || are_bytes(wanted));
            });
            found
        };
        let is_expected = match (target.source, target.ty) {
            (Source::Global(id), Some(ty)) => {
                let global = &self.program.globals[id];
                let is_inside = offset >= 0 && global.size.is_none_or(|size| (offset as u64) < size);
                let may_write = pointee.is_none_or(|ty| !types.is_const(ty));
                if !is_inside || !holds_wanted(ty, offset as u64) || (global.constant && may_write) {
                    return Some(Irregularity::Stray);
                }
                if wanted.is_none() {
                    return Some(Irregularity::Global);
                }
                true
            }
            (Source::Global(_), None) => return Some(Irregularity::Stray),
            (owner, used_as) => {
                // The type that the object is used as may come from the very pointer that strays into it.
                let declared = if let Source::Pointee(owner) = owner { pointee_of(owner) } else { None };
                let ty = declared.filter(is_typed).or(used_as);
                let element = ty.and_then(|ty| Some((ty, types.size(ty).filter(|&size| size > 0)? as i64)));
                if element.is_some_and(|(ty, size)| !holds_wanted(ty, offset.rem_euclid(size) as u64)) {
                    return Some(Irregularity::Stray);
                }
                // Code that orders or subtracts two pointers expects them to share an object.
                matches!(self.space.slots[slot].preferred, Some(Choice::Pointer(joined, _)) if joined == source)
            }
        };
        let is_bounded = self.bounds.iter().any(|bound| {
            bound.size != Size::Open && self.space.source_of(slot) == Source::Argument(bound.parameter)
        });
        (is_bounded || !is_expected).then_some(Irregularity::Shared)
    }
}
