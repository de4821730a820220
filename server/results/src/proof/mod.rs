//! Why no run does something, as data.
//!
//! A [`Proof`] explains a verdict, and no verdict rests on it. It holds names and C expressions as text, so that it
//! can be shown without its program, and every place as a `Location`, so that it can follow an edit. Only
//! [`wording`] makes sentences of it.

mod fact;
pub mod wording;

pub use fact::{Fact, FactKind, Invariant, Literal, NamedOutcome, Place, Scope, Statement, Test};
use reachlens_program::{BranchId, Function, Location, OutcomeId, Precondition, Site};
use serde::{Deserialize, Serialize};

use crate::{Fault, FaultKind};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Proof {
    pub argument: Argument,
    /// Where a path can be followed by several edges, the arguments against all but the first.
    pub other_arguments: Vec<Argument>,
    /// The conditions, assignments and invariants that conflict, in source order.
    pub facts: Vec<Fact>,
    pub assumptions: Vec<Fact>,
    /// Set when no run gets to the branch at all, because this other outcome is unreachable.
    pub behind: Option<OutcomeId>,
    /// Set when no run gets to the branch at all, because it follows this certain fault.
    pub after_fault: Option<Site>,
}

/// The gist of a proof, which is shown as one sentence.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Argument {
    pub claim: Claim,
    pub because: Because,
    pub runs: Runs,
    /// The definitions from other files that it may rest on.
    pub linked: Vec<LinkedDefinition>,
}

/// The runs that a claim is about.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Runs {
    /// Every call of the function, in any state.
    All,
    /// Those that start at the entry with this name.
    From(String),
    /// Every sequence of calls of the roots, from the start of the program.
    OfRoots(Box<RootNames>),
}

