//! What is collected from every run for the sake of one stage, whichever stage made the run.

mod callees;
mod focus;
mod loop_states;
mod shared_runs;

pub use callees::CalleeFrontier;
pub use focus::FocusCorpus;
pub use loop_states::{StateQueue, state_variables};
pub use shared_runs::SharedRuns;
