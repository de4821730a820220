//! Phrases that all proofs share.

use reachlens_program::{Body, BranchKind, FileId, Location, OutcomeId};

/// What it means that no run takes the outcome.
pub fn claim(body: &Body, outcome: OutcomeId) -> String {
    let branch = body.branch_of(outcome);
    match (branch.kind, body.outcomes[outcome].value) {
        (BranchKind::Condition, true) => format!("`{}` cannot hold", branch.text),
        (BranchKind::Condition, false) => format!("`{}` always holds", branch.text),
        (BranchKind::ImplicitDefault, _) => "some `case` always matches".into(),
        (BranchKind::Case | BranchKind::Default, _) => format!("`{}` cannot be taken", branch.text),
    }
}

pub fn no_run_gets_to(body: &Body, outcome: OutcomeId) -> String {
    format!("no run gets to `{}`", body.branch_of(outcome).text)
}

pub fn at(location: Option<Location>) -> String {
    let here = location.filter(|location| location.file == FileId::MAIN);
    here.map_or(String::new(), |location| format!(" at line {}", location.position.line))
}
