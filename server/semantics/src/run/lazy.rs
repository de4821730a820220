//! Lazy initialisation: a byte gets its value when it is first read, from an initialiser, an input or a
//! stub's output.
//!
//! Nobody says beforehand what the inputs of a function are. An input object starts with no contents and no
//! size. The first load from a place *settles* its bytes: it makes one input slot of the load's type, and
//! takes that slot's choice. A pointer slot leads to a further input object, so a run builds just the
//! structure that it looks at.
//!
//! Settling late gives the same run as filling the memory at the start, because no instruction has seen the
//! bytes before, and they keep their value afterwards. A block copy does not settle: it copies references to
//! a *bank*, an untouched twin of the input, so that the original and the copy agree whichever is read first.
//!
//! Two input pointers point to different objects unless a choice says otherwise, and a run tries only one
//! type for each place. Both can only lose witnesses.

use reachlens_program::{GlobalId, Scalar};

use super::access::Place;
use super::bytes::content_of;
use super::state::handles::Made;
use super::state::memory::{Backing, Content, Kind, Object, Overlay};
use super::state::value::{Handle, Value};
use super::{Runner, Source, SourceId, inputs};
use crate::resize;

/// Where an unsettled byte gets its value. Neighbours with equal origins are settled together.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Settled,
    /// The input's offset is the byte's plus `shift`.
    Input {
        source: SourceId,
        shift: i64,
    },
    Bank {
        place_of_zero: (super::state::memory::ObjectIndex, i64),
    },
}

