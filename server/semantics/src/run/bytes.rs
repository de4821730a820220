//! Values as bytes in memory, and back.

use reachlens_smt::{BinaryOp, UnaryOp};

use super::Runner;
use super::access::Place;
use super::state::memory::{Byte, Content, Kind};
use super::state::value::{Handle, Value};

/// One byte of a pointer keeps its significance here, so that a copy byte by byte gives the pointer back.
const FRAGMENT_PART_SHIFT: u32 = 64;

impl Runner<'_> {
    /// The usual load of an untraced run: defined bytes on one page, which no stub may have written.
    #[inline(always)]
    pub(super) fn load_whole(&self, place: Place, size: u32) -> Option<Value> {
        let bytes = self.state.memory.bytes(place.object, place.offset).get(..size as usize)?;
        let Content::Known { handle: whole, .. } = bytes[0].content else { return None };
        let (object, target) = (&self.state.memory[place.object], &self.program.target);
        if size > 8 || target.big_endian || (whole != Handle::NONE && size != target.pointer_bytes()) {
            return None;
        }
        let private =
            object.overlays.is_empty() && (object.read_only || !matches!(object.kind, Kind::Global(_)));
        let mut value = 0u64;
        for (index, byte) in bytes.iter().enumerate() {
            let Content::Known { bits, undefined: 0, part, handle, .. } = byte.content else { return None };
            if handle != whole
                || (handle != Handle::NONE && usize::from(part) != index)
                || !(private || byte.epoch == self.state.memory.epoch)
            {
                return None;
            }
            value |= u64::from(bits) << (8 * index);
        }
        Some(Value::new(value.into(), 8 * size).with_handle(whole))
    }

    /// Reads bytes that are all settled.
    #[inline]
    pub(super) fn assemble(&mut self, place: Place, size: u32) -> Value {
        let mut contents = [Content::Backed; 16];
        let contents = &mut contents[..size as usize];
        match self.state.memory.bytes(place.object, place.offset).get(..size as usize) {
            Some(bytes) => contents.iter_mut().zip(bytes).for_each(|(content, byte)| *content = byte.content),
            None => {
                for (content, offset) in contents.iter_mut().zip(place.offset..) {
                    *content = self.state.memory.byte(place.object, offset).content;
                }
            }
        }
        if self.program.target.big_endian {
            contents.reverse();
        }
        self.join(contents)
    }

    /// The value of known bytes, the least significant first.
    #[inline]
    pub(super) fn join(&mut self, contents: &[Content]) -> Value {
        let width = 8 * contents.len() as u32;
        let (mut value, mut undefined_bits) = (Value::new(0, width), 0u128);
        let Content::Known { handle: whole_handle, term: whole_term, part: first_part, .. } = contents[0]
        else {
            return Value::undefined(width);
        };
        let (mut intact, mut any_handle, mut any_term) = (true, false, false);
        for (index, content) in contents.iter().enumerate() {
            let Content::Known { bits, undefined, part, handle, term } = *content else {
                return Value::undefined(width);
            };
            value.bits |= u128::from(bits) << (8 * index);
            undefined_bits |= u128::from(undefined) << (8 * index);
            intact &= usize::from(part) == index && handle == whole_handle && term == whole_term;
            any_handle |= handle != Handle::NONE;
            any_term |= term.is_some();
        }
        value.undefined = if width > 64 && undefined_bits != 0 { u64::MAX } else { undefined_bits as u64 };
        if any_term {
            let whole = whole_term.filter(|&term| intact && self.record.trace.terms.width(term) == width);
            let term = whole.unwrap_or_else(|| self.join_terms(contents));
            value = self.with_term(value, term);
        }
        if !any_handle {
            return value;
        }
        if intact && width == self.program.target.pointer_bits {
            return value.with_handle(whole_handle);
        }
        let points_somewhere = |content: &&Content| matches!(content, Content::Known { handle, .. } if *handle == Handle::ADDRESS_BITS || self.state.handles.decide(*handle).is_some());
        match contents.iter().filter(points_somewhere).count() {
            0 => value,
            _ if width == 8 && whole_handle != Handle::ADDRESS_BITS => {
                let mut fragment = Value::undefined(8).with_handle(whole_handle);
                fragment.bits = value.bits | u128::from(first_part) << FRAGMENT_PART_SHIFT;
                fragment
            }
            _ => Value::from_address(width),
        }
    }

    fn join_terms(&mut self, contents: &[Content]) -> reachlens_smt::Term {
        let terms = &mut self.record.trace.terms;
        let mut joined = None;
        for content in contents.iter().rev() {
            let byte = match *content {
                Content::Known { term: Some(term), part, .. } => {
                    terms.unary(UnaryOp::Extract { low: 8 * part }, term, 8)
                }
                Content::Known { bits, .. } => terms.constant(bits.into(), 8),
                _ => unreachable!("the bytes are settled"),
            };
            joined = Some(joined.map_or(byte, |above| terms.binary(BinaryOp::Concat, above, byte)));
        }
        joined.expect("a value has at least one byte")
    }

    /// Writes a value that is a whole number of bytes wide.
    #[inline]
    pub(super) fn scatter(&mut self, place: Place, value: Value) {
        let size = value.width() / 8;
        let (big_endian, epoch, mut done) = (self.program.target.big_endian, self.state.memory.epoch, 0);
        while done < size {
            let page = self.state.memory.bytes_mut(place.object, place.offset + i64::from(done));
            for byte in page.iter_mut().take((size - done) as usize) {
                *byte = Byte {
                    content: content_of(value, if big_endian { size - 1 - done } else { done }),
                    epoch,
                };
                done += 1;
            }
        }
    }
}

#[inline(always)]
pub fn content_of(value: Value, part: u32) -> Content {
    let (bits, handle, term) = ((value.bits >> (8 * part)) as u8, value.handle(), value.term);
    if value.width() == 8 && handle > Handle::ADDRESS_BITS {
        return Content::Known {
            bits,
            undefined: 0,
            part: (value.bits >> FRAGMENT_PART_SHIFT) as u8,
            handle,
            term: None,
        };
    }
    Content::Known {
        bits,
        undefined: (value.undefined >> (8 * part % 64)) as u8,
        part: part as u8,
        handle,
        term,
    }
}
