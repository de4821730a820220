//! The search for witnesses: a coverage-guided fuzzer with concolic stages.
//!
//! # Model
//!
//! A *guess* is a choice of inputs. The interpreter runs it, and a run that does something new is kept in the
//! corpus as a *sample*. *Stages* make new guesses from samples, and the *scheduler* shares the effort among them.
//! Effort is counted in *work*, about one interpreted instruction each, so a search repeats exactly.
//!
//! # Why it is sound
//!
//! A goal counts as met only when a run has met it, and the minimised inputs are run once more before they become a
//! witness. So a stage can waste effort, but it cannot make a verdict wrong.
//!
//! # What it leaves out
//!
//! The search never shows that a goal cannot be met. That is the prover's job.
//!
//! # Where to start reading
//!
//! `search` is the interface for the engine. `state` is what all stages share, and `stages` has one type for each
//! heuristic. `explore` has the plain path orders that a user may choose in place of the scheduler.

mod aim;
mod concolic;
mod corpus;
mod counters;
mod executor;
mod explore;
mod feedback;
mod goals;
mod minimise;
mod random;
mod sample;
mod scheduler;
mod search;
mod sequence;
mod solver;
mod stages;
mod state;
mod switches;
mod walks;

pub use counters::Counters;
pub use executor::runner_for;
pub use feedback::SharedRuns;
pub use goals::{Found, Goal, Goals};
pub use minimise::Confirmed;
pub use sample::{Quality, Sample};
pub use search::{RunEnd, Search};
pub use switches::{STAGES_VARIABLE, StageId, StageSet, SwitchError};
