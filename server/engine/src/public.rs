//! The questions of the public scope.

use reachlens_program::FunctionId;
use reachlens_results::witness::Trace;
use reachlens_scenario::{
    Interface, InvariantAnswer, InvariantQuestion, Scenario, ScenarioAnswer, ScenarioQuestion,
};
use reachlens_smt::Budget;

use crate::Engine;

impl Engine {
    /// With `None`, the file's default roots.
    pub fn interface(&self, roots: Option<&[FunctionId]>) -> Interface {
        let roots = roots.map_or_else(|| reachlens_interface::default_roots(&self.program), <[_]>::to_vec);
        reachlens_interface::infer(&self.program, &self.facts, &roots)
    }

    /// The program should be linked with the models of the operating system.
    pub fn scenarios(&self, question: &ScenarioQuestion, budget: &Budget) -> ScenarioAnswer {
        reachlens_campaign::search(&self.program, &self.facts, question, budget)
    }

    /// The program must not be linked with the models of the operating system, which hold only for runs.
    pub fn invariants(&self, question: &InvariantQuestion, budget: &Budget) -> InvariantAnswer {
        reachlens_invariants::prove(&self.program, &self.facts, question, budget)
    }

    /// For the program in which the scenario was found.
    pub fn scenario_trace(&self, interface: &Interface, scenario: &Scenario) -> Trace {
        const TIME_TO_NARRATE: u64 = 10;
        reachlens_campaign::trace(&self.program, interface, scenario, &Budget::seconds(TIME_TO_NARRATE))
    }
}
