//! Scenarios as text and as tests.

mod conditions;
mod cover;
mod process;
mod suite;
mod test;
mod text;

pub use suite::{ScenarioExample, generate_public};
pub use text::{ScenarioText, scenario_text};
