//! Gives the entry's buffers and strings the exact sizes that a caller's have.
//!
//! An input object otherwise grows as far as the run reaches, which would hide an access past its end. A buffer has the
//! size that its length parameter says. A string ends at its first NUL, so its bytes are settled in order, and a byte
//! exists only if none before it is NUL.
//!
//! A bound is an inferred role, and so may be wrong. A run about faults stops at an overrun. Any other run goes on
//! with a larger object, so that no outcome is lost, but makes no test. A string loses its bound when the code
//! appends to it, looks before it, or treats it as other data.

use reachlens_program::{CType, Passing, Scalar, Site, UbKind};
use reachlens_smt::bits::signed;
use reachlens_smt::{BinaryOp, UnaryOp};
use serde::{Deserialize, Serialize};

use super::access::Place;
use super::provenance::offset_of;
use super::state::State;
use super::state::bounded::{Bounded, Limit};
use super::state::handles::Provenance;
use super::state::memory::Kind;
use super::state::value::Value;
use super::{Choice, EventKind, Rigour, Runner, SourceId, Step};
use crate::{Values, resize};

/// A greater length is a boundary value, and no test allocates it.
const LARGEST_BUFFER: u128 = 1 << 20;
/// How many bytes of a string one access may settle.
const LONGEST_LEAP: i64 = 4096;

/// What lies behind a pointer parameter. Parameters are counted as in C.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bound {
    pub parameter: u32,
    pub size: Size,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Size {
    /// The product of `unit` and these parameters, in bytes.
    Counted {
        length: u32,
        factor: Option<u32>,
        unit: u64,
    },
    Bytes(u64),
    String,
    /// It may be empty, and no integer parameter says how large it is.
    Open,
}

/// An access beyond a [`Bound`].
#[derive(Clone, Copy, Debug)]
pub struct Overrun {
    pub parameter: u32,
    pub site: Site,
}