impl Runner<'_> {
    #[inline]
    pub(super) fn global_handle(&mut self, id: GlobalId) -> Handle {
        if self.state.global_handles[id] == Handle::NONE {
            self.state.global_handles[id] = self.once(Made::Global(id), |runner| runner.make_global(id));
        }
        self.state.global_handles[id]
    }

    fn make_global(&mut self, id: GlobalId) -> Handle {
        let global = &self.program.globals[id];
        let is_input = match &global.initializer {
            None => true,
            Some(initializer) if initializer.opaque => !global.constant,
            Some(_) if global.origin == reachlens_program::Origin::Library => global.is_errno(),
            Some(_) => !(global.constant || global.name.is_empty() || (self.setup.is_fixed)(id)),
        };
        let mut object = Object::new(Kind::Global(id), 0, global.align);
        (object.size, object.read_only) = (global.size, global.constant);
        object.backing = if is_input {
            Backing::Input(self.space.source(Source::Global(id), global.ty))
        } else {
            Backing::Initializer(id)
        };
        self.add_object(object)
    }

    pub(super) fn input_handle(&mut self, source: SourceId) -> Handle {
        match self.space.sources[source].source {
            Source::Global(global) => self.global_handle(global),
            _ => self.once(Made::Input(source), |runner| {
                runner.add_object(Object::input(Kind::Input(source), source))
            }),
        }
    }

    pub(super) fn is_unread_input(&self, place: Place) -> bool {
        self.state.memory.byte(place.object, place.offset).content == Content::Backed
            && matches!(self.state.memory[place.object].backing_at(place.offset), Backing::Input(_))
    }

    /// Makes the bytes of a load of `scalar` known.
    #[inline]
    pub(super) fn settle(&mut self, place: Place, size: u32, scalar: Scalar) {
        let epoch = self.state.memory.epoch;
        let bytes = self.state.memory.bytes(place.object, place.offset).get(..size as usize);
        let current = |byte: &super::state::memory::Byte| {
            matches!(byte.content, Content::Known { .. }) && byte.epoch == epoch
        };
        if !bytes.is_some_and(|bytes| bytes.iter().all(current)) {
            self.settle_slowly(place, size, scalar);
        }
    }

    #[inline(never)]
    fn settle_slowly(&mut self, place: Place, size: u32, scalar: Scalar) {
        // What a stub may have written is found first, since settling a byte makes it current.
        let mut outputs = [Origin::Settled; 16];
        let object = &self.state.memory[place.object];
        if self.state.memory.epoch > 0
            && (!object.overlays.is_empty() || matches!(object.kind, Kind::Global(_)))
        {
            for (index, output) in outputs.iter_mut().enumerate().take(size as usize) {
                *output = self.output_origin(place.plus(index as i64));
            }
        }
        let mut origins = [Origin::Settled; 16];
        for (index, origin) in origins.iter_mut().enumerate().take(size as usize) {
            *origin = self.settle_or_find_origin(place.plus(index as i64));
        }
        for (origins, are_outputs) in [(origins, false), (outputs, true)] {
            let mut start = place;
            for run in origins[..size as usize].chunk_by(PartialEq::eq) {
                let length = run.len() as u32;
                let scalar = if length == size { scalar } else { Scalar::Integer(8 * length) };
                self.settle_run(start, length, scalar, run[0], are_outputs);
                start = start.plus(length.into());
            }
        }
    }

    fn settle_run(&mut self, place: Place, length: u32, scalar: Scalar, origin: Origin, is_output: bool) {
        match origin {
            Origin::Settled => {}
            Origin::Input { source, shift } => {
                let offset = place.offset + shift;
                let default = match self.space.sources[source].source {
                    _ if is_output => Some(self.assemble(place, length)),
                    Source::Global(global) => self.initial_value(global, offset, length),
                    _ => None,
                };
                let value =
                    self.read_input(source, offset, scalar, default.filter(|value| value.undefined == 0));
                let value = resize(self, value, 8 * length);
                self.scatter(place, value);
                if is_output && length == 1 {
                    self.note_output_byte(source, offset, value);
                }
            }
            Origin::Bank { place_of_zero: (object, shift) } => {
                let original = Place { object, offset: place.offset + shift };
                self.settle(original, length, scalar);
                for index in 0..i64::from(length) {
                    let content = self.state.memory.byte(object, original.offset + index).content;
                    self.state.memory.set(place.object, place.offset + index, content);
                }
            }
        }
    }

    /// Settles a byte that depends on no input.
    fn settle_or_find_origin(&mut self, place: Place) -> Origin {
        let content = match self.state.memory.byte(place.object, place.offset).content {
            Content::Lazy { bank, offset } => {
                return Origin::Bank { place_of_zero: (bank, i64::from(offset) - place.offset) };
            }
            Content::Backed => match self.state.memory[place.object].backing_at(place.offset) {
                Backing::Input(source) => return Origin::Input { source, shift: 0 },
                Backing::Uninitialized => Content::UNINITIALIZED,
                Backing::Zero => Content::plain(0),
                Backing::Initializer(global) => self.initial_content(global, place.offset),
            },
            known => known,
        };
        self.state.memory.set(place.object, place.offset, content);
        Origin::Settled
    }

    /// The output of the last stub that may have written the byte since it was settled.
    fn output_origin(&mut self, place: Place) -> Origin {
        let (byte, object) =
            (self.state.memory.byte(place.object, place.offset), &self.state.memory[place.object]);
        let unread_input = matches!(byte.content, Content::Lazy { .. }) || self.is_unread_input(place);
        let covers = |overlay: &&Overlay| overlay.epoch > byte.epoch && overlay.bytes.contains(&place.offset);
        let overlay = object.overlays.iter().rev().find(covers);
        let (overlay_epoch, output) = overlay.map_or((byte.epoch, Origin::Settled), |overlay| {
            (overlay.epoch, Origin::Input { source: overlay.source, shift: -overlay.origin })
        });
        match object.kind {
            Kind::Global(global) => match self.effect_on(global, overlay_epoch) {
                // An unread global could just as well have started with what a stub writes, so that is left to its
                // initial value. For `errno` a test reads better if the failing call sets it.
                Some(source) if unread_input && Some(global) == self.errno => {
                    self.state.memory.set(place.object, place.offset, Content::plain(0));
                    Origin::Input { source, shift: 0 }
                }
                Some(source) if !unread_input => Origin::Input { source, shift: 0 },
                _ => output,
            },
            _ if unread_input => Origin::Settled,
            _ => output,
        }
    }

    /// What a block copy of `count` bytes takes from one of them. It reads no input that it need not,
    /// because only a later load shows whether the bytes are a pointer.
    pub(super) fn content_to_copy(&mut self, place: Place, count: i64) -> Content {
        const LONGEST_VARIED_COPY: i64 = 64;
        let output = if self.state.memory.epoch > 0 { self.output_origin(place) } else { Origin::Settled };
        let origin = self.settle_or_find_origin(place);
        let content = self.state.memory.byte(place.object, place.offset).content;
        let (source, shift) = match (origin, output, content) {
            (Origin::Input { source, shift }, ..) => (source, shift),
            (_, Origin::Input { source, shift }, Content::UNINITIALIZED) => (source, shift),
            (_, Origin::Input { .. }, Content::Known { handle: Handle::NONE, .. })
                if count <= LONGEST_VARIED_COPY =>
            {
                self.settle_run(place, 1, Scalar::Integer(8), output, true);
                return self.state.memory.byte(place.object, place.offset).content;
            }
            _ => return content,
        };
        let Ok(offset) = i32::try_from(place.offset + shift) else {
            self.settle(place, 1, Scalar::Integer(8));
            return self.state.memory.byte(place.object, place.offset).content;
        };
        let lazy = Content::Lazy { bank: self.bank(source), offset };
        self.state.memory.set(place.object, place.offset, lazy);
        lazy
    }

    pub(super) fn bank(&mut self, source: SourceId) -> super::state::memory::ObjectIndex {
        let handle =
            self.once(Made::Bank(source), |runner| runner.add_object(Object::input(Kind::Bank, source)));
        self.state.handles.decide(handle).expect("a bank is an object")
    }

    fn initial_value(&mut self, global: GlobalId, offset: i64, size: u32) -> Option<Value> {
        if inputs::is_standard_stream(self.program, global) && size == self.program.target.pointer_bytes() {
            let stream = self.add_object(Object::new(Kind::Stack, 0, 1));
            return Some(self.pointer(stream, 0));
        }
        let mut contents: Vec<_> =
            (0..size).map(|index| self.initial_content(global, offset + i64::from(index))).collect();
        if self.program.target.big_endian {
            contents.reverse();
        }
        Some(self.join(&contents))
    }

    fn initial_content(&mut self, global: GlobalId, offset: i64) -> Content {
        let program = self.program;
        let (Some(initializer), Ok(offset)) = (&program.globals[global].initializer, u64::try_from(offset))
        else {
            return Content::UNINITIALIZED;
        };
        if initializer.opaque {
            return Content::UNINITIALIZED;
        }
        let pointer_bytes = program.target.pointer_bytes();
        let before = initializer.addresses.partition_point(|&(start, _)| start <= offset);
        match initializer.addresses[..before].last() {
            Some((start, constant)) if offset - start < pointer_bytes.into() => {
                let (value, index) = (self.constant_value(constant), (offset - start) as u32);
                content_of(value, if program.target.big_endian { pointer_bytes - 1 - index } else { index })
            }
            _ => Content::plain(initializer.bytes.get(offset as usize).copied().unwrap_or(0)),
        }
    }
}
