//! Takes the aims of one start through the stages, and goes on later from where a budget ran out.

use std::time::Duration;

use reachlens_facts::Facts;
use reachlens_program::{Operand, OutcomeId, Program, Scalar};
use reachlens_ranges::Ranges;
use reachlens_results::{Cause, Fault, Invariant, Proof, Unknown};
use reachlens_smt::Budget;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::attempt::Attempt;
use crate::encoding::{AllRuns, Encoding, SomeRuns};
use crate::formula::{Aim, Name, Start, Subject};
use crate::guess::guess;
use crate::obstacle::Obstacle;
use crate::schedule::{Guessing, Stage, stage};
use crate::session::{Decision, Focus, Goal, Session};

/// If the candidates of BMC keep failing, it is missing something that more rounds will not supply.
const MOST_CANDIDATES: u32 = 3;
/// An early stage guesses only about loops that an aim's own condition depends on, and only this much.
const MOST_NEAR_GUESSES: usize = 250;
/// Z3 cannot be interrupted while it takes a formula in or drops it, so a large one waits for a long turn.
const TIME_PER_TERM: Duration = Duration::from_micros(25);
/// Explaining a proof may go on for this long after the budget is spent.
const EXPLAINING: Duration = Duration::from_millis(200);

pub struct Campaign<'p> {
    pub program: &'p Program,
    pub facts: &'p Facts,
    pub start: Start,
    /// Outcomes that no run takes though runs may get to their branch, with what each proof leans on.
    pub dead: FxHashMap<OutcomeId, (Proof, Vec<Fault>)>,
    uses_bmc: bool,
    stage: usize,
    /// The current stage's formula, and the aims that it has yet to try.
    current: Option<(Encoding, Vec<Aim>)>,
    unprovable: FxHashSet<Aim>,
    candidates: FxHashMap<Aim, u32>,
    obstacles: FxHashMap<Aim, Obstacle>,
}

impl<'p> Campaign<'p> {
    pub fn new(program: &'p Program, facts: &'p Facts, start: Start, uses_bmc: bool) -> Self {
        let (dead, unprovable, candidates, obstacles) = Default::default();
        Self {
            program,
            facts,
            start,
            dead,
            uses_bmc,
            stage: 0,
            current: None,
            unprovable,
            candidates,
            obstacles,
        }
    }

    pub fn is_exhausted(&self) -> bool {
        stage(self.stage).is_none()
    }

    pub fn obstacle(&self, aim: Aim) -> Unknown {
        self.obstacles.get(&aim).map_or(Cause::Time.into(), Obstacle::unknown)
    }

    /// Goes on up to stage `last`, or to the end of one that yields a candidate. Gives no `Open` attempts.
    /// `ranges` must hold of every call of the subject, even after undefined behaviour.
    pub fn advance(
        &mut self,
        aims: &[Aim],
        last: usize,
        ranges: Option<&Ranges>,
        budget: &Budget,
    ) -> Vec<(Aim, Attempt)> {
        let mut found: Vec<(Aim, Attempt)> = Vec::new();
        while self.stage <= last
            && let Some(stage) = stage(self.stage)
        {
            let wanted = |aim: &Aim| {
                found.iter().all(|(settled, _)| settled != aim) && self.is_worth_trying(*aim, &stage)
            };
            let wanted: Vec<_> = aims.iter().copied().filter(wanted).collect();
            if !wanted.is_empty() {
                let Some((mut encoding, untried)) =
                    self.current.take().or_else(|| self.begin(&wanted, &stage, ranges, budget))
                else {
                    break;
                };
                let mut untried: Vec<_> =
                    wanted.into_iter().rev().filter(|aim| untried.contains(aim)).collect();
                let session = encoding.session();
                untried.sort_by_cached_key(|&aim| session.is_plainly_false(aim));
                let time_to_load = TIME_PER_TERM * session.formula.terms.count() as u32;
                let has_time = stage.focus != Focus::Whole || time_to_load <= budget.remaining();
                while let Some(&aim) = untried.last() {
                    if !has_time || !encoding.session().settle_guesses(stage.patience, budget) {
                        break;
                    }
                    match self.try_aim(&mut encoding, aim, &stage, budget) {
                        Some(attempt) => found.push((aim, attempt)),
                        None if budget.is_spent() => break,
                        None => {}
                    }
                    untried.pop();
                }
                if !untried.is_empty() {
                    self.current = Some((encoding, untried));
                    break;
                }
            } else if found.len() == aims.len() {
                break;
            }
            (self.stage, self.current) = (self.stage + 1, None);
            if found.iter().any(|(_, attempt)| matches!(attempt, Attempt::Candidate(_))) {
                break;
            }
        }
        found
    }

    fn is_worth_trying(&self, aim: Aim, stage: &Stage) -> bool {
        if stage.detail.is_bmc {
            self.uses_bmc && self.candidates.get(&aim).is_none_or(|&count| count < MOST_CANDIDATES)
        } else {
            !self.unprovable.contains(&aim)
        }
    }