impl Runner<'_> {
    /// `arguments` are the entry's, one for each IR parameter.
    pub(super) fn bound_arguments(&mut self, arguments: &[Value]) {
        for index in 0..self.bounds.len() {
            let Bound { parameter, size } = self.bounds[index];
            let Some(pointer) = self.argument(arguments, parameter) else { continue };
            let Provenance { object: Some(object), read: Some(read), .. } =
                self.state.handles.get(pointer.handle())
            else {
                continue;
            };
            // A pointer that is further from its object's start makes no run.
            if offset_of(pointer).unsigned_abs() > LARGEST_BUFFER as u64 {
                continue;
            }
            let own = match self.state.memory[object].kind {
                Kind::Input(source) => Some(source),
                _ => None,
            };
            if let Some(limit) = self.limit(size, arguments) {
                self.state.bounded.push(Bounded { pointer, read, object, own, parameter, limit });
            }
        }
    }

    fn argument(&self, arguments: &[Value], index: u32) -> Option<Value> {
        let parameters = &self.program.functions[self.setup.entry].parameters;
        let position = parameters.iter().position(|it| it.passing == Passing::Bytes { index, offset: 0 })?;
        Some(arguments[position])
    }

    fn limit(&mut self, size: Size, arguments: &[Value]) -> Option<Limit> {
        let (length, factor, unit) = match size {
            Size::Counted { length, factor, unit } => (length, factor, unit),
            Size::Bytes(bytes) if u128::from(bytes) <= LARGEST_BUFFER => {
                return Some(Limit::Size(self.address_sized(bytes as i64)));
            }
            Size::String => return Some(Limit::String { settled: 0, last: None }),
            Size::Bytes(_) | Size::Open => return None,
        };
        let width = self.program.target.pointer_bits;
        let (mut size, mut exact) = (self.address_sized(unit as i64), u128::from(unit));
        for parameter in factor.into_iter().chain([length]) {
            let count = self.argument(arguments, parameter)?;
            let is_signed = self.is_signed_parameter(parameter);
            if is_signed && signed(count.bits, count.width()) < 0 {
                return Some(Limit::Start);
            }
            exact = exact.saturating_mul(count.bits);
            let count = if is_signed && count.width() < width {
                self.unary(UnaryOp::SignExtend, count, width)
            } else {
                resize(self, count, width)
            };
            size = self.on_bits(BinaryOp::Mul, count, size);
        }
        (exact <= LARGEST_BUFFER && exact == size.bits).then_some(Limit::Size(size))
    }

    fn is_signed_parameter(&self, index: u32) -> bool {
        let types = &self.program.types;
        let ty = self.program.functions[self.setup.entry].ty.map(|ty| types.resolve(ty));
        let Some(CType::Function { parameters, .. }) = ty else { return false };
        let parameter = parameters.get(index as usize).map(|&ty| types.resolve(ty));
        matches!(parameter, Some(CType::Integer { signed: true, .. } | CType::Enum { signed: true, .. }))
    }

    pub(super) fn check_bound(&mut self, address: Value, length: Value, align: u32, write: bool) -> Step {
        let Some(index) = self.bound_of(address) else { return Ok(()) };
        let Bounded { pointer, limit, .. } = self.state.bounded[index];
        let inside = self.on_bits(BinaryOp::Sub, address, pointer);
        let start = offset_of(inside);
        let end = start.saturating_add(length.bits.min(1 << 62) as i64);
        let outside = match limit {
            Limit::Size(size) => self.lies_outside(inside, length, size),
            Limit::Start => Value::new((start < 0).into(), 1),
            Limit::String { settled, .. } if start < 0 || align > 1 || (write && end > settled) => {
                self.state.bounded.remove(index);
                return Ok(());
            }
            Limit::String { .. } => return self.extend_string(index, end),
        };
        self.keeps_within(index, outside).map(drop)
    }

    /// A bound holds for the pointers that come from its parameter. It holds for any other way into the object, such
    /// as the result of a stub, while no other input points there.
    pub(super) fn bound_of(&mut self, address: Value) -> Option<usize> {
        let State { handles, bounded, cursor, .. } = &mut self.state;
        let Provenance { object, read, .. } = handles.get(address.handle());
        if let Some(index) = bounded.iter().position(|it| Some(it.read) == read) {
            return Some(index);
        }
        let index = bounded.iter().position(|it| Some(it.object) == object && it.own.is_some())?;
        bounded[index].own = bounded[index].sole_source(&cursor.reads);
        bounded[index].own.map(|_| index)
    }

    /// Settles the bytes before `end`.
    fn extend_string(&mut self, index: usize, end: i64) -> Step {
        while let Bounded { pointer, object, limit: Limit::String { settled, last }, .. } =
            self.state.bounded[index]
            && settled < end
        {
            if let Some(last) = last {
                let has_ended = self.on_bits(BinaryOp::Equal, last, Value::new(0, 8));
                if !self.keeps_within(index, has_ended)? {
                    break;
                }
            }
            let place = Place { object, offset: offset_of(pointer).wrapping_add(settled) };
            let (Kind::Input(source), ..=LONGEST_LEAP) = (self.state.memory[object].kind, end - settled)
            else {
                self.state.bounded.remove(index);
                break;
            };
            if settled + 1 < end {
                self.settle_as_letter(source, place);
            } else {
                self.settle(place, 1, Scalar::Integer(8));
            }
            let last = Some(self.assemble(place, 1));
            self.state.bounded[index].limit = Limit::String { settled: settled + 1, last };
        }
        Ok(())
    }

    /// The usual default of zero would end the string before the byte that the run wants.
    fn settle_as_letter(&mut self, source: SourceId, place: Place) {
        let slot = self.space.slot(self.program, source, place.offset, Scalar::Integer(8));
        let usual = self.space.slots[slot].preferred.replace(Choice::Bits(b'a'.into()));
        self.settle(place, 1, Scalar::Integer(8));
        self.space.slots[slot].preferred = usual;
    }

    /// If the run goes on although it does not keep within the bound, the bound is gone.
    fn keeps_within(&mut self, index: usize, outside: Value) -> Step<bool> {
        let (bounded, site) = (self.state.bounded[index], self.user_site());
        let is_outside = outside.bits != 0;
        if self.rigour != Rigour::Lenient {
            self.forbid_if(outside, Some(UbKind::OutOfBounds))?;
        } else if is_outside {
            self.note(outside, EventKind::Failure, site);
            self.state.overrun.get_or_insert(Overrun { parameter: bounded.parameter, site });
            self.state.bounded.remove(index);
        } else {
            self.note(outside, EventKind::Check(None), site);
        }
        Ok(!is_outside)
    }
}
