//! Questions and their answers, as plain data that workers exchange and the store keeps.

mod contradiction;
pub mod coverage;
mod fault;
pub mod hint;
mod proof;
mod question;
pub mod references;
pub mod selection;
mod status;
mod unknown;
mod verdict;
pub mod witness;

pub use fault::*;
pub use proof::*;
pub use question::*;
pub use status::Status;
pub use unknown::*;
pub use verdict::*;
