//! What is known of memory. Every cell and stretch holds by itself, so they may overlap and any may be
//! dropped.

use reachlens_facts::Effects;
use reachlens_program::GlobalId;
use reachlens_smt::bits::{mask, sign_bit, signed};
use reachlens_smt::{BinaryOp, Term};

use super::State;
use super::initializer::{Entry, entry};
use super::knowledge::{Domain, Knowledge, Known};
use super::pointer::{Object, Pointer};
use super::table::ValueId;
use crate::Value;
use crate::cause::Cause;

const MOST_CELLS: usize = 96;
const MOST_TABLE_ENTRIES: u32 = 1024;

#[derive(Clone, Default)]
pub(crate) struct Memory {
    /// The oldest come first. A content's width is a multiple of 8.
    pub cells: Vec<(Pointer, Term)>,
    pub stretches: Vec<Stretch>,
}

/// The bytes from `start` up to `end` of a base.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stretch {
    pub base: Term,
    pub start: i128,
    pub end: i128,
    pub content: Content,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Content {
    Repeated(u8),
    /// The byte at an offset is that of the initialiser at the offset plus this.
    Initializer(GlobalId, i128),
}

impl Memory {
    /// Keeps what is known through some bases.
    pub fn retain(&mut self, keep: impl Fn(Term) -> bool) {
        self.cells.retain(|(cell, _)| keep(cell.base));
        self.stretches.retain(|stretch| keep(stretch.base));
    }
}

impl Stretch {
    pub fn clamp(self, start: i128, end: i128) -> Option<Self> {
        let (start, end) = (start.max(self.start), end.min(self.end));
        (start < end).then_some(Self { start, end, ..self })
    }
}

