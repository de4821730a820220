//! Compiles C with clang and lowers it to the owned program.

mod annotations;
mod ast;
mod branches;
mod comments;
mod compiler;
mod conventions;
pub mod coverage;
mod foreign;
mod library;
mod llvm;
mod lower;
mod repairs;
#[cfg(feature = "testing")]
mod testing;
mod unit;
mod verification;

pub use annotations::supposition::{Supposed, Supposition};
pub use comments::{Annotation, parse as parse_annotations};
pub use compiler::Compiler;
pub use foreign::{IrError, IrSource, is_ir};
pub use library::{EXTENSIONS, Library, is_unreserved_extension};
pub use lower::{IrFunction, START_UP_HOOKS};
#[cfg(feature = "testing")]
pub use testing::compile_snippet;

/// The version of the library that reads clang's output.
pub fn llvm_version() -> String {
    let (major, minor, patch) = inkwell::support::get_llvm_version();
    format!("{major}.{minor}.{patch}")
}
