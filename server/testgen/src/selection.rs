//! Which witnesses become tests, in which order, and what each is called.

use std::collections::BTreeMap;

use reachlens_engine::witness::Witness;
use reachlens_engine::{Analysis, Verdict};
use reachlens_program::{BranchKind, FunctionId, OutcomeId, Program};

/// A witness, and the outcomes of one function that rest on it.
pub struct Goal<'a> {
    pub function: FunctionId,
    pub witness: &'a Witness,
    /// Each with the step at which the run takes it, in that order.
    pub outcomes: Vec<(OutcomeId, u32)>,
}

/// In the source order of the outcomes that they are named after.
pub fn goals<'a>(program: &Program, analyses: &'a [(FunctionId, Analysis)]) -> Vec<Goal<'a>> {
    let mut goals = Vec::new();
    for (function, analysis) in analyses {
        let mut uses = BTreeMap::<usize, Vec<_>>::new();
        for (&outcome, verdict) in &analysis.verdicts {
            if let Verdict::Reachable(taken) = verdict {
                uses.entry(taken.witness).or_default().push((outcome, taken.step));
            }
        }
        for (witness, mut outcomes) in uses {
            outcomes.sort_by_key(|&(_, step)| step);
            goals.push(Goal { function: *function, witness: &analysis.witnesses[witness], outcomes });
        }
    }
    goals.sort_by_key(|goal| (program.functions[goal.function].span, goal.function, goal.headline(program)));
    goals
}

impl Goal<'_> {
    /// The last outcome that the run takes, unless only that of a constant condition comes later.
    fn headline(&self, program: &Program) -> OutcomeId {
        let body = program.body(self.function);
        let last =
            self.outcomes.iter().max_by_key(|&&(outcome, step)| (!body.branch_of(outcome).constant, step));
        last.expect("a goal has an outcome").0
    }

    pub fn is_miscounted(&self, program: &Program, outcome: OutcomeId) -> bool {
        self.witness.reentered.contains(&self.function)
            && program.body(self.function).outcomes[outcome].derived
    }

    pub fn name(&self, program: &Program) -> String {
        let (body, outcome) = (program.body(self.function), self.headline(program));
        let branch = body.branch_of(outcome);
        let way = match branch.kind {
            BranchKind::Condition if body.outcomes[outcome].value => "true",
            BranchKind::Condition => "false",
            BranchKind::Case => "case",
            BranchKind::Default | BranchKind::ImplicitDefault => "default",
        };
        format!("test_{}_line_{}_{way}", program.functions[self.function].name, branch.span.start.line)
    }

    pub fn purpose(&self, program: &Program) -> Vec<String> {
        let body = program.body(self.function);
        let line = |&(outcome, _): &(OutcomeId, u32)| {
            let branch = body.branch_of(outcome);
            let (line, text) = (branch.span.start.line, &branch.text);
            match branch.kind {
                BranchKind::Condition => format!("line {line}: `{text}` is {}", body.outcomes[outcome].value),
                BranchKind::Case | BranchKind::Default => format!("line {line}: `{text}` is taken"),
                BranchKind::ImplicitDefault => format!("line {line}: no case matches"),
            }
        };
        self.outcomes.iter().map(line).collect()
    }
}
