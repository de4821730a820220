//! Says in the terms of the source why the solver found no run.
//!
//! The refutation is shrunk to a minimal unsatisfiable core. Its edges become the conditions that the source shows,
//! and its grounds become invariants and assumptions. Conditions inside the library are left out, and the models that
//! they belong to are named instead. The verdict does not depend on any of this.

mod choice;
mod core;
mod print;
mod sources;

pub use choice::{is_clearer, with_origins};
use print::Printer;
use reachlens_facts::Facts;
use reachlens_program::{FunctionId, Origin, Program};
use reachlens_results::{Because, Claim, Fact, Fault, FaultKind, Premise, Proof, Scope, Statement};
use reachlens_semantics::run::Size;
use sources::Sources;

pub use self::core::Core;
use crate::encoding::AllRuns;
use crate::formula::{Ground, Reentry, Start, Subject, Time, Turn};

pub struct Explainer<'a> {
    pub program: &'a Program,
    pub facts: &'a Facts,
    pub start: &'a Start,
    pub session: &'a AllRuns,
}

impl Explainer<'_> {
    /// `own` is the edge whose condition `claim` is about. Only models called before `until` can matter.
    pub fn proof(&self, claim: Claim, core: &Core, own: Option<Turn>, until: Time) -> Proof {
        let (mut assumptions, invariants): (Vec<_>, Vec<_>) =
            core.grounds.iter().filter_map(|ground| self.ground(ground)).partition(Fact::is_assumption);
        let mut facts = self.conditions(&core.turns[..core.certain], own);
        facts.extend(invariants);
        let mut premises: Vec<_> = facts.iter().chain(&assumptions).cloned().map(Premise::Fact).collect();

        let (alternatives, as_premises) = self.alternatives(core, own);
        facts.extend(alternatives);
        premises.extend(as_premises);

        let mut sources = own.map_or(Vec::new(), |own| sources::sources(self.program, self.facts, own).facts);
        if premises.is_empty() {
            premises.extend(sources.iter().cloned().map(Premise::Fact));
        } else {
            sources.retain(|fact| !matches!(fact.statement, Statement::LimitedByType { .. }));
        }
        facts.extend(sources);

        assumptions.extend(self.models(core, until));
        if core.incomplete {
            assumptions.push(Fact::new(Statement::AllDefined, None));
        }
        let mut proof = Proof { facts, assumptions, ..Proof::new(claim, Because::Core(premises)) };
        if self.start.reentry == Reentry::Any {
            proof.limit_to_entry(&self.program.functions[self.start.entry]);
        }
        proof.sort();
        proof
    }

    fn conditions(&self, turns: &[Turn], own: Option<Turn>) -> Vec<Fact> {
        turns.iter().filter(|&&turn| Some(turn) != own).filter_map(|&turn| self.condition(turn)).collect()
    }

    /// The conditions of which each path meets at least one, as facts and as premises.
    fn alternatives(&self, core: &Core, own: Option<Turn>) -> (Vec<Fact>, Vec<Premise>) {
        let all = &core.turns[core.certain..];
        // That a loop went on in some rounds and ended in another says nothing.
        let is_telling = |turn: &Turn| {
            let same_branch = |other: &&Turn| (other.function, other.block) == (turn.function, turn.block);
            core.turns.iter().filter(same_branch).count() == 1
                || self.facts.loops(self.program, turn.function).innermost(turn.block).is_none()
        };
        let mut facts = self.conditions(&Vec::from_iter(all.iter().copied().filter(is_telling)), own);
        facts.sort_by_key(Fact::location);
        let is_complete = facts.len() == all.iter().filter(|&&turn| Some(turn) != own).count();
        let either = match &facts[..] {
            [one, other] if is_complete => Some(Premise::Either(Box::new([one.clone(), other.clone()]))),
            _ => None,
        };
        if !is_complete || facts.len() > 1 {
            facts.iter_mut().for_each(|fact| fact.on_some_paths = true);
        }
        let premises = match either {
            Some(either) => vec![either],
            None => facts.iter().cloned().map(Premise::Fact).collect(),
        };
        (facts, premises)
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
            let function = functions[id].name.clone();
            let statement = match functions[id].origin {
                Origin::Library => Statement::FollowsStandard { function },
                _ => Statement::FollowsUserModel { function },
            };
            let is_new = models.iter().all(|fact| fact.statement != statement);
            if is_new && (inside_one || sources.iter().any(flows)) {
                models.push(Fact::new(statement, self.program.location(site)));
            }
        }
        models
    }

    fn condition(&self, turn: Turn) -> Option<Fact> {
        let function = &self.program.functions[turn.function];
        let block = &self.program.body(turn.function).blocks[turn.block];
        if let Some(&outcome) = block.terminator.edges()[turn.edge].outcomes.first() {
            return Some(Fact::taken(self.program, turn.function, outcome));
        }
        if self.program.assumes(turn.function, turn.block) {
            return Some(Fact::assumed(self.program, turn.function, turn.block));
        }
        if !matches!(function.origin, Origin::Header | Origin::UserModel | Origin::Linked) {
            return None;
        }
        Some(Fact::new(Statement::TakenIn { function: function.name.clone() }, block.terminator_location))
    }

    pub fn ground(&self, ground: &Ground) -> Option<Fact> {
        match *ground {
            Ground::Layout
            | Ground::Claim(_)
            | Ground::Defined(Fault { kind: FaultKind::Assertion | FaultKind::Postcondition, .. }) => None,
            Ground::Defined(Fault { kind: FaultKind::Undefined(kind), location, .. }) => {
                Some(Fact::new(Statement::Defined(kind), location))
            }
            Ground::Precondition(index) => {
                Some(Fact::required(&self.program.functions[self.start.entry].preconditions[index]))
            }
            Ground::ValidInput(parameter) => self.valid_input(parameter),
            Ground::FirstTime => Some(Fact::new(Statement::NoFirstRound, None)),
            Ground::Invariant { induction, guess } => self.invariant(induction, guess),
        }
    }

    fn valid_input(&self, parameter: u32) -> Option<Fact> {
        let name = |index: u32| {
            self.program.functions[self.start.entry].parameter_names.get(index as usize).cloned()
        };
        let bound = self.start.hazards.as_ref()?.bounds.iter().find(|bound| bound.parameter == parameter);
        let length = match bound.map(|bound| bound.size) {
            Some(Size::Counted { length, .. }) => name(length),
            _ => None,
        };
        Some(Fact::new(Statement::PointsToValid { parameter: name(parameter)?, length }, None))
    }

    /// `None` for one about a loop of the library.
    pub fn invariant(&self, induction: usize, guess: usize) -> Option<Fact> {
        let (formula, guess) = (&self.session.formula, &self.session.guesses[induction][guess]);
        let (functions, induction) = (&self.program.functions, &formula.inductions[induction]);
        let scope = match induction.subject {
            Subject::Loop { function, .. } if functions[function].origin == Origin::Library => return None,
            Subject::Loop { .. } => Scope::Loop,
            Subject::Recursion(id) => Scope::Recursion { function: functions[id].name.clone() },
        };
        let printer = Printer { formula, types: &self.program.types, induction };
        let invariant = guess.given.clone().unwrap_or_else(|| printer.invariant(guess.claim));
        Some(Fact::new(Statement::Invariant { invariant, scope }, induction.location))
    }
}
