//! What keeps the prover from deciding one aim.
//!
//! A formula of all runs that has a model names the suspects: the symbols on which that model depends and
//! which stand for something that was not followed. Bounded model checking (BMC) then tells which of them is
//! to blame. A loop is blamed only once BMC has found nothing within its bound and the invariants have been
//! tried. Until then, the reason given is lack of time.

use reachlens_results::{Cause, Unknown, add_new};
use reachlens_smt::{BinaryOp, Budget, Node, Term};
use rustc_hash::FxHashSet;

use crate::encoding::{AllRuns, SomeRuns};
use crate::formula::{Formula, Guard, Point, Subject, Way};
use crate::schedule::{Guessing, Stage};
use crate::session::{Decision, Focus, Goal, Session};

/// One query may just have been the last before the time ran out.
const STALLS_TO_BLAME_ARITHMETIC: u32 = 2;

#[derive(Default)]
pub struct Obstacle {
    /// Of the latest model of all runs.
    model: Option<Dependencies>,
    /// What a model depends on that needs no round beyond those that were unrolled.
    within_bounds: Option<Unknown>,
    has_tried_invariants: bool,
    bmc: BmcResult,
    /// The queries about a hard condition that the solver has left open since it last decided a bounded
    /// check.
    stalls: u32,
}

/// How the latest bounded check that the solver decided ended.
#[derive(Default)]
enum BmcResult {
    #[default]
    None,
    /// It has no model. `cuts` are the loops that it did not follow to their end.
    Empty {
        cuts: Vec<Unknown>,
        is_complete: bool,
    },
    Candidate(Dependencies),
}

/// What a model depends on, other than inputs. The latest comes first in each list.
#[derive(Default)]
struct Dependencies {
    of_condition: Vec<Unknown>,
    of_path: Vec<Unknown>,
    reads_memory: bool,
}

impl Obstacle {
    /// The oracle must hold the model.
    pub fn note_model(&mut self, session: &mut AllRuns, goal: &Goal, stage: &Stage, budget: &Budget) {
        let mut model = Dependencies::of(session, goal);
        if stage.focus != Focus::Whole {
            // The query left out most of the path, so the model says nothing about it.
            model.of_path.clear();
        }
        let has_rivals =
            model.all().any(|it| is_refinable(&it.cause)) && model.all().any(|it| !is_refinable(&it.cause));
        let is_unrolled = stage.detail.rounds > 0 && matches!(self.bmc, BmcResult::Empty { .. });
        if has_rivals && is_unrolled && self.within_bounds.is_none() {
            self.within_bounds = suspect_within_bounds(session, goal, &budget.share(0.2));
        }
        self.model = Some(model);
        self.has_tried_invariants |= stage.guessing == Guessing::Thorough;
    }

    /// The oracle must hold the model.
    pub fn note_candidate(&mut self, SomeRuns(session): &mut SomeRuns, goal: &Goal) {
        (self.bmc, self.stalls) = (BmcResult::Candidate(Dependencies::of(session, goal)), 0);
    }

    pub fn note_empty_bmc(&mut self, SomeRuns(session): &SomeRuns) {
        let formula = &session.formula;
        (self.bmc, self.stalls) =
            (BmcResult::Empty { cuts: formula.cuts.clone(), is_complete: !formula.refinable }, 0);
    }

    pub fn note_stall(&mut self, session: &mut Session, goal: &Goal) {
        let Session { formula, oracle, .. } = session;
        let is_hard =
            |point: &Point| oracle.is_hard(&formula.terms, formula.guards.steps[point.guard].literal);
        self.stalls += u32::from(goal.points.iter().any(is_hard));
    }

    pub fn unknown(&self) -> Unknown {
        if let Some(lasting) = self.lasting_in_condition() {
            return lasting.clone();
        }
        if self.stalls >= STALLS_TO_BLAME_ARITHMETIC {
            return Cause::HardArithmetic.into();
        }
        let blamed = match (&self.bmc, &self.model) {
            (BmcResult::Candidate(candidate), _) => {
                let lasting = candidate.all().find(|unknown| is_lasting(&unknown.cause));
                Some(lasting.cloned().unwrap_or(Cause::Unconfirmed.into()))
            }
            (BmcResult::Empty { .. }, _) if self.within_bounds.is_some() => self.within_bounds.clone(),
            (BmcResult::Empty { cuts, is_complete }, Some(model))
                if *is_complete || self.has_tried_invariants =>
            {
                model.beyond_bmc(cuts, *is_complete)
            }
            _ => None,
        };
        blamed.unwrap_or(Cause::Time.into())
    }

    /// What no later formula will follow either, unless a loop or a call that one may follow has a part in
    /// it.
    fn lasting_in_condition(&self) -> Option<&Unknown> {
        let own = &self.model.as_ref()?.of_condition;
        if own.iter().any(|unknown| is_refinable(&unknown.cause)) {
            return None;
        }
        own.iter().find(|unknown| is_lasting(&unknown.cause))
    }
}

