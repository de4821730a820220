//! Proofs in the terms of the source.

mod choice;
mod core;
mod print;
mod sources;

pub use choice::{is_clearer, with_origins};
use print::Printer;
use reachlens_facts::Facts;
use reachlens_program::{FunctionId, Location, Origin, Program};
use reachlens_results::{Fact, FactKind, Fault, FaultKind, Proof, wording};
use sources::Sources;

pub use self::core::Core;
use crate::encoding::AllRuns;
use crate::formula::{Ground, Reentry, Start, Subject, Time, Turn};

const MOST_IN_SUMMARY: usize = 3;
const ON_SOME_PATHS: &str = " on some paths";

pub struct Explainer<'a> {
    pub program: &'a Program,
    pub facts: &'a Facts,
    pub start: &'a Start,
    pub session: &'a AllRuns,
}

impl Explainer<'_> {
    /// `own` is the edge whose condition `claim` is about. Only models called before `until` can matter.
    pub fn proof(&self, claim: String, core: &Core, own: Option<Turn>, until: Time) -> Proof {
        let conditions = |turns: &[Turn]| -> Vec<_> {
            turns.iter().filter(|&&turn| Some(turn) != own).filter_map(|&turn| self.condition(turn)).collect()
        };
        let (mut facts, mut assumptions) = (conditions(&core.turns[..core.certain]), Vec::new());
        for fact in core.grounds.iter().filter_map(|ground| self.ground(ground)) {
            if fact.kind == FactKind::Invariant { &mut facts } else { &mut assumptions }.push(fact);
        }
        let mut reasons: Vec<_> =
            facts.iter().chain(&assumptions).map(|fact| (fact.location, wording::placed(fact))).collect();
        // That a loop went on in some rounds and ended in another says nothing.
        let mut alternatives = core.turns[core.certain..].to_vec();
        alternatives.retain(|turn| {
            let same_branch = |other: &&Turn| (other.function, other.block) == (turn.function, turn.block);
            core.turns.iter().filter(same_branch).count() == 1
                || self.facts.loops(self.program, turn.function).innermost(turn.block).is_none()
        });
        let mut alternatives = conditions(&alternatives);
        alternatives.sort_by_key(|fact| fact.location);
        let all_shown = alternatives.len()
            == core.turns[core.certain..].iter().filter(|&&turn| Some(turn) != own).count();
        if all_shown && alternatives.len() == 2 {
            let [one, other] = [0, 1].map(|index| wording::placed(&alternatives[index]));
            reasons.push((alternatives[0].location, format!("either {one} or {other}")));
        } else {
            let exact = all_shown && alternatives.len() == 1;
            let clause =
                |fact| format!("{}{}", wording::placed(fact), if exact { "" } else { ON_SOME_PATHS });
            reasons.extend(alternatives.iter().map(|fact| (fact.location, clause(fact))));
        }
        if !all_shown || alternatives.len() > 1 {
            alternatives.iter_mut().for_each(|fact| fact.text.push_str(ON_SOME_PATHS));
        }
        facts.extend(alternatives);
        let mut sources = own.map_or(Vec::new(), |own| sources::sources(self.program, self.facts, own).facts);
        if reasons.is_empty() {
            reasons.extend(sources.iter().map(|fact| (fact.location, wording::placed(fact))));
        } else {
            sources.retain(|fact| !fact.text.ends_with(sources::BY_ITS_TYPE));
        }
        facts.extend(sources);
        assumptions.extend(self.models(core, until));
        if self.start.reentry == Reentry::Any {
            assumptions.push(wording::starts_at(&self.program.functions[self.start.entry]));
        }
        if core.incomplete {
            assumptions.push(wording::all_defined());
        }
        for list in [&mut facts, &mut assumptions] {
            list.sort_by_key(|fact| fact.location);
            list.dedup();
        }
        reasons.dedup_by(|a, b| a.1 == b.1);
        Proof { summary: summary(claim, reasons), facts, assumptions, behind: None, after_fault: None }
    }

    /// The models whose results or writes may flow into the conditions of the core.
    fn models(&self, core: &Core, until: Time) -> Vec<Fact> {
        let functions = &self.program.functions;
        let is_model = |id: FunctionId| matches!(functions[id].origin, Origin::Library | Origin::UserModel);
        let sources: Vec<_> =
            core.turns.iter().map(|&turn| sources::sources(self.program, self.facts, turn)).collect();
        let inside_one = core.turns.iter().any(|turn| is_model(turn.function));
        let mut models = Vec::<Fact>::new();
        for &(id, _, site) in self.session.formula.models.iter().filter(|model| model.1.time < until) {
            let effects = self.facts.effects(self.program, id);
            let writes = effects.escaped
                || (0..functions[id].parameters.len() as u32).any(|index| effects.writes_through(index));
            let flows = |sources: &Sources| {
                sources.calls.contains(&id)
                    || sources.calls.contains(&site.function)
                    || (writes && sources.reads_memory)
            };
            let by = if functions[id].origin == Origin::Library { "the C standard" } else { "its model" };
            let text = format!("`{}` behaves as {by} says", functions[id].name);
            if (inside_one || sources.iter().any(flows)) && models.iter().all(|fact| fact.text != text) {
                models.push(Fact { kind: FactKind::Model, text, location: self.program.location(site) });
            }
        }
        models
    }

    fn condition(&self, turn: Turn) -> Option<Fact> {
        let (function, body) = (&self.program.functions[turn.function], self.program.body(turn.function));
        let block = &body.blocks[turn.block];
        let Some(&outcome) = block.terminator.edges()[turn.edge].outcomes.first() else {
            let text = format!("`{}` took one way at the condition", function.name);
            let shown = matches!(function.origin, Origin::Header | Origin::UserModel | Origin::Linked);
            return shown.then_some(Fact {
                kind: FactKind::Condition,
                text,
                location: block.terminator_location,
            });
        };
        Some(wording::taken(body, outcome))
    }

    fn ground(&self, ground: &Ground) -> Option<Fact> {
        let (kind, text, location) = match *ground {
            Ground::Layout => return None,
            Ground::Defined(Fault { kind: FaultKind::Assertion, .. }) => return None,
            Ground::Defined(Fault { kind: FaultKind::Undefined(kind), location, .. }) => {
                return Some(wording::defined(kind, location));
            }
            Ground::Precondition(index) => {
                return Some(wording::required(
                    &self.program.functions[self.start.entry].preconditions[index],
                ));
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
                let claim =
                    this.given.as_ref().map_or_else(|| printer.claim(this.claim), ToString::to_string);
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

fn summary(claim: String, mut reasons: Vec<(Option<Location>, String)>) -> String {
    let more = reasons.split_off(reasons.len().min(MOST_IN_SUMMARY)).len();
    reasons.sort_by_key(|reason| reason.0);
    let mut clauses: Vec<_> = reasons.into_iter().map(|reason| reason.1).collect();
    clauses.extend((more > 0).then(|| format!("{more} more")));
    match clauses.split_last() {
        None => format!("{claim}, whatever the inputs"),
        Some((only, [])) => format!("{claim}: {only}"),
        Some((last, others)) => format!("{claim}: {}, and {last}", others.join(", ")),
    }
}
