//! Why no run does something.

use reachlens_program::{Location, OutcomeId, Precondition, Site};
use serde::{Deserialize, Serialize};

use crate::Fault;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Proof {
    /// One sentence, with C in backticks: "`age == 12` cannot hold: `age < 18` was false at line 21".
    pub summary: String,
    /// The conditions, assignments and invariants that conflict, in source order.
    pub facts: Vec<Fact>,
    pub assumptions: Vec<Fact>,
    /// Set when no run gets to the branch at all, because this other outcome is unreachable.
    pub behind: Option<OutcomeId>,
    /// Set when no run gets to the branch at all, because it follows this certain fault.
    pub after_fault: Option<Site>,
}

impl Proof {
    pub fn summary(&self) -> String {
        self.summary.clone()
    }

    /// Whether it holds only of runs without undefined behaviour.
    pub fn assumes_defined_behaviour(&self) -> bool {
        self.assumptions.iter().any(|fact| fact.kind == FactKind::NoUndefinedBehaviour)
    }

    pub fn assumes(&self, precondition: &Precondition) -> bool {
        let comment = Some(Location::in_main_file(precondition.comment.start));
        self.assumptions.iter().any(|fact| fact.location == comment)
    }

    /// Whether it assumes that the operation does not fail.
    pub fn leans_on(&self, fault: &Fault) -> bool {
        let assumes =
            |fact: &Fact| fact.kind == FactKind::NoUndefinedBehaviour && fact.location == fault.location;
        self.after_fault == Some(fault.site)
            || (fault.location.is_some() && self.assumptions.iter().any(assumes))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fact {
    pub kind: FactKind,
    /// A clause with C in backticks, without its place: "`age < 18` was false".
    pub text: String,
    pub location: Option<Location>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FactKind {
    Condition,
    Assignment,
    Invariant,
    /// The value is fixed by a type, a `const` or never-written object, or a constant expression.
    Constant,
    Precondition,
    NoUndefinedBehaviour,
    /// A library function behaves as the standard says, or a user's model stands for a function.
    Model,
}

impl std::fmt::Display for Fact {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.text)
    }
}

/// What stays true in a loop or a recursion.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Invariant {
    /// `variable` is `None` for a value that has no name in the source.
    Values { variable: Option<String>, values: String },
}

impl std::fmt::Display for Invariant {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Values { variable: Some(name), values } => write!(out, "`{name}` is always {values}"),
            Self::Values { variable: None, values } => write!(out, "a value is always {values}"),
        }
    }
}

/// Appends those facts, or other items, that are not yet listed.
pub fn add_new<T: Clone + PartialEq>(all: &mut Vec<T>, more: &[T]) {
    for item in more {
        if !all.contains(item) {
            all.push(item.clone());
        }
    }
}