/// Asks for a model that enters no havocked loop. If there is one, more rounds would bring no proof.
fn suspect_within_bounds(session: &mut Session, goal: &Goal, budget: &Budget) -> Option<Unknown> {
    let Formula { terms, guards, inductions, .. } = &mut session.formula;
    let mut condition = Term::TRUE;
    for induction in inductions.iter().filter(|it| matches!(it.subject, Subject::Loop { .. })) {
        let entered = guards.beyond(terms, induction.obliged[0].point.guard, Guard::ALWAYS);
        let avoided = terms.not(entered);
        condition = terms.and(condition, avoided);
    }
    let bounded = Goal { points: goal.points.clone(), condition, avoided: Vec::new(), invariants: None };
    let Decision::Possible = session.decide(&bounded, budget) else { return None };
    let model = Dependencies::of(session, goal);
    if model.all().any(|it| is_refinable(&it.cause)) {
        return None;
    }
    model.all().next().cloned()
}

fn is_lasting(cause: &Cause) -> bool {
    matches!(cause, Cause::Unsupported(_) | Cause::Open(_) | Cause::Untracked(_))
}

fn is_refinable(cause: &Cause) -> bool {
    matches!(cause, Cause::LoopBound { .. } | Cause::CallDepth)
}

impl Dependencies {
    fn of(session: &mut Session, goal: &Goal) -> Self {
        let literals = |session: &Session, point: Point| -> Vec<Term> {
            let guards = &session.formula.guards;
            guards.chain(point.guard, Guard::ALWAYS).map(|step| guards.steps[step].literal).collect()
        };
        let is_reached =
            |point: &&Point| literals(session, **point).into_iter().all(|literal| session.holds(literal));
        let Some(&point) = goal.points.iter().find(is_reached).or(goal.points.last()) else {
            return Self::default();
        };
        let (path, mut seen, mut found) = (literals(session, point), FxHashSet::default(), Self::default());
        let (own, earlier) = path.split_at(path.len().min(1));
        found.of_condition = found.trace(session, own, &mut seen);
        found.of_path = found.trace(session, earlier, &mut seen);
        let hit = session.formula.hits.iter().find(|hit| hit.point.time == point.time);
        if let Some(Way::Unseen(unknown)) = hit.map(|hit| &hit.way) {
            found.of_path.append(&mut found.of_condition);
            found.of_condition = vec![unknown.clone()];
        }
        found
    }

    /// A dynamic slice: where paths are merged, it follows only the one that the model takes.
    fn trace(&mut self, session: &mut Session, roots: &[Term], seen: &mut FxHashSet<Term>) -> Vec<Unknown> {
        let (mut pending, mut origins) = (roots.to_vec(), Vec::new());
        while let Some(term) = pending.pop() {
            if !seen.insert(term) {
                continue;
            }
            let (node, is_boolean) =
                (session.formula.terms.node(term), session.formula.terms.width(term) == 1);
            match node {
                Node::Select(condition, a, b) => {
                    pending.extend([condition, if session.holds(condition) { a } else { b }]);
                }
                Node::Binary(BinaryOp::Or, a, b) if is_boolean && session.holds(term) => {
                    pending.push(if session.holds(a) { a } else { b });
                }
                _ => pending.extend(node.operands()),
            }
            self.reads_memory |= matches!(node, Node::Apply(..));
            let symbols = &session.formula.symbols;
            origins.extend(symbols.born(node).zip(symbols.stands_for(node).cloned()));
        }
        origins.sort_by_key(|origin| std::cmp::Reverse(origin.0));
        let mut distinct = Vec::new();
        for (_, unknown) in origins {
            add_new(&mut distinct, &[unknown]);
        }
        distinct
    }

    fn all(&self) -> impl Iterator<Item = &Unknown> {
        self.of_condition.iter().chain(&self.of_path)
    }

    /// What lets this model exist where a bounded check with these `cuts` has none.
    fn beyond_bmc(&self, cuts: &[Unknown], is_complete: bool) -> Option<Unknown> {
        for suspects in [&self.of_condition, &self.of_path] {
            let is_suspect = |cut: &&Unknown| {
                suspects
                    .iter()
                    .any(|it| matches!(it.cause, Cause::LoopBound { .. }) && it.location == cut.location)
            };
            // The first cut of a loop is that of the pass which had the most fuel.
            let cut = cuts.iter().find(is_suspect);
            let call = suspects.iter().find(|it| it.cause == Cause::CallDepth && !is_complete);
            let other = suspects.iter().find(|it| !is_refinable(&it.cause));
            if let Some(blamed) = cut.or(call).or(other) {
                return Some(blamed.clone());
            }
        }
        // With nothing havocked, the two formulas differ in that BMC keeps its objects apart.
        (self.reads_memory && self.all().next().is_none()).then(|| Cause::Overlap.into())
    }
}
