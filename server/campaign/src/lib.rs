//! The search for scenarios: one coverage-guided campaign over all the outcomes of a file.
//!
//! # Model
//!
//! A scenario is a short typed program of root calls. The search mutates such programs: it adds, drops, repeats and
//! splices calls, changes their values, and solves for values concolically. The interpreter runs each guess from the
//! program's initial state, or from a checkpoint after the steps that have not changed. A scenario that does
//! something new is kept in the corpus. Effort is counted in *work*, about one interpreted instruction each, so a
//! search repeats exactly.
//!
//! # Why it is sound
//!
//! An outcome counts only if a run has taken it, and the minimised scenario is run once more before it is shown. So a
//! stage can waste effort, but it cannot make a verdict wrong. That a scenario is a *correct* caller's rests on the
//! inferred interface, and on two checks: its calls end without a fault, and all that it made can then be destroyed
//! without one.
//!
//! # Bugs
//!
//! A run that ends in a fault or loses memory makes a *suspect*. `triage` minimises its scenario, and `blame` decides
//! whether the program or its caller is at fault.
//!
//! # What it leaves out
//!
//! It never shows that an outcome cannot be taken. A root that takes variable arguments gets none, and buffers never
//! overlap.
//!
//! # Where to start reading
//!
//! `campaign` leads from the seeds to the answer. `state` is what all stages share, `stages` has the heuristics, and
//! `execute` runs a scenario.

mod blame;
mod campaign;
mod catalog;
mod compose;
mod corpus;

mod edit;
mod execute;
mod goals;
mod hindrance;
mod minimise;
mod pace;
mod schedule;
mod shrink;
mod stages;
mod state;
mod suspects;
mod switches;
mod triage;

pub use campaign::{search, trace};
