use std::sync::Arc;
use std::time::Duration;

use reachlens_facts::Facts;
use reachlens_frontend::compile_snippet;
use reachlens_program::Program;
use reachlens_scenario::{
    Hindrance, Interface, Scenario, ScenarioAnswer, ScenarioQuestion, ScenarioRun, Target,
};
use reachlens_smt::{Budget, Cancellation};

/// A C text in which `// goal` marks each line whose last condition is to come out true.
pub struct Case {
    pub program: Program,
    pub interface: Arc<Interface>,
    pub goals: Vec<Target>,
    facts: Facts,
}

impl Case {
    pub fn new(text: &str) -> Self {
        let program = compile_snippet(reachlens_semantics::LIBRARY, text).unwrap();
        let facts = Facts::new(&program);
        let interface =
            reachlens_interface::infer(&program, &facts, &reachlens_interface::default_roots(&program));
        let lines = text.lines().zip(1..).filter(|(line, _)| line.contains("// goal"));
        let goals = lines.map(|(_, line)| last_true_outcome(&program, line)).collect();
        Self { program, interface: Arc::new(interface), goals, facts }
    }

    /// With a fixed amount of effort, so that the answer is the same on every machine.
    pub fn search_from(&self, seeds: Vec<Scenario>, milliseconds: u64) -> ScenarioAnswer {
        let wanted = self.goals.iter().copied().collect();
        let question = ScenarioQuestion {
            interface: self.interface.clone(),
            wanted,
            seeds,
            stream: 0,
            bugs: Default::default(),
        };
        let budget = Budget::repeatable(Duration::from_millis(milliseconds), Cancellation::default());
        reachlens_smt::without_history(|| {
            reachlens_campaign::search(&self.program, &self.facts, &question, &budget)
        })
    }

    /// The scenario of each goal, all of which must be met.
    pub fn runs(&self) -> Vec<Arc<ScenarioRun>> {
        let answer = self.search_from(Vec::new(), 2_000);
        let run =
            |goal| answer.reached.get(goal).unwrap_or_else(|| panic!("{:?}", answer.hindrances)).run.clone();
        self.goals.iter().map(run).collect()
    }

    pub fn code(&self) -> String {
        let code = |run: &Arc<ScenarioRun>| {
            reachlens_testgen::scenario_text(&self.program, &self.interface, run).code
        };
        self.runs().iter().map(|run| code(run).trim_end().to_owned() + "\n").collect::<Vec<_>>().join("--\n")
    }

    /// Why each goal has no scenario, none of which may be met.
    pub fn hindrances(&self) -> Vec<Hindrance> {
        let answer = self.search_from(Vec::new(), 50);
        for reached in answer.reached.values() {
            let text = reachlens_testgen::scenario_text(&self.program, &self.interface, &reached.run);
            assert_eq!(text.code, "", "no correct caller takes the outcome");
        }
        assert!(self.goals.iter().all(|goal| !answer.taken.contains(goal)));
        self.goals.iter().map(|goal| answer.hindrances[goal].clone()).collect()
    }
}

fn last_true_outcome(program: &Program, line: u32) -> Target {
    let all = program
        .analysed_functions()
        .into_iter()
        .flat_map(|id| program.body(id).outcomes.ids().map(move |it| (id, it)));
    let start = |&(function, outcome): &Target| program.body(function).branch_of(outcome).span.start;
    let on_line =
        all.filter(|target| start(target).line == line && program.body(target.0).outcomes[target.1].value);
    on_line.max_by_key(start).unwrap()
}
