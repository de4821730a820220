//! The system calls that the standard library lacks, behind safe functions. No other crate makes its own.
//!
//! They go through `rustix` and `notify` where those have them. Each use of `libc` says why it is needed.

pub mod child;
pub mod clock;
pub mod exit;
pub mod file;
pub mod group;
pub mod process;
pub mod watch;
pub mod worker;
