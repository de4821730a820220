//! Reads the effects off the journal and the memory of a run that is over.

use reachlens_program::Target;

use super::journal::{LONGEST_WRITE, SeenByte, constant_bytes, depends_on_the_build};
use super::{Changed, Effects, Held, Home, Passed, Stored};
use crate::run::access::Place;
use crate::run::provenance::offset_of;
use crate::run::state::frame::LARGEST_JUMP_BUFFER;
use crate::run::state::handles::Made;
use crate::run::state::memory::{Backing, Content, Kind, Life, ObjectIndex};
use crate::run::state::value::{Handle, Value};
use crate::run::{Ending, Runner, SourceId};

const MOST_OBJECTS: usize = 32;
const LONGEST_LITERAL: u64 = 200;

impl Runner<'_> {
    pub(super) fn collect_effects(&self) -> Effects<SourceId> {
        if self.read_what_depends_on_the_build() {
            return Effects::default();
        }
        let mut collector = Collector { runner: self, found: Vec::new() };
        let mut result = Vec::new();
        let returned = matches!(self.record.ending, Ending::Returned(_));
        if returned {
            result = collector.scalars(&self.journal.result);
            let mut written: Vec<_> =
                self.journal.written.keys().map(|&(object, _)| ObjectIndex(object)).collect();
            written.dedup();
            let is_named =
                |&object: &ObjectIndex| matches!(collector.home(object), Home::Input(_) | Home::Global(_));
            for object in written.into_iter().filter(is_named).take(MOST_OBJECTS).collect::<Vec<_>>() {
                collector.index(object);
            }
        }
        let mut objects = vec![Changed { home: Home::Result, scalars: result }];
        while let Some(&object) =
            collector.found.get(objects.len() - 1).filter(|_| objects.len() <= MOST_OBJECTS)
        {
            let scalars = collector.scalars(&collector.bytes(object));
            objects.push(Changed { home: collector.home(object), scalars });
        }
        let arguments = self.journal.arguments.iter().filter_map(|argument| {
            let (call, parameter, contents) = (argument.call, argument.parameter, argument.contents.clone());
            Some(Passed { call, parameter, held: collector.held(argument.value)?, contents })
        });
        let arguments = arguments.collect();
        let only_pointed_to = &collector.found[objects.len() - 1..];
        objects.extend(
            only_pointed_to
                .iter()
                .map(|&object| Changed { home: collector.home(object), scalars: Vec::new() }),
        );
        Effects { objects, arguments }
    }

    pub(in crate::run) fn read_what_depends_on_the_build(&self) -> bool {
        self.state.made.iter().any(|(made, &handle)| match (made, self.state.handles.get(handle).object) {
            (&Made::Global(global), Some(object)) => {
                let mut offsets = 0..(self.state.memory[object].size.unwrap_or(0) as i64).min(LONGEST_WRITE);
                offsets.any(|offset| self.state.memory.byte(object, offset).content != Content::Backed)
                    && depends_on_the_build(self.program, global)
            }
            _ => false,
        })
    }
}

struct Collector<'a, 'p> {
    runner: &'a Runner<'p>,
    /// The objects after the result.
    found: Vec<ObjectIndex>,
}

impl Collector<'_, '_> {
    fn index(&mut self, object: ObjectIndex) -> u32 {
        let position = self.found.iter().position(|&other| other == object).unwrap_or_else(|| {
            self.found.push(object);
            self.found.len() - 1
        });
        position as u32 + 1
    }

    fn home(&self, object: ObjectIndex) -> Home<SourceId> {
        let program = self.runner.program;
        match self.runner.state.memory[object].kind {
            Kind::Input(source) => Home::Input(source),
            Kind::Heap => Home::Allocated,
            Kind::Global(id) => match (&program.globals[id], constant_bytes(program, id)) {
                (global, _) if !global.name.is_empty() && global.owner.is_none() => Home::Global(id),
                (global, Some(bytes))
                    if global.size.is_some_and(|size| size <= LONGEST_LITERAL)
                        && !depends_on_the_build(program, id) =>
                {
                    let mut bytes = bytes.to_vec();
                    bytes.resize(global.size.unwrap_or(0) as usize, 0);
                    Home::Literal(bytes)
                }
                _ => Home::Elsewhere,
            },
            _ => Home::Elsewhere,
        }
    }

