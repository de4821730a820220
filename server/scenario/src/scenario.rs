//! A short program of root calls.
//!
//! A scenario holds names and no ids, so it still means something after an edit. Its types come from the
//! prototypes of the roots. All memory that it passes lives until it ends.

use std::sync::Arc;

use reachlens_program::define_id;
use serde::{Deserialize, Serialize};

use crate::Stream;

define_id!(
    /// A variable of a scenario. One step defines it, and later steps use it.
    Local
);

/// The C name of a function.
pub type Name = Arc<str>;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Scenario {
    pub steps: Vec<Step>,
    pub world: World,
}

/// What lies outside the process when it starts. A variable or file that is not listed does not exist.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct World {
    pub standard_input: Vec<u8>,
    /// Each name is an identifier of the shell, and no value holds a NUL.
    pub variables: Vec<Entry>,
    /// Each is a regular file in the working folder, and no name holds a `/`.
    pub files: Vec<Entry>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Entry {
    pub name: Vec<u8>,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Step {
    pub action: Action,
    /// How often it is done, at least once. A step that is repeated defines no local, and each round gets
    /// the same buffers.
    pub times: u32,
    /// What stubs, allocators and hardware answer during the step, where that is not their default. This only
    /// repeats the run: [`ScenarioRun::environment`](crate::ScenarioRun::environment) describes it.
    pub answers: Vec<Answer>,
    pub interrupts: Vec<Interrupt>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Action {
    /// With one argument for each C parameter. `result` is a new local, of the function's result type.
    Call { root: Name, arguments: Vec<Datum>, result: Option<Local> },
    /// Sets fields of a managed struct that are the caller's.
    Assign { object: Local, fields: Vec<(u32, Datum)> },
    /// `free(local)`
    Free(Local),
    /// Runs `main`. The arguments follow the program's name, and hold no NUL.
    Launch { arguments: Vec<Vec<u8>> },
}

/// A value that the caller writes. The type of its parameter or field says how to read it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Datum {
    /// The bits of an integer or of a floating-point number, zero-extended. For a pointer, zero is null.
    Bits(u128),
    /// A pointer to these bytes and a NUL. They hold no NUL. Behind a pointer to `const` they are read-only.
    Text(Vec<u8>),
    /// A pointer to exactly these bytes, or an array in place that starts with them.
    Bytes(Vec<u8>),
    /// A pointer to exactly so many elements, all zero.
    Space(u32),
    /// A pointer to exactly these elements, or an array in place that starts with them.
    Elements(Vec<Datum>),
    /// A pointer just past the buffer in the argument before it.
    End,
    /// A struct, by the indices of its fields. The others are zero.
    Record(Vec<(u32, Datum)>),
    /// The local's pointer or struct. It is `&local` where a pointer is wanted and the local is a struct, and
    /// `*local` in the opposite case.
    Local(Local),
    /// The address of a new local, which is a struct with these fields set and the others zero.
    New {
        local: Local,
        fields: Vec<(u32, Datum)>,
    },
    /// The address of a pointer that the root sets. The first such use defines the local, as null.
    Receiver(Local),
    Function(Name),
    /// The stub for this type of function.
    Stub,
    Stream(Stream),
}

/// One input from outside the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Answer {
    /// A hash of what is asked, such as the result of the stub with some name.
    pub topic: u64,
    /// How often the step has asked that before.
    pub nth: u32,
    /// A pointer is null with zero, and else points to an object of its own.
    pub bits: u128,
}

/// A handler runs while the step polls a `volatile` variable.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Interrupt {
    /// How many polls of the step come before it.
    pub poll: u32,
    pub handler: Name,
}

impl Step {
    pub fn new(action: Action) -> Self {
        Self { action, times: 1, answers: Vec::new(), interrupts: Vec::new() }
    }
}

impl Datum {
    pub const NULL: Self = Self::Bits(0);
}

impl World {
    /// Whether a shell line can set it without changing how the program is started.
    pub fn is_variable_name(name: &[u8]) -> bool {
        let is_letter = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
        name.first().is_some_and(|first| !first.is_ascii_digit())
            && name.iter().all(is_letter)
            && !name.starts_with(b"LD_")
    }

    /// Whether it names a file of the working folder.
    pub fn is_file_name(name: &[u8]) -> bool {
        const LONGEST_NAME: usize = 255;
        !matches!(name, b"" | b"." | b"..")
            && name.len() <= LONGEST_NAME
            && !name.contains(&b'/')
            && !name.contains(&0)
    }
}
