//! What a detailed run notes on its way, for [`Effects`](super::Effects) to be read from when it is over.

use std::collections::BTreeMap;

use reachlens_program::{
    ArgumentKind, BlockId, CType, Call, GlobalId, Linkage, Passing, Program, Scalar, TypeId,
};
use rustc_hash::FxHashSet;

use crate::run::access::Place;
use crate::run::bytes::content_of;
use crate::run::provenance::offset_of;
use crate::run::state::State;
use crate::run::state::memory::{Backing, Content, Kind, Life};
use crate::run::state::value::{Handle, Value};

/// How much of one write, or of a result, is noted.
pub const LONGEST_WRITE: i64 = 512;
const MOST_WRITTEN_BYTES: usize = 1 << 14;
const MOST_CALLS: usize = 32;
const LONGEST_CONTENTS: i64 = 96;

#[derive(Clone, Default)]
pub struct Journal {
    /// By object and offset, each byte that was written outside the stack: the size of the scalar that
    /// starts there, or 0 inside one.
    pub(super) written: BTreeMap<(u32, i64), u8>,
    pub(super) possible_padding: FxHashSet<(u32, i64)>,
    pub(super) result: Vec<SeenByte>,
    pub(super) arguments: Vec<Argument>,
    /// The run used a number of which C fixes only the sign, such as the result of `strcmp`.
    pub met_vague_number: bool,
}

#[derive(Clone, Copy)]
pub struct SeenByte {
    pub offset: i64,
    pub content: Content,
    /// As in [`Journal::written`].
    pub size: u8,
    pub may_be_padding: bool,
}

#[derive(Clone)]
pub struct Argument {
    pub call: u32,
    pub parameter: u32,
    /// A pointer may yet turn out to be null, so it is looked at when the run is over.
    pub value: Value,
    pub contents: Vec<u8>,
}

impl Journal {
    /// `length` bytes were written, as one scalar or else one by one.
    #[cold]
    pub(in crate::run) fn note_write(&mut self, state: &State, to: Place, length: i64, is_scalar: bool) {
        if state.memory[to.object].kind == Kind::Stack || self.written.len() > MOST_WRITTEN_BYTES {
            return;
        }
        for index in 0..length.min(LONGEST_WRITE) {
            let size = if is_scalar { length as u8 * u8::from(index == 0) } else { 1 };
            self.written.insert((to.object.0, to.offset + index), size);
        }
    }

    #[cold]
    pub(in crate::run) fn note_copy(
        &mut self,
        program: &Program,
        state: &State,
        from: Place,
        to: Place,
        length: i64,
    ) {
        self.note_write(state, to, length, false);
        let is_initializer = matches!(state.memory[from.object].kind, Kind::Global(global)
            if program.globals[global].name.is_empty() && !state.frame.in_library);
        for index in 0..length {
            if Self::peek(program, state, to.plus(index)) == Content::plain(0)
                && (is_initializer || self.may_be_padding(from.plus(index)))
            {
                self.possible_padding.insert((to.object.0, to.offset + index));
            }
        }
    }

    /// The entry function is about to return these values, each a whole number of bytes wide.
    #[cold]
    pub(in crate::run) fn note_result(&mut self, program: &Program, state: &State, values: &[Value]) {
        let function = &program.functions[state.frame.function];
        let mut result = Vec::new();
        for (&value, &(_, start)) in values.iter().zip(&function.results) {
            let size = value.width().div_ceil(8);
            result.extend((0..size).map(|part| SeenByte {
                offset: (start + part).into(),
                content: content_of(value, if program.target.big_endian { size - 1 - part } else { part }),
                size: size as u8 * u8::from(part == 0),
                may_be_padding: false,
            }));
        }
        let registers = &state.frame.body.blocks[BlockId::ENTRY].parameters;
        for (&register, parameter) in registers.iter().zip(&function.parameters) {
            let slot = state.register(register);
            if let (Passing::ReturnSlot { size }, Some(object)) =
                (parameter.passing, state.handles.get(slot.handle()).object)
            {
                let offsets = 0..(size as i64).min(LONGEST_WRITE);
                result =
                    offsets.map(|offset| self.see(program, state, Place { object, offset }, 1)).collect();
            }
        }
        self.result = result;
    }

    /// For the call of a stub that has this index in [`Record::calls`](crate::run::Record::calls).
    #[cold]
    pub(in crate::run) fn note_arguments(
        &mut self,
        program: &Program,
        state: &State,
        index: usize,
        call: &Call,
        parameters: &[TypeId],
        values: &[Value],
    ) {
        if index >= MOST_CALLS {
            return;
        }
        let types = &program.types;
        let passed = call.arguments.iter().zip(values);
        let passed = passed.filter(|(argument, _)| !matches!(argument.kind, ArgumentKind::ReturnSlot(_)));
        // After a struct, the positions in C and in the call may differ.
        let scalars: Vec<_> = passed
            .zip(parameters)
            .take_while(|&((argument, value), &ty)| {
                let fills = types.size(ty) == Some(value.width().div_ceil(8).into()) && value.width() <= 64;
                match (state.frame.body.scalar(argument.value), types.resolve(ty)) {
                    (Scalar::Pointer, _) => types.pointee(ty).is_some(),
                    (Scalar::Float(_), CType::Float { .. })
                    | (Scalar::Integer(_), CType::Integer { .. } | CType::Enum { .. } | CType::Bool) => fills,
                    _ => false,
                }
            })
            .map(|((_, &value), &ty)| (value, ty))
            .collect();
        for (parameter, &(value, ty)) in scalars.iter().enumerate() {
            let length = scalars.get(parameter + 1).filter(|(length, ty)| {
                length.is_plain() && matches!(types.resolve(*ty), CType::Integer { .. })
            });
            let contents = self.contents(program, state, value, ty, length.map(|(length, _)| length.bits));
            let call = index as u32;
            self.arguments.push(Argument { call, parameter: parameter as u32, value, contents });
        }
    }

