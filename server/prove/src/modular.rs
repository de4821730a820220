//! Formulas of single calls, for a proof that puts many of them together.
//!
//! A [`Unit`] covers every run of one call of one function, with the [`Surroundings`] as its only knowledge of
//! the rest of the program. Its user adds numbered *claims*, each of which may be assumed at some points, and
//! asks whether an outcome can be taken or a condition can fail. An answer says which claims it rests on. To
//! show that those claims hold is the user's duty.

use reachlens_facts::Facts;
use reachlens_program::{FunctionId, IdVec, OutcomeId, Program};
use reachlens_results::{Claim, Fact, NamedOutcome, Proof};
use reachlens_smt::{Budget, Term};

use crate::encoding::AllRuns;
use crate::explain::Explainer;
pub use crate::formula::{
    Area, Event, EventKind, Inspector, Interference, Moment, Name, Overlap, Point, Surroundings, Touched,
    Treatment, Value,
};
use crate::formula::{Assumption, Detail, Ground, Guard, Reentry, Start, Turn, encode_among};
use crate::guess::guess;
use crate::session::{Decision, Focus, Goal, Premise, Reason};

/// An outcome of some function.
pub type Outcome = (FunctionId, OutcomeId);

/// Which call to encode, and how closely.
#[derive(Clone, Copy, Debug)]
pub struct Request {
    pub function: FunctionId,
    pub assumes_preconditions: bool,
    /// The function is `main`, and the globals have their initial values.
    pub is_program_start: bool,
    /// The most instructions that an inlined function may have.
    pub callee_size: usize,
    /// Instructions after which nothing more is inlined.
    pub fuel: usize,
    /// The queries of a formula with more terms than this are sliced.
    pub most_terms: usize,
    /// The size of a sliced query, in terms.
    pub slice: usize,
}

pub struct Unit<'p> {
    program: &'p Program,
    facts: &'p Facts,
    start: Start,
    session: AllRuns,
}

/// A candidate invariant about the variables of one loop.
pub struct LoopGuess {
    pub id: GuessId,
    pub assumed: Vec<(Point, Term)>,
    pub obliged: Vec<(Point, Term)>,
}

#[derive(Clone, Copy, Debug)]
pub struct GuessId {
    induction: usize,
    guess: usize,
}

pub enum Answer {
    Impossible(Refutation),
    /// [`Unit::holds`] reads the model.
    Possible,
    Undecided,
}

/// Why no run does what was asked.
#[derive(Clone, Default)]
pub struct Refutation(Vec<Premise>);

impl<'p> Unit<'p> {
    /// `inspect` gets the events, and may read the states at them. `None` when the budget runs out.
    pub fn encode<T>(
        program: &'p Program,
        facts: &'p Facts,
        surroundings: &dyn Surroundings,
        request: Request,
        budget: &Budget,
        inspect: impl FnOnce(&[Event], &mut Inspector) -> T,
    ) -> Option<(Self, T)> {
        let mut start = Start::alone(program, request.function);
        start.program_start = request.is_program_start;
        if request.assumes_preconditions {
            start.reentry = Reentry::InFile;
        }
        let detail = Detail {
            is_bmc: false,
            unwind: None,
            rounds: 0,
            counted_rounds: 0,
            lead_in: 0,
            call_depth: 6,
            callee_size: request.callee_size,
            fuel: request.fuel,
            aliases: 8,
            bytewise: false,
        };
        let (formula, found) = encode_among((program, facts), surroundings, &start, detail, budget, inspect)?;
        let is_small = formula.terms.count() <= request.most_terms;
        let session =
            AllRuns::of_unit(formula, if is_small { Focus::Whole } else { Focus::Near(request.slice) });
        Some((Self { program, facts, start, session }, found))
    }

    /// Whether a model is one of the whole formula, and not just of a slice.
    pub fn has_whole_models(&self) -> bool {
        self.session.focus == Focus::Whole
    }

