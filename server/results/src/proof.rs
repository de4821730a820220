//! Why no run does something.

use reachlens_program::{Location, OutcomeId, Site};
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

/// Appends those facts, or other items, that are not yet listed.
pub fn add_new<T: Clone + PartialEq>(all: &mut Vec<T>, more: &[T]) {
    for item in more {
        if !all.contains(item) {
            all.push(item.clone());
        }
    }
}
