//! The parts of linking that run no compiler.
//!
//! `texts` and `index` tell from the text which files may define a name. An `object` is a compiled file that is ready
//! to import from, a `plan` says what is taken from where, and `import` copies that into a program.

pub mod agreement;
pub mod assembly;
pub mod import;
pub mod index;
pub mod linker_flags;
pub mod object;
pub mod own_names;
pub mod plan;
pub mod refusal;
pub mod summary;
pub mod texts;
mod types;
pub mod versions;
