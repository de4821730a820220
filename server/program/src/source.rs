//! Places in source files. Code from a macro stands at the outermost expansion.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::FileId;

/// A physical line and a byte column, both 1-based. `#line` does not affect them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Position {
    pub line: u32,
    pub column: u32,
}

/// A range of the main file. `end` is exclusive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Span {
    pub start: Position,
    pub end: Position,
}

impl Span {
    pub fn contains(&self, position: Position) -> bool {
        self.start <= position && position < self.end
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Location {
    pub file: FileId,
    pub position: Position,
}

impl Location {
    pub fn in_main_file(position: Position) -> Self {
        Self { file: FileId::MAIN, position }
    }
}

/// Preprocessor lines that make `__FILE__` the bare name of the main file. The analysis and a test include the
/// source by different paths, and must still see the same program.
pub fn fixed_file_macro(main: &Path) -> String {
    let name = main.file_name().unwrap_or_default().to_string_lossy();
    let name = name.replace(|c: char| !c.is_ascii_alphanumeric() && !"._-+ ".contains(c), "_");
    format!("#undef __FILE__\n#define __FILE__ \"{name}\"\n")
}

pub fn include_line(path: impl AsRef<Path>) -> String {
    let path = path.as_ref().to_string_lossy();
    if path.contains('"') { format!("#include <{path}>\n") } else { format!("#include \"{path}\"\n") }
}
