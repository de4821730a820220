//! Objects of static storage duration.

use serde::{Deserialize, Serialize};

use crate::{Constant, Elsewhere, FunctionId, Linkage, Location, Origin, TypeId};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Global {
    /// The C name. Empty for string literals and other objects that the compiler makes.
    pub name: String,
    /// The linker's name, for one that has a C name.
    pub symbol: String,
    pub linkage: Linkage,
    pub origin: Origin,
    pub location: Option<Location>,
    /// The function in which a `static` local is declared. No test can name such an object.
    pub owner: Option<FunctionId>,
    pub ty: Option<TypeId>,
    /// `None` for an `extern` object of incomplete type, such as `extern char table[]`.
    pub size: Option<u64>,
    pub align: u32,
    pub constant: bool,
    pub thread_local: bool,
    /// Something that the program's instructions do not show may refer to it: file-scope assembly,
    /// an alias, `__attribute__((used))`, a named section, or another file's definition under `-fcommon`.
    pub externally_referenced: bool,
    /// `// reachlens: written-only-here`: although it is `volatile`, only the program's own code writes it.
    pub written_only_here: bool,
    /// As for a function.
    pub foreign: bool,
    /// For one that a linked file defines.
    pub elsewhere: Option<Elsewhere>,
    /// `None` when a file that is not linked defines the object.
    pub initializer: Option<Initializer>,
}

impl Global {
    /// Whether it is the `errno` that the library models set.
    pub fn is_errno(&self) -> bool {
        self.origin == Origin::Library && self.name == "errno"
    }

    /// Whether a proof must allow for the real library to set it as `errno`. Some libraries keep that in a
    /// global of their own, such as `_errno`.
    pub fn may_be_errno(&self) -> bool {
        self.name.ends_with("errno")
    }

    /// Whether a test can refer to the object.
    pub fn is_nameable(&self) -> bool {
        !self.name.is_empty() && self.owner.is_none() && self.origin != Origin::Library
    }
}

/// The bytes in the target's order, then the addresses that the linker fills in.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Initializer {
    /// Bytes past the end are zero.
    pub bytes: Vec<u8>,
    /// Pointer-sized constants, by ascending offset.
    pub addresses: Vec<(u64, Constant)>,
    /// Some of the contents are constant expressions that are not modelled, so none can be relied on.
    pub opaque: bool,
}