    /// Those that the run wrote, which includes the zeros of `calloc`.
    fn bytes(&self, object: ObjectIndex) -> Vec<SeenByte> {
        let (runner, info) = (self.runner, &self.runner.state.memory[object]);
        if info.life != Life::Live {
            return Vec::new();
        }
        let written = &runner.journal.written;
        let sizes: Vec<(i64, u8)> = match (info.kind, info.backing) {
            (Kind::Heap, Backing::Zero) => (0..(info.size.unwrap_or(0) as i64).min(LONGEST_WRITE))
                .map(|offset| (offset, written.get(&(object.0, offset)).copied().unwrap_or(1)))
                .collect(),
            _ => written
                .range((object.0, i64::MIN)..=(object.0, i64::MAX))
                .take(LONGEST_WRITE as usize)
                .map(|(&(_, offset), &size)| (offset, size))
                .collect(),
        };
        // The real `setjmp` fills its buffer, and the runner's does not.
        let is_in_jump_buffer = |offset: i64| {
            let mut places = runner.state.jump_buffers.iter().map(|buffer| buffer.place);
            places.any(|(own, start)| own == object && (start..start + LARGEST_JUMP_BUFFER).contains(&offset))
        };
        let sizes = sizes.into_iter().filter(|&(offset, _)| !is_in_jump_buffer(offset));
        sizes
            .map(|(offset, size)| {
                runner.journal.see(runner.program, &runner.state, Place { object, offset }, size)
            })
            .collect()
    }

    fn scalars(&mut self, mut bytes: &[SeenByte]) -> Vec<Stored> {
        let target = &self.runner.program.target;
        let pointer_size = target.pointer_bytes() as usize;
        let mut scalars = Vec::new();
        while let Some(first) = bytes.first() {
            let is_pointer = matches!(first.content, Content::Known { handle, .. } if handle != Handle::NONE);
            let wanted = if is_pointer { pointer_size } else { usize::from(first.size).max(1) };
            let is_one_store = |whole: &&[SeenByte]| {
                whole[wanted - 1].offset - first.offset == wanted as i64 - 1
                    && (is_pointer || whole[1..].iter().all(|byte| byte.size == 0))
            };
            let whole = bytes
                .get(..wanted)
                .filter(is_one_store)
                .and_then(|whole| Some((joined(whole, target)?, wanted)));
            let (value, size) = match whole {
                Some((value, size)) => (Some(value), size),
                None => (joined(&bytes[..1], target), 1),
            };
            if let Some(held) = value.filter(|&value| !self.dangles(value)).and_then(|value| self.held(value))
            {
                let may_be_padding = first.may_be_padding && held == Held::Bits(0);
                scalars.push(Stored { offset: first.offset, size: size as u8, held, may_be_padding });
            }
            bytes = &bytes[size..];
        }
        scalars
    }

    fn dangles(&self, value: Value) -> bool {
        let object = self
            .runner
            .state
            .handles
            .get(value.handle())
            .object
            .map(|object| &self.runner.state.memory[object]);
        object.is_some_and(|object| object.life != Life::Live || object.kind == Kind::Stack)
    }

    fn held(&mut self, value: Value) -> Option<Held> {
        if value.undefined != 0 || value.handle() == Handle::ADDRESS_BITS {
            return None;
        }
        let Some(object) = self.runner.state.handles.get(value.handle()).object else {
            return Some(Held::Bits(value.bits));
        };
        let (info, offset) = (&self.runner.state.memory[object], offset_of(value));
        let is_inside = info.size.is_none_or(|size| offset as u64 <= size);
        match info.kind {
            _ if !is_inside => None,
            Kind::Function(function) => Some(Held::Function(function)),
            Kind::Callback(ty) => Some(Held::Callback(ty)),
            _ => Some(Held::Pointer(self.index(object), offset)),
        }
    }
}

/// The value of initialised bytes that hold a number, or all of one pointer.
fn joined(bytes: &[SeenByte], target: &Target) -> Option<Value> {
    let Content::Known { handle: whole, .. } = bytes[0].content else { return None };
    let mut value = 0;
    for (index, byte) in bytes.iter().enumerate() {
        let Content::Known { bits, undefined: 0, part, handle, .. } = byte.content else { return None };
        let index = if target.big_endian { bytes.len() - 1 - index } else { index };
        let is_intact = usize::from(part) == index && bytes.len() == target.pointer_bytes() as usize;
        if handle != whole || (handle != Handle::NONE && !is_intact) {
            return None;
        }
        value |= u128::from(bits) << (8 * index);
    }
    Some(Value::new(value, 8 * bytes.len() as u32).with_handle(whole))
}
