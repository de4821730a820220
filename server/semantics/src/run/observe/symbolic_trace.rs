//! The symbolic trace: the conditions on the inputs that held along a run, as terms.
//!
//! The terms are true of this run and only a guide to others, since addresses and lengths are often pinned to
//! the values that they had. No verdict rests on them: every input that is solved from them is run again.

use std::rc::Rc;

use reachlens_program::{Site, UbKind};
use reachlens_smt::{Table, Term, Terms};

use crate::run::UnknownId;

/// A condition on the inputs that held in a traced run.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub condition: Term,
    pub kind: EventKind,
    pub site: Site,
    /// Identifies the calls that led here, for [`Coverage::feature`](super::Coverage::feature).
    pub context: u32,
    pub step: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum EventKind {
    Branch {
        edge: u32,
    },
    Switch {
        edge: u32,
        value: Term,
    },
    /// Without it the run would have stopped, with this undefined behaviour or else as rejected.
    Check(Option<UbKind>),
    /// The run stopped because of it.
    Failure,
    /// An address or a length had this value. Others may do as well.
    Pin,
}

impl EventKind {
    /// Whether the condition chose where the run went.
    pub fn steers(self) -> bool {
        matches!(self, Self::Branch { .. } | Self::Switch { .. } | Self::Failure)
    }
}

#[derive(Clone, Default)]
pub struct SymbolicTrace {
    pub terms: Terms,
    pub events: Vec<Event>,
    /// The condition of the last [`EventKind::Failure`], which `events` lacks if a branch had it too.
    pub failure: Option<Term>,
    /// The variables and their values in this run.
    pub variables: Vec<(Term, UnknownId, u128)>,
    /// What each [`Node::Apply`](reachlens_smt::Node::Apply) looks up, by its function's number.
    pub tables: Vec<Rc<Table>>,
    /// By term and [`Role`], whether it is among the events or the variables already.
    noted: Vec<[bool; 3]>,
}

#[derive(Clone, Copy)]
enum Role {
    Branch,
    Check,
    Variable,
}

impl SymbolicTrace {
    /// Beyond these a trace costs more than it tells, and the rest of the run is concrete.
    const MOST_TERMS: usize = 60_000;
    const MOST_EVENTS: usize = 4_000;

    pub(super) fn reset(&mut self) {
        if !self.noted.is_empty() || self.failure.is_some() {
            *self = Self::default();
        }
    }

    /// Makes room at once for what a run of this length tends to need.
    pub(in crate::run) fn reserve_for(&mut self, work: u64) {
        self.terms.reserve((work as usize / 4).min(Self::MOST_TERMS / 8));
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.terms.count() > Self::MOST_TERMS || self.events.len() > Self::MOST_EVENTS
    }

    pub(in crate::run) fn push(&mut self, event: Event) {
        if event.kind == EventKind::Failure {
            self.failure = Some(event.condition);
        }
        // A branch on what a check has settled still makes its inputs part of the witness.
        let role = if event.kind.steers() { Role::Branch } else { Role::Check };
        if self.terms.as_constant(event.condition).is_none() && self.is_new(event.condition, role) {
            self.events.push(event);
        }
    }

    pub(in crate::run) fn variable(&mut self, unknown: UnknownId, width: u32, value: u128) -> Term {
        let term = self.terms.variable(unknown.0, width);
        if self.is_new(term, Role::Variable) {
            self.variables.push((term, unknown, value));
        }
        term
    }

    fn is_new(&mut self, term: Term, role: Role) -> bool {
        if self.noted.len() <= term.index() {
            self.noted.resize(2 * term.index() + 1, [false; 3]);
        }
        !std::mem::replace(&mut self.noted[term.index()][role as usize], true)
    }
}
