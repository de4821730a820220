//! Which witnesses become tests, in which order, and what each is called.

use reachlens_program::{BranchKind, FunctionId, OutcomeId, Program};
use reachlens_results::selection::{PlannedTest, select};
use reachlens_results::witness::Witness;
use reachlens_results::{Analysis, Test};

/// A witness, and the outcomes of one function that rest on it.
pub struct Goal<'a> {
    pub function: FunctionId,
    pub witness: &'a Witness,
    pub planned: PlannedTest,
}

/// In the source order of the outcomes that they are named after.
pub fn goals<'a>(
    program: &Program,
    analyses: &'a [(FunctionId, Analysis)],
    mut can_write: impl FnMut(&Witness) -> bool,
) -> Vec<Goal<'a>> {
    let mut goals = Vec::new();
    for (function, analysis) in analyses {
        for planned in select(program, *function, analysis, &mut can_write) {
            goals.push(Goal { function: *function, witness: &analysis.witnesses[planned.witness], planned });
        }
    }
    goals.sort_by_key(|goal| (program.functions[goal.function].span, goal.function, goal.headline(program)));
    goals
}

impl Goal<'_> {
    /// The last outcome that the run takes, unless only that of a constant condition comes later.
    fn headline(&self, program: &Program) -> Option<OutcomeId> {
        let body = program.body(self.function);
        let last = self
            .planned
            .outcomes
            .iter()
            .max_by_key(|&&(outcome, step)| (!body.branch_of(outcome).constant, step));
        last.map(|&(outcome, _)| outcome)
    }

    pub fn name(&self, program: &Program) -> String {
        match self.headline(program) {
            Some(outcome) => test_name(program, (self.function, outcome)),
            None => format!("test_{}_{}", program.functions[self.function].name, self.planned.title),
        }
    }

    pub fn purpose(&self, program: &Program) -> Vec<String> {
        let line = |&(outcome, _): &(OutcomeId, u32)| outcome_line(program, (self.function, outcome));
        self.planned.outcomes.iter().map(line).chain(self.planned.notes.iter().cloned()).collect()
    }
}

pub fn test_name(program: &Program, (function, outcome): (FunctionId, OutcomeId)) -> String {
    let body = program.body(function);
    let branch = body.branch_of(outcome);
    let way = match branch.kind {
        BranchKind::Condition if body.outcomes[outcome].value => "true",
        BranchKind::Condition => "false",
        BranchKind::Case => "case",
        BranchKind::Default | BranchKind::ImplicitDefault => "default",
    };
    format!("test_{}_line_{}_{way}", program.functions[function].name, branch.span.start.line)
}

/// For the comment above a test.
pub fn outcome_line(program: &Program, (function, outcome): (FunctionId, OutcomeId)) -> String {
    let body = program.body(function);
    format!("line {}: {}", body.branch_of(outcome).span.start.line, Test::of(body, outcome).present())
}
