//! The system calls that the standard library lacks, behind safe functions. No other crate makes its own.
//!
//! They go through `rustix` where it has them. Each use of `libc` says why it does not.

pub mod child;
pub mod clock;
pub mod exit;
pub mod group;
pub mod process;
pub mod worker;