    pub(super) fn begin(
        &self,
        aims: &[Aim],
        stage: &Stage,
        ranges: Option<&Ranges>,
        budget: &Budget,
    ) -> Option<(Encoding, Vec<Aim>)> {
        let mut encoding = Encoding::new(self.program, self.facts, &self.start, aims, stage, budget)?;
        let session = encoding.session();
        tracing::debug!(
            function = self.program.functions[self.start.subject].name,
            stage = self.stage,
            is_bmc = stage.detail.is_bmc,
            aims = aims.len(),
            terms = session.formula.terms.count(),
            "encoded"
        );
        let own_conditions = aims.iter().filter_map(|&aim| session.goal(aim)).flat_map(|goal| goal.points);
        let cone = session
            .formula
            .terms
            .reachable(own_conditions.map(|point| session.formula.guards.steps[point.guard].literal));
        let mut room = MOST_NEAR_GUESSES;
        for induction in 0..session.formula.inductions.len() {
            if let Some(ranges) = ranges {
                self.add_ranges(session, induction, ranges);
            }
            let variables = &session.formula.inductions[induction].variables;
            let near =
                room > 0 && variables.iter().any(|variable| cone.binary_search(&variable.leaf).is_ok());
            if stage.guessing != Guessing::None && (near || stage.focus == Focus::Whole) {
                let claims = guess(
                    &mut session.formula,
                    &self.program.types,
                    induction,
                    stage.guessing == Guessing::Thorough,
                );
                room = room.saturating_sub(claims.len());
                session.add_guesses(induction, claims.into_iter().map(|claim| (claim, None)));
            }
        }
        Some((encoding, aims.iter().rev().copied().collect()))
    }

    fn add_ranges(&self, session: &mut Session, induction: usize, ranges: &Ranges) {
        let (formula, body) = (&mut session.formula, self.program.body(self.start.subject));
        let Subject::Loop { function, head } = formula.inductions[induction].subject else { return };
        if function != self.start.subject || !ranges.reaches(head) {
            return;
        }
        let mut given = Vec::new();
        for (&register, variable) in
            body.blocks[head].parameters.iter().zip(&formula.inductions[induction].variables)
        {
            let values = ranges.at_entry(head, register);
            if matches!(body.scalar(Operand::Register(register)), Scalar::Integer(_)) && !values.is_any() {
                let name: Option<&Name> = formula.names.get(&variable.leaf);
                let signed = name.and_then(|name| name.is_signed(&self.program.types)).unwrap_or(false);
                let known = Invariant::Values {
                    variable: name.map(|name| name.text.clone()),
                    values: values.describe(signed),
                };
                given.push((values.constraint(&mut formula.terms, variable.leaf), Some(known)));
            }
        }
        session.add_guesses(induction, given);
    }

    fn try_aim(
        &mut self,
        encoding: &mut Encoding,
        aim: Aim,
        stage: &Stage,
        budget: &Budget,
    ) -> Option<Attempt> {
        if let Some(attempt) = self.behind_dead_outcome(aim) {
            return Some(attempt);
        } else if budget.is_spent() {
            return None;
        }
        match encoding {
            Encoding::AllRuns(session) => self.try_to_prove(session, aim, stage, budget),
            Encoding::SomeRuns(bmc) => self.try_to_reach(bmc, aim, stage, budget),
        }
    }

    fn try_to_prove(
        &mut self,
        session: &mut AllRuns,
        aim: Aim,
        stage: &Stage,
        budget: &Budget,
    ) -> Option<Attempt> {
        let goal = session.goal(aim);
        match self.decide(session, aim, goal.as_ref(), &budget.briefly(stage.patience)) {
            Decision::Impossible(premises) => {
                let grace = budget.overtime(EXPLAINING.max(budget.remaining() / 20));
                self.explain(session, aim, goal.as_ref(), premises, &grace)
            }
            Decision::Possible => {
                self.obstacles.entry(aim).or_default().note_model(
                    session,
                    &goal?,
                    stage,
                    &budget.briefly(stage.patience),
                );
                if !session.formula.refinable && stage.focus == Focus::Whole {
                    self.unprovable.insert(aim);
                }
                None
            }
            Decision::Undecided => None,
        }
    }

    fn try_to_reach(
        &mut self,
        bmc: &mut SomeRuns,
        aim: Aim,
        stage: &Stage,
        budget: &Budget,
    ) -> Option<Attempt> {
        let (goal, is_complete) = (bmc.0.goal(aim), !bmc.0.formula.refinable);
        match self.decide(&mut bmc.0, aim, goal.as_ref(), &budget.briefly(stage.patience)) {
            Decision::Impossible(_) => {
                self.obstacles.entry(aim).or_default().note_empty_bmc(bmc);
                if is_complete {
                    self.candidates.insert(aim, MOST_CANDIDATES);
                }
                None
            }
            Decision::Possible => {
                *self.candidates.entry(aim).or_default() += if is_complete { MOST_CANDIDATES } else { 1 };
                let hint = bmc.hint(&self.program.target);
                self.obstacles.entry(aim).or_default().note_candidate(bmc, &goal?);
                Some(Attempt::Candidate(hint))
            }
            Decision::Undecided => None,
        }
    }

    /// With no `goal`, no path of the formula leads to the aim.
    fn decide(&mut self, session: &mut Session, aim: Aim, goal: Option<&Goal>, budget: &Budget) -> Decision {
        let Some(goal) = goal else { return Decision::Impossible(Vec::new()) };
        let decision = session.decide(goal, budget);
        if matches!(decision, Decision::Undecided) {
            self.obstacles.entry(aim).or_default().note_stall(session, goal);
        }
        decision
    }
}
