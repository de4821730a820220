//! Turns what the interpreter recorded of a run into plain data. All else about a witness needs no runner, but for
//! [`Replay`](super::Replay) and [`Seed`](super::Seed), which feed inputs back into one.

mod build;
mod trace;

pub use build::build;
