//! What is taken from which file.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::object::{Entity, Object};
use crate::refusal::Refusal;

#[derive(Default)]
pub struct Plan {
    pub objects: Vec<Arc<Object>>,
    /// A symbol that no file defines has no entry.
    pub symbols: BTreeMap<String, Result<Definition, Refusal>>,
    /// The functions that are imported although the program may not refer to them.
    pub roots: Vec<Definition>,
    /// The functions that a pattern has chosen as roots, and that cannot be imported.
    pub refused_roots: BTreeMap<String, Refusal>,
    pub hooks: Vec<String>,
    /// The symbols with a C99 `inline` definition, and an external one that is written elsewhere.
    pub rivalled: BTreeSet<String>,
    /// Some other file may run code before `main`, and that code is not imported.
    pub has_constructors: bool,
    /// As in [`reachlens_program::Linking`].
    pub replaced: BTreeSet<String>,
    pub changes_float_environment: bool,
    /// The user's flags, without those that linking adds.
    pub flags: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Definition {
    pub object: usize,
    pub entity: Entity,
}

impl Plan {
    pub fn takes_from(&self, object: usize) -> bool {
        self.symbols.values().flatten().chain(&self.roots).any(|definition| definition.object == object)
    }
}
