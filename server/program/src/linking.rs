//! What a program has from the other files of its project.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::{FunctionId, TypeId};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Linking {
    /// Those of which something was imported. A test must be linked with them.
    pub files: Vec<LinkedFile>,
    /// What the project may define, but stays undefined, each with a clause that says why.
    pub refused: Vec<(String, String)>,
    /// The functions that another file defines and that the C library may call by name.
    pub hooks: Vec<String>,
    /// The compiled file itself has code that runs before or after `main`.
    pub has_constructors: bool,
    /// The functions that run before `main`, in the order in which they do.
    pub constructors: Vec<FunctionId>,
    /// The functions that `exit` runs last, in the order in which it does.
    pub destructors: Vec<FunctionId>,
    /// The records that only linked files know, which have lost their names, with the names that they have there.
    pub record_names: Vec<(TypeId, String)>,
    /// The functions, by name or symbol, whose calls may lead to other code in the real build than a run follows.
    /// A proof takes them for undefined.
    pub replaced: BTreeSet<String>,
    /// Some file of the project, linked or not, may change the rounding mode or the floating-point environment.
    pub changes_float_environment: bool,
    /// The compiled file's assembly text that may define symbols.
    pub assembly: String,
    /// The symbols that the compiled file exports as other names for its definitions.
    pub aliases: Vec<String>,
    /// C that was compiled before the file, and declares the intrinsics that it does not. A test repeats it.
    pub declarations: String,
}

/// The whole of another file, as the system's linker sees it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LinkedFile {
    pub path: PathBuf,
    pub flags: Vec<String>,
    pub symbols: Vec<Symbol>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Symbol {
    /// The C name.
    pub name: String,
    /// The linker's name.
    pub symbol: String,
    pub is_function: bool,
    pub binding: Binding,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Binding {
    Undefined,
    Strong,
    Weak,
    /// A C99 `inline` definition.
    Inline,
    /// Defined under a name of the C library, which other files do not take from it.
    Private,
}

/// What the file that defines a global does with it, in all its code, imported or not.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Elsewhere {
    /// An index into [`Linking::files`].
    pub file: u32,
    pub escapes: bool,
    pub changes: bool,
    /// The file has code that start-up code may call before `main`.
    pub early: bool,
}
