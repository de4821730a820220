//! The abstract domain.
//!
//! Registers and memory cells hold hash-consed terms, and a state knows a [`Value`](crate::Value) for some terms.
//! Two registers with the same term are equal, so a test on one narrows the other, and narrows the operands that
//! it was computed from. A state stands for all the concrete states that some assignment of its variables gives,
//! with each term inside its value.
//!
//! Each operation on values contains all the concrete results, and each piece of knowledge holds by itself. So
//! dropping any of it is sound, and that is how joins, calls and limits on size are handled.
//!
//! There are no relations between different terms, such as `i < n`. Those are left to the solver.

pub mod initializer;
pub mod knowledge;
pub mod memory;
pub mod pointer;
pub mod summary;
pub mod table;

use knowledge::Knowledge;
use memory::Memory;
use reachlens_smt::Term;

/// The runs that get to one point of the program by some of the paths.
#[derive(Clone, Default)]
pub(crate) struct State {
    pub knowledge: Knowledge,
    pub memory: Memory,
    /// What is handed on: a block's live registers, a call's arguments, or its results.
    pub slots: Vec<Term>,
}
