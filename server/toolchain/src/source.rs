//! What is compiled.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// One translation unit to compile.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Source {
    /// Need not exist on disk. Quoted includes resolve from its folder.
    pub path: PathBuf,
    /// The contents, saved or not.
    pub text: Vec<u8>,
    pub flags: Vec<String>,
    /// C files that define otherwise undefined functions.
    pub models: Vec<PathBuf>,
    /// Other files whose contents are not those on disk, under each absolute path by which they are included.
    pub unsaved: Vec<(PathBuf, Vec<u8>)>,
    /// The preprocessor lines that precede the file where it is included.
    pub context: Option<String>,
    /// A source that includes this one and may share its `static` names. It is compiled in this one's place.
    pub amalgamation: Option<PathBuf>,
}
