//! The clauses that every kind of proof is made of.

use reachlens_program::{Body, BranchKind, FileId, Location, OutcomeId, Precondition, UbKind};

use crate::{Fact, FactKind};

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

const AT_LINE: &str = " at line ";

pub fn at(location: Option<Location>) -> String {
    let here = location.filter(|location| location.file == FileId::MAIN);
    here.map_or(String::new(), |location| format!("{AT_LINE}{}", location.position.line))
}

/// The sentence with other numbers for the lines that [`at`] put in it.
pub fn renumbered(sentence: &str, new_line: impl Fn(u32) -> Option<u32>) -> Option<String> {
    let mut pieces = sentence.split(AT_LINE);
    let mut result = pieces.next()?.to_owned();
    for piece in pieces {
        let is_c = result.matches('`').count() % 2 == 1;
        let (number, rest) = piece.split_at(piece.bytes().take_while(u8::is_ascii_digit).count());
        result += &match number.parse() {
            Ok(line) if !is_c => format!("{AT_LINE}{}{rest}", new_line(line)?),
            _ => format!("{AT_LINE}{piece}"),
        };
    }
    Some(result)
}

pub fn placed(fact: &Fact) -> String {
    format!("{}{}", fact.text, at(fact.location))
}

pub fn taken(body: &Body, outcome: OutcomeId) -> Fact {
    let branch = body.branch_of(outcome);
    let text = match branch.kind {
        BranchKind::Condition => format!("`{}` was {}", branch.text, body.outcomes[outcome].value),
        BranchKind::ImplicitDefault => "no `case` matched".into(),
        BranchKind::Case | BranchKind::Default => format!("`{}` was taken", branch.text),
    };
    Fact { kind: FactKind::Condition, text, location: Some(Location::in_main_file(branch.span.start)) }
}

pub fn required(precondition: &Precondition) -> Fact {
    let location = Some(Location::in_main_file(precondition.comment.start));
    Fact { kind: FactKind::Precondition, text: format!("`{}` is required", precondition.text), location }
}

pub fn defined(kind: UbKind, location: Option<Location>) -> Fact {
    Fact {
        kind: FactKind::NoUndefinedBehaviour,
        text: format!("{} does not happen", kind.describe()),
        location,
    }
}

/// For a proof that leans on the absence of undefined behaviour, and cannot say where.
pub fn all_defined() -> Fact {
    let text = "nothing on the way has undefined behaviour".into();
    Fact { kind: FactKind::NoUndefinedBehaviour, text, location: None }
}

pub fn starts_at(entry: &reachlens_program::Function) -> Fact {
    Fact {
        kind: FactKind::Precondition,
        text: format!("every run starts at `{}`", entry.name),
        location: None,
    }
}

pub fn only_known_callers(function: &reachlens_program::Function) -> Fact {
    let text = format!("only the calls in this file give `{}` its arguments", function.name);
    Fact { kind: FactKind::Precondition, text, location: function.location }
}
