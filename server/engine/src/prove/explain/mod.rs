//! Proofs in the terms of the source.

mod core;
mod print;
mod sources;

use reachlens_program::{BranchKind, Location, Origin, Program};

pub use self::core::Core;
use super::formula::{Ground, Start, Subject, Time, Turn};
use super::session::Session;
use crate::facts::Facts;
pub use crate::wording::{at, claim, no_run_gets_to};
use crate::{Fact, FactKind, Fault, FaultKind, Proof};
use print::Printer;

const MOST_IN_SUMMARY: usize = 3;

pub struct Explainer<'a> {
    pub program: &'a Program,
    pub facts: &'a Facts,
    pub start: &'a Start,
    pub session: &'a Session,
}

impl Explainer<'_> {
    /// `own` is the edge whose condition `claim` is about. Only models called before `until` can matter.
    pub fn proof(&self, claim: String, core: &Core, own: Option<Turn>, until: Time) -> Proof {
        let others = core.turns.iter().filter(|&&turn| Some(turn) != own);
        let mut facts: Vec<_> = others.filter_map(|&turn| self.condition(turn)).collect();
        let mut assumptions = Vec::new();
        for fact in core.grounds.iter().filter_map(|ground| self.ground(ground)) {
            if fact.kind == FactKind::Invariant { &mut facts } else { &mut assumptions }.push(fact);
        }
        let mut reasons: Vec<_> = facts.iter().chain(&assumptions).cloned().collect();
        let mut sources = own.map_or(Vec::new(), |own| sources::sources(self.program, self.facts, own));
        if reasons.is_empty() {
            reasons = sources.clone();
        } else {
            sources.retain(|fact| !fact.text.contains("has a type"));
        }
        facts.extend(sources);
        for &(id, _, location) in self.session.formula.models.iter().filter(|model| model.1.time < until) {
            let function = &self.program.functions[id];
            let by = if function.origin == Origin::Library { "the C standard" } else { "its model" };
            let text = format!("`{}` behaves as {by} says", function.name);
            if assumptions.iter().all(|fact| fact.text != text) {
                assumptions.push(Fact { kind: FactKind::Model, text, location });
            }
        }
        if core.incomplete {
            let text = "nothing on the way has undefined behaviour".into();
            assumptions.push(Fact { kind: FactKind::NoUndefinedBehaviour, text, location: None });
        }
        for list in [&mut facts, &mut assumptions] {
            list.sort_by_key(|fact| fact.location);
            list.dedup();
        }
        reasons.dedup();
        Proof { summary: summary(claim, reasons), facts, assumptions, behind: None, after_fault: None }
    }

    fn condition(&self, turn: Turn) -> Option<Fact> {
        let (function, body) = (&self.program.functions[turn.function], self.program.body(turn.function));
        let block = &body.blocks[turn.block];
        let Some(&outcome) = block.terminator.edges()[turn.edge].outcomes.first() else {
            let text = format!("`{}` took one way at the condition", function.name);
            let shown = matches!(function.origin, Origin::Header | Origin::UserModel);
            return shown.then_some(Fact {
                kind: FactKind::Condition,
                text,
                location: block.terminator_location,
            });
        };
        let branch = body.branch_of(outcome);
        let text = match branch.kind {
            BranchKind::Condition => format!("`{}` was {}", branch.text, body.outcomes[outcome].value),
            BranchKind::ImplicitDefault => "no `case` matched".into(),
            BranchKind::Case | BranchKind::Default => format!("`{}` was taken", branch.text),
        };
        Some(Fact {
            kind: FactKind::Condition,
            text,
            location: Some(Location::in_main_file(branch.span.start)),
        })
    }

    fn ground(&self, ground: &Ground) -> Option<Fact> {
        let (kind, text, location) = match *ground {
            Ground::Layout => return None,
            Ground::Defined(fault) => (
                FactKind::NoUndefinedBehaviour,
                format!("{} does not happen", failure(&fault)),
                fault.location,
            ),
            Ground::Precondition(index) => {
                let precondition = &self.program.functions[self.start.entry].preconditions[index];
                let location = Some(Location::in_main_file(precondition.comment.start));
                (FactKind::Precondition, format!("`{}` is required", precondition.text), location)
            }
            Ground::FirstTime => (
                FactKind::Invariant,
                "a round can do it only if one of the rounds just before did".into(),
                None,
            ),
            Ground::Invariant { induction, guess } => {
                let (formula, this) = (&self.session.formula, &self.session.guesses[induction][guess]);
                let induction = &formula.inductions[induction];
                let printer = Printer { formula, types: &self.program.types, induction };
                let claim = this.given.clone().unwrap_or_else(|| printer.claim(this.claim));
                let text = match induction.subject {
                    Subject::Loop { function, .. }
                        if self.program.functions[function].origin == Origin::Library =>
                    {
                        return None;
                    }
                    Subject::Loop { .. } => format!("{claim} in the loop"),
                    Subject::Recursion(id) => {
                        format!("{claim} at every depth of `{}`", self.program.functions[id].name)
                    }
                };
                (FactKind::Invariant, text, induction.location)
            }
        };
        Some(Fact { kind, text, location })
    }
}

pub fn failure(fault: &Fault) -> &'static str {
    match fault.kind {
        FaultKind::Assertion => "a failed assertion",
        FaultKind::Undefined(kind) => kind.describe(),
    }
}

fn summary(claim: String, mut reasons: Vec<Fact>) -> String {
    let more = reasons.split_off(reasons.len().min(MOST_IN_SUMMARY)).len();
    reasons.sort_by_key(|fact| fact.location);
    let mut clauses: Vec<_> =
        reasons.iter().map(|fact| format!("{}{}", fact.text, at(fact.location))).collect();
    clauses.extend((more > 0).then(|| format!("{more} more")));
    match clauses.split_last() {
        None => format!("{claim}, whatever the inputs"),
        Some((only, [])) => format!("{claim}: {only}"),
        Some((last, others)) => format!("{claim}: {}, and {last}", others.join(", ")),
    }
}
