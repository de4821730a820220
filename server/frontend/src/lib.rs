//! Compiles C with clang and lowers it to the owned program.

mod error;

use std::path::{Path, PathBuf};

use reachlens_program::Program;
use serde::{Deserialize, Serialize};

pub use error::{CompileError, CompilerDiagnostic};

/// C models of the standard library, as (file name, text).
pub type Library = &'static [(&'static str, &'static str)];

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
}

pub struct Compiler {
    clang: PathBuf,
}

impl Compiler {
    pub fn new(_library: Library) -> Result<Self, CompileError> {
        Ok(Self { clang: "clang-19".into() })
    }

    pub fn compile(&self, _source: &Source) -> Result<Program, CompileError> {
        Err(CompileError::failed("lowering is not available"))
    }

    pub fn clang(&self) -> &Path {
        &self.clang
    }
}

/// Compiles `text` as `snippet.c` with no flags.
pub fn compile_snippet(library: Library, text: &str) -> Result<Program, CompileError> {
    Compiler::new(library)?.compile(&Source {
        path: "snippet.c".into(),
        text: text.into(),
        ..Source::default()
    })
}
