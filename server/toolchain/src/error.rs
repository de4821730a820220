//! Why a source gives no program.
//!
//! These errors are sent from a worker to its parent, so what the system or a library said is kept as its text.

use std::fmt;
use std::path::PathBuf;

use reachlens_program::Span;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, thiserror::Error, Serialize, Deserialize)]
pub enum CompileError {
    #[error("clang 19 was not found ({reason}); install clang-19, or set REACHLENS_CLANG to its path")]
    ClangNotFound { reason: ClangSearch },
    /// The source is not valid C, or clang refuses a flag. There is at least one diagnostic.
    #[error("{}", lines(diagnostics))]
    Rejected { diagnostics: Vec<CompilerDiagnostic> },
    /// A `reachlens:` comment is wrong.
    #[error("line {}: {message}", span.start.line)]
    Annotation { span: Span, message: String },
    /// Read as C, it would mean something else.
    #[error("{name} is C++, by its name or by the command that builds it, and reachlens analyses only C")]
    Cxx { name: String },
    #[error("clang cannot be given the path {path:?}")]
    UnusablePath { path: String },
    /// Of a model that the settings name.
    #[error(transparent)]
    Model(#[from] ModelError),
    #[error(transparent)]
    Supposition(#[from] SuppositionError),
    #[error(
        "`{function}` has {exits} `if` statements that end in a jump, and the limit for one function is {limit}; \
         split it, or make a `switch` or a table of them"
    )]
    TooManyExits { function: String, exits: usize, limit: usize },
    #[error("the models of the C library do not compile: {0}")]
    Library(Box<CompileError>),
    #[error("libclang cannot parse the file")]
    Unparsed,
    #[error("LLVM 19 cannot read the bitcode that clang wrote")]
    UnreadableBitcode,
    /// Clang crashed, or gave up without naming an error.
    #[error("clang failed ({status}) {first_line}")]
    ClangFailed { status: String, first_line: String },
    #[error(transparent)]
    Interrupted(#[from] Interruption),
    /// The worker process that was to compile gave no answer. The message is that of its failure.
    #[error("{message}")]
    Failed { message: String },
}

impl CompileError {
    /// Whether the same source may give something else on another try, so that this must not be remembered.
    pub fn is_transient(&self) -> bool {
        match self {
            Self::ClangNotFound { .. }
            | Self::ClangFailed { .. }
            | Self::Interrupted(_)
            | Self::Failed { .. } => true,
            Self::Library(cause) => cause.is_transient(),
            _ => false,
        }
    }
}

/// The machine got in the way of a compile. It says nothing about the source, and the work counts as lost.
#[derive(Clone, Debug, PartialEq, thiserror::Error, Serialize, Deserialize)]
pub enum Interruption {
    #[error("clang was killed ({status})")]
    Killed { status: String },
    #[error("cannot run {program}: {cause}")]
    NotStarted { program: String, cause: String },
    #[error("cannot start a thread: {cause}")]
    NoThread { cause: String },
}

/// Each program that was tried as clang, with why it will not do.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ClangSearch(pub Vec<UnfitClang>);

impl ClangSearch {
    pub fn found_other_version(&self) -> bool {
        self.0.iter().any(|unfit| matches!(unfit, UnfitClang::OtherVersion { .. }))
    }
}

impl fmt::Display for ClangSearch {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&Vec::from_iter(self.0.iter().map(ToString::to_string)).join("; "))
    }
}

#[derive(Clone, Debug, PartialEq, thiserror::Error, Serialize, Deserialize)]
pub enum UnfitClang {
    #[error("there is no `{name}`")]
    Missing { name: String },
    #[error("`{name}` does not run: {cause}")]
    DoesNotRun { name: String, cause: String },
    #[error("`{name}` is version {version}")]
    OtherVersion { name: String, version: String },
    #[error("`{name}` is not clang")]
    OtherProgram { name: String },
}

#[derive(Clone, Debug, PartialEq, thiserror::Error, Serialize, Deserialize)]
pub enum ModelError {
    #[error("the model `{path}` is not a file")]
    NotAFile { path: String },
    #[error("cannot read the model `{path}`: {cause}")]
    Unreadable { path: String, cause: String },
}

/// A fault in a what-if.
#[derive(Clone, Debug, PartialEq, thiserror::Error, Serialize, Deserialize)]
pub enum SuppositionError {
    #[error("`{text}` is not one C expression")]
    NotAnExpression { text: String },
    #[error("`{text}` changes a value; compare with `==`")]
    Assignment { text: String },
    #[error("the what-if does not compile: {}", .0.message)]
    Rejected(CompilerDiagnostic),
    #[error("a condition cannot take the parameters of `{function}`")]
    UnusableParameters { function: String },
    #[error("`{function}` returns no number or pointer")]
    NoScalarResult { function: String },
    #[error("`{function}` cannot return `{value}`")]
    UnfitResult { function: String, value: String },
    #[error("the only pointer that can be asked for is NULL")]
    NonNullPointer,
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
