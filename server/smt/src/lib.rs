//! Hash-consed bit-vector terms, their rewrites, and the solvers.
//!
//! Every term is a bit-vector of 1 to 128 bits. A condition is one bit wide, and a float is its encoding.
//! This is the only crate that knows Z3, and it knows nothing of C.

mod alarm;
pub mod bits;
mod budget;
mod circuit;
mod clock;
mod descent;
mod effort;
mod enumerate;
mod evaluate;
mod ffi;
pub mod float;
mod integers;
mod op;
mod oracle;
mod products;
mod rewrite;
mod solver;
mod term;
mod translate;

pub use budget::{Budget, Cancellation};
pub use circuit::{Attempt, Changes, Circuit, Flip, Table};
pub use effort::without_history;
pub use evaluate::Evaluator;
pub use op::{BinaryOp, Rounding, UnaryOp};
pub use oracle::{Method, Oracle};
pub use solver::{Answer, Solver, Strategy};
pub use term::{Node, Term, Terms};
pub use z3::full_version as z3_version;
