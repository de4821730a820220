//! What lies behind a pointer that is neither a managed struct nor a function.

use reachlens_program::{CType, DeclaredRole, TypeId};
use reachlens_scenario::{Buffer, Extent, Role, Stream};

use super::Roles;
use super::lengths::Length;
use super::slot::Slot;
use crate::flow::{Follow, Node};
use crate::names::CONTEXTS;
use crate::types::TypeQuestions;

/// A constant extent beyond this is more likely a limit than the size that every caller gives.
const MOST_ELEMENTS: u64 = 1 << 16;

const OUTPUTS: &[&str] = &["out", "output", "dst", "dest", "destination", "result"];

impl Roles<'_> {
    pub(super) fn pointer(
        &mut self,
        slot: &Slot,
        pointee: TypeId,
        siblings: &[Slot],
        length: Option<Length>,
    ) -> Role {
        let nullable = slot.nullable;
        if self.types.is_stream(pointee) {
            let is_output =
                slot.uses.is_output_stream || slot.name.has(OUTPUTS) || slot.name.has(&["log", "err"]);
            return Role::Stream(if is_output { Stream::Output } else { Stream::Input });
        }
        if self.is_block(slot) {
            return Role::Block { nullable };
        }
        let is_declared_buffer = slot.declared.iter().any(|role| {
            matches!(role, DeclaredRole::Elements(_) | DeclaredRole::CountedBy(_) | DeclaredRole::Output)
        });
        if slot.declared.contains(&DeclaredRole::String) {
            return Role::Text { nullable };
        }
        if length.is_none() && !is_declared_buffer {
            if let Some(end) = self.end_of_range(slot, siblings) {
                return self.part_of_range(slot, pointee, siblings, end);
            }
            if self.is_context(slot, pointee, siblings) {
                return Role::Fixed(0);
            }
            if self.is_text(slot, pointee) {
                return Role::Text { nullable };
            }
        }
        let is_incomplete = self.types.size(pointee).is_none() && !self.types.is_void(pointee);
        if self.is_too_deep(pointee) || is_incomplete {
            return Role::Fixed(0);
        }
        let is_output = self.is_output(slot, pointee);
        let element = match self.types.resolve(pointee) {
            CType::Pointer { .. } if is_output => Role::Fixed(0),
            CType::Record(_) if is_output => Role::Record(Vec::new()),
            _ => self.element(slot, pointee),
        };
        Role::Buffer(Buffer {
            element: Box::new(element),
            extent: self.extent(slot, pointee, length),
            is_output,
            nullable,
        })
    }

    fn is_block(&self, slot: &Slot) -> bool {
        let is_freed = slot.node.is_some_and(|node| self.flow.uses(node, Follow::Calls).is_freed);
        let is_inferred = is_freed && slot.is_parameter() && slot.declared.iter().all(is_about_null);
        is_inferred || slot.declared.contains(&DeclaredRole::Destroys)
    }

    /// If it is one of a pair such as `(begin, end)`, the position of the second.
    pub(super) fn end_of_range(&self, slot: &Slot, siblings: &[Slot]) -> Option<usize> {
        let begin = siblings.windows(2).position(|pair| {
            let is_range = pair[1].name.ends_with(&["end", "last", "limit", "stop"])
                && self.types.compatible(pair[0].ty, pair[1].ty)
                && self.types.pointed_record(pair[0].ty).is_none()
                && !pair[1].uses.is_string;
            is_range && pair.iter().any(|it| it.node == slot.node)
        });
        begin.map(|begin| begin + 1)
    }

    /// Only parameters can point into one buffer. Fields, and pointers to pointers, get the empty range.
    fn part_of_range(&mut self, slot: &Slot, pointee: TypeId, siblings: &[Slot], end: usize) -> Role {
        let is_plain = self.types.size(pointee).is_some() && !self.types.is_pointer(pointee);
        if !slot.is_parameter() || !is_plain {
            return Role::Fixed(0);
        }
        if siblings[end].node == slot.node {
            return Role::End;
        }
        Role::Buffer(Buffer {
            element: Box::new(self.element(slot, pointee)),
            extent: Extent::Sibling { position: end as u32, scale: 1 },
            is_output: self.is_output(slot, pointee),
            nullable: false,
        })
    }

    /// Whether the library only hands the pointer back to its caller.
    fn is_context(&self, slot: &Slot, pointee: TypeId, siblings: &[Slot]) -> bool {
        let has_callback = siblings.iter().any(|sibling| self.types.is_callback(sibling.ty));
        let is_named =
            slot.name.has(CONTEXTS) || (has_callback && slot.name.has(&["data", "ptr", "param", "p"]));
        self.types.is_void(pointee) && is_named && !slot.uses.is_accessed() && !slot.nullable
    }

    pub(super) fn is_text(&self, slot: &Slot, pointee: TypeId) -> bool {
        let (types, uses) = (self.types, &slot.uses);
        if !types.is_byte(pointee) || declared_length(self.types.resolve(slot.ty)).is_some() {
            return false;
        }
        let ends_at_nul = uses.is_string || (uses.is_scanned && uses.is_unbounded);
        if uses.is_written && !types.is_const(pointee) {
            return ends_at_nul && slot.is_parameter() && self.reads_first(slot);
        }
        let is_named =
            slot.name.has(&["str", "string", "text", "name"]) || types.words(pointee).mentions("char");
        // A `char` that is only read at a few fixed places may be a tag, but a string will do for that.
        types.is_plain_char(pointee) || uses.is_string || (ends_at_nul && (is_named || slot.name.has(&["s"])))
    }

    fn reads_first(&self, slot: &Slot) -> bool {
        match slot.node {
            Some(Node::Parameter(function, position)) => self.flow.footprint(function, position).reads_first,
            _ => slot.uses.is_read,
        }
    }

    fn is_output(&self, slot: &Slot, pointee: TypeId) -> bool {
        if slot.declared.contains(&DeclaredRole::Output) {
            return true;
        }
        let uses = &slot.uses;
        // Bytes that a caller chose freely would make wild pointers of such a struct's.
        if self.types.is_void(pointee)
            && !uses.is_unbounded
            && uses.views.iter().any(|&view| self.types.holds_pointer(view))
        {
            return true;
        }
        if self.types.is_const(pointee) {
            return false;
        }
        let is_named = slot.name.has(OUTPUTS);
        // Later calls may read a struct that the library keeps, such as a configuration.
        if self.types.record(pointee).is_some() && (uses.is_kept || !slot.is_parameter()) {
            return uses.is_written && !uses.is_read;
        }
        if !slot.is_parameter() {
            return uses.is_written && (is_named || !uses.is_read);
        }
        !self.reads_first(slot) && (uses.is_written || (is_named && !uses.is_read))
    }

    fn extent(&self, slot: &Slot, pointee: TypeId, length: Option<Length>) -> Extent {
        let size = self.types.size(pointee).unwrap_or(1).max(1);
        if let Some(Length { position, counts_bytes, .. }) = length {
            let scale = if counts_bytes { size.try_into().unwrap_or(1) } else { 1 };
            return Extent::Sibling { position: position as u32, scale };
        }
        let exactly =
            |count: u64| if count <= MOST_ELEMENTS { Extent::Exactly(count as u32) } else { Extent::Unknown };
        for role in &slot.declared {
            if let DeclaredRole::Elements(count) = *role {
                return Extent::Exactly(count);
            }
        }
        if let Some(count) = declared_length(self.types.resolve(slot.ty)) {
            return exactly(count);
        }
        let uses = &slot.uses;
        if self.types.record(pointee).is_some() {
            return if uses.strides.contains(&size) {
                Extent::Unknown
            } else {
                exactly(uses.extent.div_ceil(size).max(1))
            };
        }
        let is_bytes = self.types.is_void(pointee) || self.types.is_byte(pointee);
        let is_array = matches!(self.types.resolve(slot.ty), CType::Array { .. });
        let is_unseen = (uses.escapes || !uses.is_accessed()) && (is_bytes || is_array);
        if uses.is_unbounded || is_unseen {
            return Extent::Unknown;
        }
        let viewed = uses.views.iter().filter_map(|&view| self.types.size(view)).max().filter(|_| is_bytes);
        exactly(uses.extent.max(viewed.unwrap_or(0)).div_ceil(size).max(1))
    }
}

fn is_about_null(role: &DeclaredRole) -> bool {
    matches!(role, DeclaredRole::Nullable | DeclaredRole::NonNull)
}

fn declared_length(ty: &CType) -> Option<u64> {
    match ty {
        CType::Array { length, .. } => *length,
        _ => None,
    }
}
