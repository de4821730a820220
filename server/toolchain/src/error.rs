//! Why a source gives no program.

use std::fmt;
use std::path::PathBuf;

use reachlens_program::Span;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, thiserror::Error, Serialize, Deserialize)]
pub enum CompileError {
    #[error("clang 19 was not found ({reason}); install clang-19, or set REACHLENS_CLANG to its path")]
    ClangNotFound { reason: String },
    /// The source is not valid C, or clang refuses a flag. There is at least one diagnostic.
    #[error("{}", lines(diagnostics))]
    Rejected { diagnostics: Vec<CompilerDiagnostic> },
    /// A `reachlens:` comment is wrong.
    #[error("line {}: {message}", span.start.line)]
    Annotation { span: Span, message: String },
    /// Read as C, it would mean something else.
    #[error("{name} is C++, by its name or by the command that builds it, and reachlens analyses only C")]
    Cxx { name: String },
    /// Clang crashed, or its output could not be read.
    #[error("{message}")]
    Failed { message: String },
}

impl CompileError {
    pub fn failed(message: impl Into<String>) -> Self {
        Self::Failed { message: message.into() }
    }
}

/// One error of the compiler.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CompilerDiagnostic {
    /// An error with no place, such as an unknown flag, stands at the start of the main file.
    pub file: PathBuf,
    pub line: u32,
    pub column: u32,
    pub message: String,
    /// For an error in another file, the line of the main file that includes it.
    pub included_from: Option<u32>,
}

impl fmt::Display for CompilerDiagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}:{}:{}: {}", self.file.display(), self.line, self.column, self.message)
    }
}

fn lines(diagnostics: &[CompilerDiagnostic]) -> String {
    diagnostics.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n")
}
