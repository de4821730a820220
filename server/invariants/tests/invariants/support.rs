//! Proves what can be proved of a snippet, with its inferred interface.

use std::sync::Arc;
use std::time::Duration;

use reachlens_facts::Facts;
use reachlens_frontend::compile_snippet;
use reachlens_program::Program;
use reachlens_results::Proof;
use reachlens_scenario::{InvariantAnswer, InvariantQuestion, Target};
use reachlens_semantics::LIBRARY;
use reachlens_smt::{Budget, Cancellation};

pub const HEADERS: &str =
    "#include <stdbool.h>\n#include <stdint.h>\n#include <stdlib.h>\n#include <string.h>\n";

pub struct Proved {
    pub program: Program,
    pub answer: InvariantAnswer,
}

/// Counted effort, so that a busy machine proves as much as an idle one.
pub fn effort(milliseconds: u64) -> Budget {
    Budget::repeatable(Duration::from_millis(milliseconds), Cancellation::default())
}

pub fn compile(text: &str) -> Program {
    compile_snippet(LIBRARY, text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// Each outcome, with its line and its value.
pub fn outcomes(program: &Program) -> Vec<(Target, u32, bool)> {
    let of_function = |function| {
        let body = program.body(function);
        let line = |id| body.branch_of(id).span.start.line;
        Vec::from_iter(
            body.outcomes.enumerate().map(|(id, outcome)| ((function, id), line(id), outcome.value)),
        )
    };
    program.analysed_functions().into_iter().flat_map(of_function).collect()
}

/// The true outcome of the last condition on each line that ends with `marker`.
pub fn marked(program: &Program, text: &str, marker: &str) -> Vec<Target> {
    let (all, lines) = (outcomes(program), text.lines().zip(1..));
    let last_on = |(_, number)| all.iter().rfind(|it| (it.1, it.2) == (number, true)).expect("a branch").0;
    lines.filter(|(line, _)| line.ends_with(marker)).map(last_on).collect()
}

impl Proved {
    /// With no `roots`, the default ones.
    pub fn within(program: Program, roots: &[&str], budget: &Budget) -> Self {
        let open = outcomes(&program).into_iter().map(|outcome| outcome.0).collect();
        Self::asking(program, roots, open, budget)
    }

    pub fn asking(program: Program, roots: &[&str], open: Vec<Target>, budget: &Budget) -> Self {
        let facts = Facts::new(&program);
        let mut roots: Vec<_> = roots.iter().map(|name| program.function_named(name).unwrap()).collect();
        if roots.is_empty() {
            roots = reachlens_interface::default_roots(&program);
        }
        let interface = Arc::new(reachlens_interface::infer(&program, &facts, &roots));
        let question = InvariantQuestion { interface, open: open.into_iter().collect() };
        Self { answer: reachlens_invariants::prove(&program, &facts, &question, budget), program }
    }
}

/// A snippet in which each line that ends with `// dead` has a condition that no sequence of calls makes true.
pub struct Case {
    text: String,
    roots: &'static [&'static str],
}

impl Case {
    pub fn new(text: &str) -> Self {
        Self { text: format!("{HEADERS}{text}"), roots: &[] }
    }

    pub fn with_roots(self, roots: &'static [&'static str]) -> Self {
        Self { roots, ..self }
    }

    fn attempt(&self, text: &str) -> Vec<Option<Proof>> {
        let program = compile(text);
        let dead = marked(&program, text, "// dead");
        assert!(!dead.is_empty(), "nothing is marked in\n{text}");
        let mut proved = Proved::asking(program, self.roots, dead.clone(), &effort(20_000));
        dead.iter().map(|target| proved.answer.proofs.remove(target)).collect()
    }

    #[track_caller]
    pub fn proofs(&self) -> Vec<Proof> {
        let proofs: Option<Vec<_>> = self.attempt(&self.text).into_iter().collect();
        proofs.unwrap_or_else(|| panic!("not all is proved in\n{}", self.text))
    }

    #[track_caller]
    pub fn assert_proved(self) -> Self {
        self.proofs();
        self
    }

    /// The summary of each proof, and then its assumptions.
    #[track_caller]
    pub fn explanation(&self) -> String {
        let lines = |proof: Proof| {
            let assumptions = proof.assumptions.iter().map(|fact| format!("  assumes: {fact}\n"));
            format!("{}\n{}", proof.summary(), String::from_iter(assumptions))
        };
        self.proofs().into_iter().map(lines).collect()
    }

    /// After this edit, some run takes each of the marked outcomes.
    #[track_caller]
    pub fn but_not_with(self, old: &str, new: &str) -> Self {
        assert!(self.text.contains(old), "`{old}` is not in\n{}", self.text);
        let twin = self.text.replacen(old, new, 1);
        if let Some(proof) = self.attempt(&twin).into_iter().flatten().next() {
            panic!("false proof: {}\n{twin}", proof.summary());
        }
        self
    }

    #[track_caller]
    pub fn but_not_adding(self, more: &str) -> Self {
        self.but_not_with("/* more */", more)
    }
}