impl Domain<'_> {
    /// Splits an address, with a constant offset where only one is possible.
    pub fn place(&mut self, knowledge: &Knowledge, address: Term) -> Pointer {
        let Pointer { base, offset } = self.split(address);
        let value = self.known(knowledge, offset).value;
        let constant = self.table[value].as_constant();
        Pointer { base, offset: constant.map_or(offset, |bits| self.address_constant(bits as i128)) }
    }

    /// The contents of memory, where something is known of them.
    pub fn read(&mut self, state: &mut State, place: Pointer, width: u32) -> Option<Term> {
        let size = i128::from(width / 8);
        for index in (0..state.memory.cells.len()).rev() {
            let (cell, content) = state.memory.cells[index];
            let Some(skipped) = self.distance(cell, place) else { continue };
            let rest = i128::from(self.terms.width(content) / 8) - skipped - size;
            if skipped >= 0 && rest >= 0 {
                let low = if self.program.target.big_endian { rest } else { skipped };
                return Some(self.terms.extract(content, low as u32 * 8, width));
            }
        }
        let offsets = self.known(&state.knowledge, place.offset);
        let (start, end) = self.extent(offsets.value, size as u128);
        let stretches = self.stretches(&state.memory, place.base);
        let (global, shift) = match stretches.iter().find(|all| all.start <= start && end <= all.end)?.content
        {
            Content::Repeated(byte) => {
                return Some(self.terms.constant(mask(128) / 255 * u128::from(byte), width));
            }
            Content::Initializer(global, shift) => (global, shift),
        };
        if end - start == size
            && let Entry::Address(constant) = entry(self.program, global, start + shift, width)
        {
            return Some(self.constant(constant));
        }
        let value = self.look_up(global, shift, offsets.value, width)?;
        let initializer = self.causes.leaf(Cause::Initializer(global));
        let why = self.causes.both(initializer, offsets.why);
        Some(self.fresh(&mut state.knowledge, Known { value, why }))
    }

    /// Records what memory is known to hold.
    pub fn add_cell(&mut self, memory: &mut Memory, place: Pointer, content: Term) {
        if self.objects.get(&place.base) != Some(&Object::Anywhere) {
            let width = self.terms.width(content);
            memory.cells.retain(|&(cell, old)| cell != place || self.terms.width(old) != width);
            if memory.cells.len() >= MOST_CELLS {
                memory.cells.remove(0);
            }
            memory.cells.push((place, content));
        }
    }

    /// Havocs all that a write of at most `length` bytes may change.
    pub fn clobber(&mut self, state: &mut State, place: Pointer, length: u128) {
        let offsets = self.known(&state.knowledge, place.offset).value;
        let (start, end) = self.extent(offsets, length);
        let State { knowledge, memory, .. } = state;
        memory.cells.retain(|&(cell, content)| {
            if cell.base != place.base {
                return !self.may_alias(cell.base, place.base);
            }
            let size = self.terms.width(content) / 8;
            if let Some(ahead) = self.distance(place, cell).filter(|_| length < sign_bit(self.pointer_bits()))
            {
                return ahead >= length as i128 || ahead <= -i128::from(size);
            }
            let offsets = self.known(knowledge, cell.offset).value;
            let (from, to) = self.extent(offsets, size.into());
            to <= start || end <= from
        });
        let remains = |stretch: Stretch| {
            if stretch.base == place.base {
                [stretch.clamp(i128::MIN, start), stretch.clamp(end, i128::MAX)]
            } else {
                [Some(stretch).filter(|_| !self.may_alias(stretch.base, place.base)), None]
            }
        };
        memory.stretches = memory.stretches.iter().copied().flat_map(remains).flatten().collect();
    }

    /// Havocs all that a call may write, other than through its arguments.
    pub fn apply_effects(&mut self, memory: &mut Memory, effects: &Effects) {
        let (program, facts) = (self.program, self.facts);
        let shared = effects.escaped || effects.globals().any(|global| facts.global_escapes(program, global));
        let renamed = effects.globals().any(|global| facts.may_lead_to_others(program, global));
        let survives = |base| match self.objects.get(&base) {
            Some(&Object::Global(global)) => {
                let aliased = shared && (renamed || facts.may_lead_to_others(program, global));
                let by_main = effects.outside
                    && self.start.is_none_or(|start| facts.main_may_write_beside(program, start, global));
                (self.may_be_private(base) || !aliased)
                    && !facts.may_write(program, effects, global)
                    && !by_main
            }
            Some(&Object::Stack { escapes, .. }) => !(escapes && effects.escaped),
            Some(Object::Anywhere) => false,
            None => !shared && !effects.errno,
        };
        memory.retain(survives);
    }

    pub fn copy(&mut self, state: &mut State, to: Pointer, from: Pointer, lengths: ValueId) {
        let (least, most) = self.table[lengths].unsigned_bounds();
        let mut copied = Memory::default();
        if let (Some(target), Some(source)) = (self.fixed(to, most), self.fixed(from, most)) {
            let (shift, end) = (target - source, source + least as i128);
            for &(cell, content) in state.memory.cells.iter().filter(|(cell, _)| cell.base == from.base) {
                let size = self.terms.width(content) / 8;
                let inside = |&start: &i128| source <= start && start + i128::from(size) <= end;
                if let Some(start) = self.fixed(cell, size.into()).filter(inside) {
                    copied
                        .cells
                        .push((Pointer { offset: self.address_constant(start + shift), ..to }, content));
                }
            }
            let stretches = self.stretches(&state.memory, from.base).into_iter();
            for Stretch { start, end, content, .. } in stretches.filter_map(|all| all.clamp(source, end)) {
                let content = match content {
                    Content::Initializer(global, old) => Content::Initializer(global, old - shift),
                    repeated => repeated,
                };
                copied.stretches.push(Stretch {
                    base: to.base,
                    start: start + shift,
                    end: end + shift,
                    content,
                });
            }
        }
        self.clobber(state, to, most);
        for (cell, content) in copied.cells {
            self.add_cell(&mut state.memory, cell, content);
        }
        state.memory.stretches.extend(copied.stretches);
    }

    pub fn fill(&mut self, state: &mut State, place: Pointer, byte: ValueId, lengths: ValueId) {
        let (least, most) = self.table[lengths].unsigned_bounds();
        self.clobber(state, place, most);
        if let (Some(start), Some(byte)) = (self.fixed(place, least), self.table[byte].as_constant()) {
            let content = Content::Repeated(byte as u8);
            state.memory.stretches.push(Stretch {
                base: place.base,
                start,
                end: start + least as i128,
                content,
            });
        }
    }

    /// The whole of a global, as the program starts with it.
    pub fn initial_stretch(&mut self, global: GlobalId) -> Option<Stretch> {
        let end = self.program.globals[global].size?.into();
        Some(Stretch { base: self.global(global), start: 0, end, content: Content::Initializer(global, 0) })
    }

    fn stretches(&mut self, memory: &Memory, base: Term) -> Vec<Stretch> {
        match self.objects.get(&base) {
            Some(&Object::Global(global)) if self.facts.keeps_initial_value(self.program, global) => {
                self.initial_stretch(global).into_iter().collect()
            }
            _ => memory.stretches.iter().copied().filter(|stretch| stretch.base == base).collect(),
        }
    }

    fn look_up(&mut self, global: GlobalId, shift: i128, offsets: ValueId, width: u32) -> Option<ValueId> {
        if let Some(&value) = self.lookups.get(&(global, shift, offsets, width)) {
            return value;
        }
        let bits =
            |offset| match entry(self.program, global, signed(offset, self.pointer_bits()) + shift, width) {
                Entry::Bits(bits) => Some(bits),
                Entry::Address(_) | Entry::Unknown => None,
            };
        let entries = self.table[offsets].enumerate(MOST_TABLE_ENTRIES);
        let entries: Option<Vec<_>> = entries.and_then(|offsets| offsets.into_iter().map(bits).collect());
        let value = entries.map(|entries| self.table.intern(Value::of(entries, width)));
        self.lookups.insert((global, shift, offsets, width), value);
        value
    }

    /// How far `to` is past `from`, where that is a constant.
    fn distance(&self, from: Pointer, to: Pointer) -> Option<i128> {
        let parts = |offset| match self.terms.as_constant(offset) {
            Some(bits) => (None, bits),
            None => (Some(self.terms.split_offset(offset).0), self.terms.split_offset(offset).1),
        };
        let width = self.pointer_bits();
        let ((a, first), (b, second)) =
            (from.base == to.base).then(|| (parts(from.offset), parts(to.offset)))?;
        (a == b).then(|| signed(BinaryOp::Sub.apply(second, first, width), width))
    }

    /// The offset, where it is a constant and `length` bytes from it do not wrap around.
    fn fixed(&self, place: Pointer, length: u128) -> Option<i128> {
        let width = self.pointer_bits();
        let start = signed(self.terms.as_constant(place.offset)?, width);
        (start + length as i128 <= sign_bit(width) as i128).then_some(start)
    }

    /// Bounds on the offsets that an access may touch.
    fn extent(&self, offsets: ValueId, length: u128) -> (i128, i128) {
        let ((low, high), limit) =
            (self.table[offsets].signed_bounds(), sign_bit(self.pointer_bits()) as i128);
        let end = high + length as i128;
        if end <= limit { (low, end) } else { (-limit, limit) }
    }
}
