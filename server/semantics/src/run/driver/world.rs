//! The bytes behind standard input, the environment and files, for the models of the operating system.

use reachlens_program::Scalar;

use crate::run::state::value::Value;
use crate::run::{Runner, Step};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputKind {
    Standard,
    Variable,
    File,
}

pub struct Provided {
    pub kind: InputKind,
    /// Empty for standard input.
    pub name: Vec<u8>,
    pub bytes: Vec<u8>,
    /// The bytes are this variable and the following ones. One more stands for the size, or for the NUL that ends
    /// the value of an environment variable.
    pub first_variable: Option<u32>,
}

#[derive(Default)]
pub(super) struct World {
    provided: Vec<Provided>,
    missed: Vec<(InputKind, Vec<u8>)>,
    is_standard_input_read: bool,
}

impl World {
    pub fn forget_lookups(&mut self) {
        self.missed.clear();
        self.is_standard_input_read = false;
    }
}

impl Runner<'_> {
    pub fn provide(&mut self, provided: Vec<Provided>) {
        self.driver().world.provided = provided;
    }

    /// The names that runs have looked for in vain since [`Self::begin`].
    pub fn missed_inputs(&mut self) -> &[(InputKind, Vec<u8>)] {
        &self.driver().world.missed
    }

    /// Whether a run has asked for standard input since [`Self::begin`].
    pub fn reads_standard_input(&mut self) -> bool {
        self.driver().world.is_standard_input_read
    }

    /// `void *__reachlens_input(int kind, const char *name, size_t *size)` gives a new copy of the input's bytes,
    /// or null. A variable's value comes with its NUL, which its size leaves out. `size` may be null.
    pub(in crate::run) fn provided_input(&mut self, arguments: &[Value]) -> Step<Value> {
        const MOST_MISSED: usize = 64;
        let (kind, name) = match self.number(arguments[0])?.bits {
            0 => (InputKind::Standard, Vec::new()),
            1 => (InputKind::Variable, self.read_name(arguments[1])?),
            _ => (InputKind::File, self.read_name(arguments[1])?),
        };
        let Some(driver) = &mut self.driver else { return Err(self.unsupported("the operating system")) };
        let world = &mut driver.world;
        world.is_standard_input_read |= kind == InputKind::Standard;
        let Some(input) = world.provided.iter().find(|input| input.kind == kind && input.name == name) else {
            if world.missed.len() < MOST_MISSED && !world.missed.contains(&(kind, name.clone())) {
                world.missed.push((kind, name));
            }
            return Ok(self.address_sized(0));
        };
        let (mut bytes, first_variable) = (input.bytes.clone(), input.first_variable);
        let (length, width) = (bytes.len() as u32, self.program.target.pointer_bits);
        let size_variable =
            first_variable.map(|first| first + length).filter(|_| kind != InputKind::Variable);
        let size = self.word(length.into(), width, size_variable);
        let mut room = size;
        if kind == InputKind::Variable {
            bytes.push(0);
            room = self.word(bytes.len() as u128, width, None);
        }
        let pointer = self.new_object(room, 16);
        self.put_bytes(pointer, 0, &bytes, first_variable);
        if self.object_of(arguments[2]).is_some() {
            self.store_value(arguments[2], size.0, 1)?;
        }
        Ok(pointer.0)
    }

    fn read_name(&mut self, start: Value) -> Step<Vec<u8>> {
        let mut name = Vec::new();
        loop {
            let place = self.locate(start, self.address_sized(name.len() as i64 + 1), 1, false)?;
            let next = place.plus(name.len() as i64);
            self.settle(next, 1, Scalar::Integer(8));
            let byte = self.assemble(next, 1);
            match self.number(byte)?.bits as u8 {
                0 => return Ok(name),
                byte => name.push(byte),
            }
        }
    }
}
