//! The public scope as plain data: how a correct caller uses the roots, what such a caller does in one
//! scenario, and the verdicts that follow.

mod analysis;
mod bug;
mod interface;
mod run;
mod scenario;

pub use analysis::*;
pub use bug::*;
pub use interface::*;
pub use run::*;
pub use scenario::*;
