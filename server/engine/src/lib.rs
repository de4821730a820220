//! Answers questions about a program, by giving the witness search and the provers turns.
//!
//! The command line and the language server ask an [`Engine`] the same questions, and get plain data back.

mod criteria;
mod engine;
mod faults;
pub mod findings;
pub mod paths;
mod portfolio;
mod postconditions;
mod public;
mod questions;
pub mod reuse;

pub use engine::Engine;
