//! The search for scenarios.

use reachlens_facts::Facts;
use reachlens_program::Program;
use reachlens_results::witness::Trace;
use reachlens_scenario::{Interface, Scenario, ScenarioAnswer, ScenarioQuestion};
use reachlens_smt::Budget;

pub fn search(
    _program: &Program,
    _facts: &Facts,
    _question: &ScenarioQuestion,
    _budget: &Budget,
) -> ScenarioAnswer {
    ScenarioAnswer::default()
}

pub fn trace(_program: &Program, _facts: &Facts, _interface: &Interface, _scenario: &Scenario) -> Trace {
    Trace::default()
}
