//! Clang, LLVM and Z3 can crash, hang and exhaust memory, so they run in child processes of this binary.

mod child;
mod idle;
mod incident;
mod job;
mod message;
mod pool;
mod precedence;
mod process;
mod shared_runs;

pub use child::serve;
pub use incident::{Incident, Work};
pub use job::{Job, Limits};
pub use message::{Query, Reply, Sequence, Translation};
pub use pool::{Lane, Pool};
pub use precedence::Claim;
pub use process::Failure;
pub(crate) use shared_runs::SharedRuns;
