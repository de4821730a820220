//! The sizes that the roles give to a function's buffers and strings.

use reachlens_program::{CType, DeclaredRole, FunctionId};
use reachlens_semantics::run::{Bound, Size};

use super::Roles;
use super::lengths::{Length, Siblings};
use super::slot::Slot;
use crate::names::CONTEXTS;
use crate::types::TypeQuestions;

impl Roles<'_> {
    pub fn bounds(&mut self, function: FunctionId) -> Vec<Bound> {
        let slots = self.parameter_slots(function);
        let siblings = Siblings { types: self.types, flow: self.flow, slots: &slots };
        let lengths = siblings.lengths(|slot| self.may_be_buffer(slot));
        let bound = |((slot, length), parameter): ((&Slot, Option<Length>), u32)| {
            Some(Bound { parameter, size: self.size(slot, &slots, length)? })
        };
        slots.iter().zip(lengths).zip(0..).filter_map(bound).collect()
    }

    fn size(&self, slot: &Slot, siblings: &[Slot], length: Option<Length>) -> Option<Size> {
        let pointee = self.types.pointee(slot.ty).filter(|_| self.may_be_buffer(slot))?;
        let element = self.types.size(pointee).unwrap_or(1).max(1);
        for role in &slot.declared {
            match *role {
                DeclaredRole::String => return Some(Size::String),
                DeclaredRole::Elements(count) => {
                    return Some(Size::Bytes(element.checked_mul(count.into())?));
                }
                _ => {}
            }
        }
        let is_viewed = !slot.uses.views.is_empty();
        if is_viewed && slot.declared.is_empty() && slot.name.has(CONTEXTS) {
            return None;
        }
        if let Some(Length { position, counts_bytes, factor }) = length {
            if !self.types.is_integer(siblings[position].ty) {
                return Some(Size::Open);
            }
            let (length, factor) = (position as u32, factor.map(|factor| factor as u32));
            return Some(Size::Counted { length, factor, unit: if counts_bytes { 1 } else { element } });
        }
        if self.end_of_range(slot, siblings).is_some() {
            return Some(Size::Open);
        }
        if matches!(self.types.resolve(slot.ty), CType::Array { length: Some(2..), .. }) {
            return self.types.size(slot.ty).map(Size::Bytes);
        }
        // A `char` that is only read at fixed places may as well be binary data, in which a NUL ends nothing.
        let is_walked = slot.uses.is_string || slot.uses.is_scanned || slot.uses.is_unbounded;
        (is_walked && !is_viewed && self.is_text(slot, pointee)).then_some(Size::String)
    }
}
