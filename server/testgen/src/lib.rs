//! Turns witnesses and scenarios into C tests, and scenarios into text for a person.
//!
//! A run that cannot be written exactly gets no test, and its outcomes get the reason.

mod bugs;
mod case;
mod checks;
mod checksum;
mod context;
mod detector;
mod doubles;
mod example;
mod export;
mod file;
mod globals;
mod listing;
mod literals;
mod miscount;
mod names;
mod needs;
mod no_test;
mod options;
mod parts;
mod public;
mod renames;
mod script;
mod selection;
mod shell;
mod suite;
mod symbols;

pub use bugs::{Bugs, generate_bugs};
pub use checksum::{is_replaceable, was_generated};
pub use detector::Detector;
pub use example::{Example, SingleTest};
pub use listing::{TestListing, list_tests};
pub use names::commented;
pub use no_test::NoTest;
pub use options::{Framework, Options};
pub use parts::{holds_parts, included as included_parts};
pub use public::{
    BugExample, ScenarioExample, ScenarioText, generate_public, generate_public_bugs, scenario_text,
};
pub use suite::{Suite, generate};
pub use symbols::belongs_to_the_c_library;
