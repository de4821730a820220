//! Pairs each pointer with the sibling that says how much lies behind it.
//!
//! Each pair gets points for what the code does with the two, for their names, and for standing side by side.

use reachlens_program::{CTypes, DeclaredRole, TypeId};

use super::slot::Slot;
use crate::flow::{Flow, Measure, Node};
use crate::types::TypeQuestions;

/// Names of integers that are no length, whatever is done with them.
const NO_LENGTHS: &[&str] = &[
    "i", "j", "idx", "index", "pos", "position", "offset", "off", "start", "from", "first", "head", "tail",
    "flag", "flags", "mode", "value", "val", "key", "id", "addr", "address", "timeout", "bit", "bits",
    "stride", "row", "col", "lo", "hi", "low", "high", "left", "right", "begin", "end",
];

const HIGHEST_OF: &[&str] = &["code", "id", "idx", "index", "sym", "symbol"];

#[derive(Clone, Copy)]
pub struct Length {
    pub position: usize,
    pub counts_bytes: bool,
    /// The sibling that holds the size of each of the things that are counted.
    pub factor: Option<usize>,
}

pub struct Siblings<'a> {
    pub types: &'a CTypes,
    pub flow: &'a Flow,
    pub slots: &'a [Slot],
}

impl Siblings<'_> {
    /// For each sibling, its length.
    pub fn lengths(&self, may_be_buffer: impl Fn(&Slot) -> bool) -> Vec<Option<Length>> {
        let own = |(at, slot)| if may_be_buffer(slot) { self.length_of(at) } else { None };
        let found: Vec<_> = self.slots.iter().enumerate().map(own).collect();
        let kept = |(at, &length): (usize, &Option<Length>)| {
            length.filter(|length| {
                let mut sharers = (0..found.len()).filter(|&other| {
                    other != at && found[other].is_some_and(|it| it.position == length.position)
                });
                !self.slots[at].declared.is_empty()
                    || sharers.all(|other| self.can_share(at, other, length.position))
            })
        };
        found.iter().enumerate().map(kept).collect()
    }

    fn can_share(&self, pointer: usize, other: usize, length: usize) -> bool {
        let (uses, others) = (&self.slots[pointer].uses, &self.slots[other].uses);
        // In `encode(in, n, out)`, the output may be longer than the input.
        let is_result = uses.is_written
            && other < length
            && length < pointer
            && self.measure(pointer, length) != Some(Measure::Bytes);
        // In `append(to, text, size)`, the text ends by itself.
        let is_text = uses.is_scanned
            && !uses.is_written
            && others.is_written
            && self.types.pointee(self.slots[pointer].ty).is_some_and(|it| self.types.is_plain_char(it));
        !is_result && !is_text
    }

    fn length_of(&self, pointer: usize) -> Option<Length> {
        for role in &self.slots[pointer].declared {
            match *role {
                DeclaredRole::CountedBy(position) => {
                    return Some(Length { position: position as usize, counts_bytes: false, factor: None });
                }
                DeclaredRole::Elements(_) | DeclaredRole::String => return None,
                _ => {}
            }
        }
        let scored =
            (0..self.slots.len()).rev().filter_map(|length| Some((length, self.score(pointer, length)?)));
        let (best, _) = scored.max_by_key(|&(_, score)| score)?;
        let (position, factor) =
            self.product(pointer, best).map_or((best, None), |(size, count)| (count, Some(size)));
        // No one sibling gives the extent of a matrix.
        let is_dimension = |other| {
            self.integer(position)
                .zip(self.integer(other))
                .is_some_and(|(a, b)| other != position && self.flow.are_multiplied(a, b))
        };
        if factor.is_none()
            && self.slots[pointer].is_parameter()
            && (self.is_row_length(position) || (0..self.slots.len()).any(is_dimension))
        {
            return None;
        }
        let name = &self.slots[position].name;
        let counts_bytes = match self.measure(pointer, position) {
            Some(Measure::Elements) => false,
            Some(Measure::Bytes) => true,
            Some(Measure::Added) | None => name.mentions("bytes"),
        };
        Some(Length { position, counts_bytes, factor })
    }

    /// The node of a sibling that is an integer, or that points to one which the function reads.
    fn integer(&self, position: usize) -> Option<Node> {
        let slot = &self.slots[position];
        if self.types.is_integer(slot.ty) {
            return slot.node.filter(|_| !self.types.is_plain_char(slot.ty));
        }
        let Some(Node::Parameter(function, at)) = slot.node else { return None };
        let is_one_integer = self.types.pointee(slot.ty).is_some_and(|ty| self.types.is_integer(ty))
            && !slot.uses.is_unbounded
            && slot.name.measured().is_some();
        (is_one_integer && self.flow.footprint(function, at).reads_first)
            .then_some(Node::Behind(function, at, 0))
    }

    fn measure(&self, pointer: usize, length: usize) -> Option<Measure> {
        let is_nameless = self.slots[length].name.measured().is_none();
        self.flow.measure(self.slots[pointer].node?, self.integer(length)?, is_nameless)
    }

    fn score(&self, pointer: usize, length: usize) -> Option<u32> {
        self.integer(length).filter(|_| pointer != length && self.integer(pointer).is_none())?;
        let (buffer, size) = (&self.slots[pointer], &self.slots[length]);
        let element = self.types.pointee(buffer.ty)?;
        let subjects = size.name.measured();
        if (subjects.is_none() && size.name.has(NO_LENGTHS)) || size.name.has(&["skip"]) {
            return None;
        }
        // `max_code` is the last index, which is one less than the length.
        if size.name.has(&["max"]) && size.name.has(HIGHEST_OF) {
            return None;
        }
        let measure = self.measure(pointer, length);
        let is_bounding = measure > Some(Measure::Added);
        let is_akin =
            subjects.as_ref().is_some_and(|it| it.iter().any(|subject| buffer.name.resembles(subject)))
                || (size.name.has(&["argc"]) && buffer.name.has(&["argv"]));
        let is_generic = subjects.as_ref().is_some_and(Vec::is_empty);
        let (follows, precedes) = (length == pointer + 1, length + 1 == pointer);
        let is_another_s = !is_akin && self.names_another(pointer, subjects.as_deref().unwrap_or_default());
        let is_bytes = self.types.is_void(element) || self.types.is_byte(element);
        let is_used_as_array =
            buffer.uses.is_unbounded || buffer.uses.extent > self.types.size(element).unwrap_or(1);

        let is_plausible = if self.is_text(buffer, element) {
            // In `end = text + text_length`, the name says what the sum does not.
            let is_named = is_akin || (is_generic && buffer.name.resembles("buf"));
            (is_bounding && (is_akin || follows)) || (measure.is_some() && is_named && follows)
        } else if is_bounding {
            !is_another_s && (subjects.is_some() || follows || buffer.is_parameter())
        } else if is_bytes
            || is_used_as_array
            || !buffer.uses.is_accessed() && self.types.record(element).is_none()
        {
            let is_beside = follows || (precedes && !self.follows_pointer(length));
            // The length of `version, stream_size` is another thing's, unless the pointer is plainly a buffer.
            let is_likely = match subjects {
                Some(_) => is_generic || !self.types.is_plain_char(element) || buffer.uses.is_written,
                None => self.types.is_size(size.ty) && buffer.is_parameter(),
            };
            is_akin || (is_beside && is_likely && !is_another_s && (is_generic || buffer.is_parameter()))
        } else {
            false
        };
        let points = [
            (is_akin, 5),
            (is_bounding, 4),
            (subjects.is_some(), 3),
            (follows, 3),
            (precedes, 1),
            (measure.is_some(), 1),
            // Of a size and a count of what is in use, the size is that of the memory.
            (size.name.has(&["capacity", "cap", "max", "size"]), if buffer.uses.is_written { 4 } else { 1 }),
        ];
        let score = points.iter().filter(|(holds, _)| *holds).map(|(_, points)| points).sum();
        (is_plausible && (is_bytes || is_used_as_array || !buffer.uses.is_accessed())).then_some(score)
    }

    fn is_row_length(&self, position: usize) -> bool {
        self.slots[position].name.has(&["rows", "nrows", "cols", "ncols", "columns", "height"])
    }

    fn is_text(&self, slot: &Slot, element: TypeId) -> bool {
        self.types.is_byte(element) && slot.uses.is_string && !slot.uses.is_written
    }

    fn names_another(&self, pointer: usize, subjects: &[&str]) -> bool {
        let others = self
            .slots
            .iter()
            .enumerate()
            .filter(|&(at, slot)| at != pointer && self.types.is_pointer(slot.ty));
        others.into_iter().any(|(at, slot)| {
            self.integer(at).is_none()
                && self.types.pointed_record(slot.ty).is_none()
                && subjects.iter().any(|subject| slot.name.resembles(subject))
        })
    }

    fn follows_pointer(&self, position: usize) -> bool {
        let before = position.checked_sub(1).map(|before| self.slots[before].ty);
        before.is_some_and(|ty| self.types.is_pointer(ty) && self.types.pointed_record(ty).is_none())
    }

    /// For `(void *, size, count)` in either order, the positions of the size and the count.
    fn product(&self, pointer: usize, length: usize) -> Option<(usize, usize)> {
        let slot = &self.slots[pointer];
        let element = self.types.pointee(slot.ty)?;
        if !slot.is_parameter() || !(self.types.is_void(element) || self.types.is_byte(element)) {
            return None;
        }
        let is_size = |at: usize| self.slots[at].name.mentions("size") || self.slots[at].name.has(&["sz"]);
        let is_factor = |&other: &usize| {
            let nodes = self.integer(length).zip(self.integer(other));
            let is_pair = other.abs_diff(length) == 1;
            let is_named = self.slots[other].name.measured().is_some() && self.types.is_void(element);
            nodes.is_some_and(|(a, b)| {
                is_size(length) != is_size(other) && (self.flow.are_multiplied(a, b) || (is_pair && is_named))
            })
        };
        let other = (0..self.slots.len()).find(is_factor)?;
        Some(if is_size(length) { (length, other) } else { (other, length) })
    }
}
