//! Scenarios as text and as tests.

mod bugs;
mod conditions;
mod cover;
mod process;
mod suite;
mod test;
mod text;

pub use bugs::{BugExample, generate_public_bugs};
pub use suite::{ScenarioExample, generate_public};
pub use text::{ScenarioText, scenario_text};
