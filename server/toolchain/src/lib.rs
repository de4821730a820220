//! Runs clang with the flags, dialect and headers of the user's build. It knows no LLVM.

pub mod clang;
pub mod dialects;
pub mod encoding;
mod error;
pub mod float_control;
pub mod macros;
pub mod repairs;
mod source;
pub mod surroundings;
pub mod targets;
pub mod text;
pub mod verification;

pub use clang::flags::{
    Family, Fate, Flag, Locate, has_cxx_extension, matches as matches_flag, meaningful as meaningful_flags,
    sift as sift_flags, sift_with as sift_flags_with, takes_value,
};
pub use clang::{Complaint, can_include};
pub use error::{
    ClangSearch, CompileError, CompilerDiagnostic, Interruption, ModelError, SuppositionError, UnfitClang,
};
pub use source::Source;
pub use surroundings::{Surroundings, definitions_in, is_of_system, normalized};
pub use targets::uses_installed_headers;
pub use text::{directives, is_word, nested_directives};
