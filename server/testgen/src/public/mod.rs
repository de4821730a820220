//! Scenarios as text and as tests.

use std::sync::Arc;

use reachlens_program::Program;
use reachlens_scenario::{Interface, PublicAnalysis, ScenarioRun, Target};

use crate::example::SingleTest;
use crate::no_test::NoTest;
use crate::options::Options;
use crate::suite::Suite;

/// A scenario for a person to read and copy.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ScenarioText {
    /// C statements, one a line, with the cleanup. The conditions stand in it as comments.
    pub code: String,
    /// One short line, without the cleanup. It may leave things out.
    pub summary: String,
    /// For a run of `main`, a command line for a POSIX shell.
    pub shell: Option<String>,
    /// What stubs, allocators, registers and interrupts must do: "the 2nd malloc fails".
    pub conditions: Vec<String>,
}

pub fn scenario_text(_: &Program, _: &Interface, _: &ScenarioRun) -> ScenarioText {
    ScenarioText::default()
}

pub fn generate_public(_: &Program, _: &PublicAnalysis, _: &Options) -> Suite {
    Suite::default()
}

/// One scenario that somebody asked about.
#[derive(Clone, Debug)]
pub struct ScenarioExample {
    pub interface: Arc<Interface>,
    pub run: Arc<ScenarioRun>,
    /// The outcome after which its test is named.
    pub target: Target,
}

impl ScenarioExample {
    pub fn test(&self, _: &Program, _: &Options) -> Result<SingleTest, NoTest> {
        Err(NoTest::Cut)
    }
}