/// The roots, in brief.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RootNames {
    /// The first few.
    pub names: Vec<String>,
    /// How many others there are.
    pub others: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Claim {
    NotTaken(NamedOutcome),
    /// No run gets to the outcome's branch.
    NotReached(NamedOutcome),
    CannotFail(FaultKind),
    /// The postcondition with this text holds.
    Ensured(String),
    /// No run gets past an operation, or past the preconditions.
    NoWayPast,
    /// No pair of runs shows that the condition changes its decision by itself, as MC/DC asks.
    NotIndependent {
        condition: BranchId,
        text: String,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Because {
    /// The premises of the solver's unsatisfiable core, the most telling first. There may be none.
    Core(Vec<Premise>),
    /// What abstract interpretation knows of the operands. There may be nothing to say.
    Ranges(Vec<Fact>),
    /// An edge on the way is never taken. It may have no outcome to name.
    DeadEdge(Option<NamedOutcome>),
    /// The solver shows that every run fails here first.
    CertainFault {
        kind: FaultKind,
        location: Option<Location>,
    },
    /// The ranges leave no run that is defined past this place.
    Undefined(Option<Location>),
    CallNeverReturns,
    /// No run from the entry calls the function.
    NotCalled,
    /// No root leads to a call of the function with this name.
    NoRootCalls(String),
    /// The compiler folds the condition.
    Folded,
    /// The control-flow graph has no path there.
    NoPath,
    /// The callers rule it out for different reasons.
    EachCaller,
    /// Another condition of the decision is folded, and hides this one.
    Overridden,
    /// Every pair of evaluations needs one that this argument rules out.
    Evaluation(Box<Argument>),
    /// Every pair of evaluations needs one of so many that are ruled out.
    Evaluations(usize),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Premise {
    Fact(Fact),
    /// One of the two holds on every path.
    Either(Box<[Fact; 2]>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkedDefinition {
    pub name: String,
    /// Without its folder.
    pub file: String,
    pub location: Location,
}

impl Proof {
    /// A proof with no facts and no assumptions yet.
    pub fn new(claim: Claim, because: Because) -> Self {
        Self {
            argument: Argument::new(claim, because),
            other_arguments: Vec::new(),
            facts: Vec::new(),
            assumptions: Vec::new(),
            behind: None,
            after_fault: None,
        }
    }

    /// Says that it covers only the runs from this entry.
    pub fn limit_to_entry(&mut self, entry: &Function) {
        self.argument.runs = Runs::From(entry.name.clone());
        self.assumptions.push(Fact::new(Statement::StartsAt { entry: entry.name.clone() }, None));
    }

    /// Says that it covers only the sequences of calls of these roots.
    pub fn limit_to_roots(&mut self, roots: RootNames) {
        self.argument.runs = Runs::OfRoots(Box::new(roots.clone()));
        self.assumptions.push(Fact::new(Statement::CallsOnly(roots), None));
    }

    pub fn facts_and_assumptions(&self) -> impl Iterator<Item = &Fact> {
        self.facts.iter().chain(&self.assumptions)
    }

    /// Whether it holds only of runs without undefined behaviour.
    pub fn assumes_defined_behaviour(&self) -> bool {
        self.assumptions.iter().any(|fact| fact.kind() == FactKind::NoUndefinedBehaviour)
    }

    pub fn assumes(&self, precondition: &Precondition) -> bool {
        self.assumptions.contains(&Fact::required(precondition))
    }

    /// Whether it assumes that the operation does not fail.
    pub fn leans_on(&self, fault: &Fault) -> bool {
        let assumes =
            |fact: &Fact| fact.kind() == FactKind::NoUndefinedBehaviour && fact.location() == fault.location;
        self.after_fault == Some(fault.site)
            || (fault.location.is_some() && self.assumptions.iter().any(assumes))
    }

    /// Adds the facts and assumptions of another proof.
    pub fn absorb(&mut self, other: &Self) {
        if self.argument.runs == Runs::All {
            self.argument.runs = other.argument.runs.clone();
        }
        add_new(&mut self.facts, &other.facts);
        add_new(&mut self.assumptions, &other.assumptions);
    }

    /// Puts the facts and the assumptions in source order, without repeats.
    pub fn sort(&mut self) {
        for facts in [&mut self.facts, &mut self.assumptions] {
            facts.sort_by_key(|fact| fact.place.order());
            facts.dedup();
        }
    }

    /// Says how the user wrote the result that a what-if asks for.
    pub fn spell_wanted_result(&mut self, text: &str) {
        self.visit_outcomes(|outcome, _| {
            if let Test::Returns(wanted) = &mut outcome.test {
                *wanted = Some(text.into());
            }
        });
    }

    /// Visits each outcome that it names. One that a fact names comes with that fact's place.
    pub fn visit_outcomes(&mut self, mut visit: impl FnMut(&mut NamedOutcome, Option<&mut Place>)) {
        for argument in std::iter::once(&mut self.argument).chain(&mut self.other_arguments) {
            argument.visit_outcomes(&mut visit);
        }
        for fact in &mut self.facts {
            fact.visit_outcomes(&mut visit);
        }
    }
}

type OutcomeVisitor<'a> = dyn FnMut(&mut NamedOutcome, Option<&mut Place>) + 'a;

impl Argument {
    pub fn new(claim: Claim, because: Because) -> Self {
        Self { claim, because, runs: Runs::All, linked: Vec::new() }
    }

    fn visit_outcomes(&mut self, visit: &mut OutcomeVisitor) {
        if let Claim::NotTaken(outcome) | Claim::NotReached(outcome) = &mut self.claim {
            visit(outcome, None);
        }
        match &mut self.because {
            Because::Core(premises) => {
                premises.iter_mut().flat_map(Premise::facts_mut).for_each(|fact| fact.visit_outcomes(visit));
            }
            Because::Ranges(facts) => facts.iter_mut().for_each(|fact| fact.visit_outcomes(visit)),
            Because::DeadEdge(Some(outcome)) => visit(outcome, None),
            Because::Evaluation(argument) => argument.visit_outcomes(visit),
            Because::DeadEdge(None)
            | Because::CertainFault { .. }
            | Because::Undefined(_)
            | Because::CallNeverReturns
            | Because::NotCalled
            | Because::NoRootCalls(_)
            | Because::Folded
            | Because::NoPath
            | Because::EachCaller
            | Because::Overridden
            | Because::Evaluations(_) => {}
        }
    }
}

impl Premise {
    fn facts_mut(&mut self) -> &mut [Fact] {
        match self {
            Self::Fact(fact) => std::slice::from_mut(fact),
            Self::Either(pair) => &mut pair[..],
        }
    }
}

impl Fact {
    fn visit_outcomes(&mut self, visit: &mut OutcomeVisitor) {
        match &mut self.statement {
            Statement::Taken(outcome) => visit(outcome, Some(&mut self.place)),
            Statement::NoEvaluation { argument, .. } => argument.visit_outcomes(visit),
            _ => {}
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