    /// Each outcome that the formula has a way to, with the point of that way, in the order of time.
    pub fn takings(&self) -> impl DoubleEndedIterator<Item = (Outcome, Point)> + '_ {
        self.session.formula.takings.iter().map(|taking| (taking.outcome, taking.point))
    }

    /// The library functions and user's models whose bodies were followed.
    pub fn models(&self) -> impl Iterator<Item = FunctionId> + '_ {
        self.session.formula.models.iter().map(|model| model.0)
    }

    /// None of them is assumed until the user makes a claim of it.
    pub fn guess_at_loops(&mut self) -> Vec<LoopGuess> {
        let (session, mut found) = (&mut *self.session, Vec::new());
        for induction in 0..session.formula.inductions.len() {
            let claims = guess(&mut session.formula, &self.program.types, induction, false);
            session.add_guesses(induction, claims.into_iter().map(|claim| (claim, None)));
            let this = &session.formula.inductions[induction];
            for (index, guess) in session.guesses[induction].iter_mut().enumerate() {
                guess.standing = false;
                let [assumed, obliged] = [(&this.assumed, &guess.assumed), (&this.obliged, &guess.obliged)]
                    .map(|(instances, terms)| {
                        instances.iter().map(|it| it.point).zip(terms.clone()).collect()
                    });
                found.push(LoopGuess { id: GuessId { induction, guess: index }, assumed, obliged });
            }
        }
        found
    }

    /// `None` for a guess about a loop of the library.
    pub fn describe_guess(&self, id: GuessId) -> Option<Fact> {
        self.explainer().invariant(id.induction, id.guess)
    }

    /// From now on, `holds` is taken to be true in each run that gets to `point`.
    pub fn assume(&mut self, claim: u32, point: Point, holds: Term) {
        if holds != Term::TRUE {
            self.session.formula.assumptions.push(Assumption { point, holds, ground: Ground::Claim(claim) });
        }
    }

    pub fn withdraw(&mut self, is_withdrawn: impl Fn(u32) -> bool) {
        let stays = |this: &Assumption| !matches!(this.ground, Ground::Claim(claim) if is_withdrawn(claim));
        self.session.formula.assumptions.retain(stays);
    }

    /// Can a run get to `point` with one of the conditions false?
    pub fn can_break(&mut self, point: Point, conditions: &[Term], budget: &Budget) -> Answer {
        let terms = &mut self.session.formula.terms;
        let all = conditions.iter().fold(Term::TRUE, |all, &condition| terms.and(all, condition));
        let condition = terms.not(all);
        self.decide(Goal { points: vec![point], condition, avoided: Vec::new(), invariants: None }, budget)
    }

    pub fn can_take(&mut self, outcome: Outcome, budget: &Budget) -> Answer {
        let mut points: Vec<_> = self.takings().filter(|way| way.0 == outcome).map(|way| way.1).collect();
        let guards = &self.session.formula.guards;
        // Points with a false guard are kept only if there are no others, so that the proof can name a reason.
        if points.iter().any(|point| !guards.is_false(point.guard)) {
            points.retain(|point| !guards.is_false(point.guard));
        }
        if points.is_empty() {
            return Answer::Impossible(Refutation::default());
        }
        self.decide(Goal { points, condition: Term::TRUE, avoided: Vec::new(), invariants: None }, budget)
    }

    fn decide(&mut self, goal: Goal, budget: &Budget) -> Answer {
        match self.session.decide(&goal, budget) {
            Decision::Impossible(premises) => Answer::Impossible(Refutation(premises)),
            Decision::Possible => Answer::Possible,
            Decision::Undecided => Answer::Undecided,
        }
    }

    /// In the last model.
    pub fn holds(&mut self, condition: Term) -> bool {
        self.session.holds(condition)
    }

    /// The outcomes that the last model takes on its way to `outcome`.
    pub fn taken_before(&mut self, outcome: Outcome) -> Vec<Outcome> {
        let (mut taken, session) = (Vec::new(), &mut *self.session);
        let mut passes = IdVec::<Guard, bool>::new();
        for guard in session.formula.guards.steps.ids() {
            let step = session.formula.guards.steps[guard];
            let holds = step.parent == guard || (passes[step.parent] && session.holds(step.literal));
            passes.push(holds);
        }
        for taking in session.formula.takings.iter().filter(|taking| passes[taking.point.guard]) {
            if taking.outcome == outcome {
                break;
            }
            taken.push(taking.outcome);
        }
        taken
    }

    /// The proof of an outcome, and those of the refutation's claims that it needs.
    pub fn explain(
        &mut self,
        outcome: Outcome,
        refutation: Refutation,
        budget: &Budget,
    ) -> (Proof, Vec<u32>) {
        let (function, id) = outcome;
        let body = self.program.body(function);
        let is_own = |turn: Turn| {
            turn.function == function
                && body.blocks[turn.block].terminator.edges()[turn.edge].outcomes.contains(&id)
        };
        let core = self.session.minimal_core(refutation.0, &is_own, budget);
        let (own, named) = (
            core.turns.iter().copied().find(|&turn| is_own(turn)),
            NamedOutcome::of(self.program, function, id),
        );
        let claim = if own.is_some() { Claim::NotTaken(named) } else { Claim::NotReached(named) };
        let until = self.takings().rfind(|way| way.0 == outcome).map_or(0, |way| way.1.time);
        let proof = self.explainer().proof(claim, &core, own, until);
        (proof, core.grounds.iter().filter_map(Ground::claim).collect())
    }

    /// What a refutation assumes besides claims: preconditions, and the absence of undefined behaviour.
    pub fn assumptions(&self, refutation: &Refutation) -> Vec<Fact> {
        let explainer = self.explainer();
        refutation.grounds().filter_map(|ground| explainer.ground(ground)).collect()
    }

    fn explainer(&self) -> Explainer<'_> {
        Explainer { program: self.program, facts: self.facts, start: &self.start, session: &self.session }
    }
}

impl Refutation {
    pub fn claims(&self) -> impl Iterator<Item = u32> + '_ {
        self.grounds().filter_map(Ground::claim)
    }

    fn grounds(&self) -> impl Iterator<Item = &Ground> {
        self.0.iter().filter_map(|premise| match &premise.reason {
            Reason::Assumed(ground) => Some(ground),
            Reason::Goal | Reason::Step(_) => None,
        })
    }
}
