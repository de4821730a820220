//! Outcomes that have no place in the compiled code, and so need no solver.

use reachlens_program::{Body, Location, OutcomeId, Placement};
use reachlens_results::{Cause, Fact, FactKind, Proof, Unknown, wording};

use crate::attempt::Attempt;

pub fn is_in_the_code(body: &Body, outcome: OutcomeId) -> bool {
    matches!(body.outcomes[outcome].placement, Placement::Edges | Placement::Marks)
}

/// Why an outcome that the front end could not place is unknown.
pub fn unmapped() -> Cause {
    Cause::Unsupported("a condition that could not be found in the compiled code".into())
}

pub fn without_code(body: &Body, outcome: OutcomeId) -> Attempt {
    let (branch, value) = (body.branch_of(outcome), body.outcomes[outcome].value);
    let location = Some(Location::in_main_file(branch.span.start));
    let proof = match body.outcomes[outcome].placement {
        Placement::FoldedAway => {
            let text = format!("`{}` is {} at compile time", branch.text, !value);
            let summary = format!("{}: it is decided at compile time", wording::claim(body, outcome));
            Proof {
                summary,
                facts: vec![Fact { kind: FactKind::Constant, text, location }],
                ..Proof::default()
            }
        }
        Placement::NoPath => Proof {
            summary: format!("{}: no path leads there", wording::no_run_gets_to(body, outcome)),
            ..Proof::default()
        },
        _ => return Attempt::Open(Unknown { cause: unmapped(), location }),
    };
    Attempt::Proved { proof, leans_on: Vec::new() }
}