    /// A string, or as many bytes as the next argument says, as far as they are certain.
    fn contents(
        &self,
        program: &Program,
        state: &State,
        pointer: Value,
        ty: TypeId,
        length: Option<u128>,
    ) -> Vec<u8> {
        let types = &program.types;
        let object = state.handles.get(pointer.handle()).object.filter(|_| pointer.undefined == 0);
        let (Some(pointee), Some(object)) = (types.pointee(ty).filter(|&ty| types.is_const(ty)), object)
        else {
            return Vec::new();
        };
        let varies =
            matches!(state.memory[object].kind, Kind::Global(id) if depends_on_the_build(program, id));
        let (is_string, length) = match (types.resolve(pointee), length) {
            _ if state.memory[object].life != Life::Live || varies => return Vec::new(),
            (CType::Integer { name, .. }, _) if name == "char" => (true, LONGEST_CONTENTS),
            (CType::Void | CType::Integer { size: 1, .. }, Some(length)) => {
                (false, length.min(LONGEST_CONTENTS as u128) as i64)
            }
            _ => return Vec::new(),
        };
        let mut bytes = Vec::new();
        for index in 0..length {
            let place = Place { object, offset: offset_of(pointer).saturating_add(index) };
            match Self::peek(program, state, place) {
                _ if Self::may_yet_be_output(program, state, place) => break,
                Content::Known { bits: 0, .. } if !is_string && self.may_be_padding(place) => break,
                Content::Known { bits, undefined: 0, handle: Handle::NONE, .. } => bytes.push(bits),
                _ => break,
            }
            if is_string && bytes.ends_with(&[0]) {
                break;
            }
        }
        bytes
    }

    /// Whether a later read could decide that an earlier stub wrote the byte.
    fn may_yet_be_output(program: &Program, state: &State, place: Place) -> bool {
        let (object, epoch) =
            (&state.memory[place.object], state.memory.byte(place.object, place.offset).epoch);
        let is_shared = matches!(object.kind, Kind::Global(global)
            if !object.read_only && program.globals[global].linkage != Linkage::Internal);
        (is_shared && epoch < state.memory.epoch)
            || object
                .overlays
                .iter()
                .any(|overlay| overlay.epoch > epoch && overlay.bytes.contains(&place.offset))
    }

    fn may_be_padding(&self, place: Place) -> bool {
        self.possible_padding.contains(&(place.object.0, place.offset))
    }

    pub(super) fn see(&self, program: &Program, state: &State, place: Place, size: u8) -> SeenByte {
        SeenByte {
            offset: place.offset,
            content: Self::peek(program, state, place),
            size,
            may_be_padding: self.may_be_padding(place),
        }
    }

    /// The byte, without making an input of it.
    pub(in crate::run) fn peek(program: &Program, state: &State, place: Place) -> Content {
        let object = &state.memory[place.object];
        if object.size.is_some_and(|size| place.offset as u64 >= size) {
            return Content::UNINITIALIZED;
        }
        match (state.memory.byte(place.object, place.offset).content, object.backing_at(place.offset)) {
            (Content::Lazy { bank, offset }, _) => match state.memory.byte(bank, offset.into()).content {
                known @ Content::Known { .. } => known,
                _ => Content::UNINITIALIZED,
            },
            (Content::Backed, Backing::Zero) => Content::plain(0),
            (Content::Backed, Backing::Initializer(global)) => constant_bytes(program, global)
                .map_or(Content::UNINITIALIZED, |bytes| {
                    Content::plain(bytes.get(place.offset as usize).copied().unwrap_or(0))
                }),
            (Content::Backed, _) => Content::UNINITIALIZED,
            (known, _) => known,
        }
    }
}

/// Of a constant that holds only numbers. Those past the end are zero.
pub fn constant_bytes(program: &Program, id: GlobalId) -> Option<&[u8]> {
    let global = &program.globals[id];
    let initial =
        global.initializer.as_ref().filter(|initial| !initial.opaque && initial.addresses.is_empty())?;
    global.constant.then_some(&initial.bytes)
}

/// Whether the global may hold `__DATE__`, `__TIME__` or `__PRETTY_FUNCTION__`.
pub fn depends_on_the_build(program: &Program, id: GlobalId) -> bool {
    const LONGEST_TEXT: usize = 4096;
    const MONTHS: [&str; 12] =
        ["Jan ", "Feb ", "Mar ", "Apr ", "May ", "Jun ", "Jul ", "Aug ", "Sep ", "Oct ", "Nov ", "Dec "];
    let Some(initial) = &program.globals[id].initializer else { return false };
    let text = String::from_utf8_lossy(&initial.bytes[..initial.bytes.len().min(LONGEST_TEXT)]);
    let has = |pattern: &[u8]| {
        let fits = |(&byte, &wanted): (&u8, &u8)| {
            if wanted == b'0' { byte.is_ascii_digit() } else { byte == wanted }
        };
        text.as_bytes().windows(pattern.len()).any(|window| window.iter().zip(pattern).all(fits))
    };
    let declared = text
        .split_once('(')
        .filter(|_| text.trim_end_matches('\0').ends_with(')'))
        .and_then(|(head, _)| head.rsplit_once([' ', '*']));
    has(b"00:00:00")
        || (has(b"0 0000") && MONTHS.iter().any(|month| text.contains(month)))
        || declared.is_some_and(|(_, name)| program.function_named(name).is_some())
}
