//! Where outcomes stand in the compiled code. Those that stand nowhere need no solver.

use reachlens_program::{BlockId, Body, FunctionId, Location, Operation, OutcomeId, Placement, Program};
use reachlens_results::coverage::Unlistable;
use reachlens_results::{Because, Cause, Claim, Fact, NamedOutcome, Proof, Statement, Unknown};

use crate::attempt::Attempt;

pub fn is_in_the_code(body: &Body, outcome: OutcomeId) -> bool {
    matches!(body.outcomes[outcome].placement, Placement::Edges | Placement::Marks)
}

/// Why an outcome that the front end could not place is unknown.
pub fn unmapped() -> Cause {
    Cause::Unsupported(Unlistable::Unmapped.to_string())
}

pub fn without_code(program: &Program, function: FunctionId, outcome: OutcomeId) -> Attempt {
    let body = program.body(function);
    let (branch, named) = (body.branch_of(outcome), NamedOutcome::of(program, function, outcome));
    let location = Some(Location::in_main_file(branch.span.start));
    let proof = match body.outcomes[outcome].placement {
        Placement::FoldedAway => {
            let value = !body.outcomes[outcome].value;
            let folded = Fact::new(Statement::Folded { condition: branch.text.clone(), value }, location);
            Proof { facts: vec![folded], ..Proof::new(Claim::NotTaken(named), Because::Folded) }
        }
        Placement::NoPath => Proof::new(Claim::NotReached(named), Because::NoPath),
        _ => return Attempt::Open(Unknown { cause: unmapped(), location }),
    };
    Attempt::Proved { proof, leans_on: Vec::new() }
}

/// Whether the block decides the outcome, by one of its edges or by a mark.
pub fn holds_branch(body: &Body, block: BlockId, outcome: OutcomeId) -> bool {
    let block = &body.blocks[block];
    let marks =
        |operation: &Operation| matches!(*operation, Operation::Mark { outcome: own, .. } if own == outcome);
    block.terminator.edges().iter().any(|edge| edge.outcomes.contains(&outcome))
        || block.instructions.iter().any(|instruction| marks(&instruction.operation))
}
