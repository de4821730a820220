//! One formula with its solver, and how a question about it becomes a query.

use reachlens_program::OutcomeId;
use reachlens_results::Invariant;
use reachlens_smt::{Answer, Budget, Oracle, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::formula::{Aim, Assumption, Formula, Ground, Guard, Point, Way};
use crate::slice::{Slice, blur};

pub struct Session {
    pub formula: Formula,
    pub oracle: Oracle,
    pub focus: Focus,
    /// For each induction. They may be relied on once none is `unchecked`.
    pub guesses: Vec<Vec<Guess>>,
    pub unchecked: Vec<bool>,
    /// The outcomes that were tried in order to explain others. Each is tried once, or a loop would never end
    /// that.
    pub explaining: FxHashSet<OutcomeId>,
}

/// A candidate invariant.
pub struct Guess {
    /// Over the leaves of the induction's variables.
    pub claim: Term,
    pub standing: bool,
    /// It is known to hold and needs no check. This is what it says in the terms of the source.
    pub given: Option<Invariant>,
    /// The claim at each instance.
    pub assumed: Vec<Term>,
    pub obliged: Vec<Term>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Focus {
    /// Only what is closely related to the goal, up to this many terms.
    Near(usize),
    Whole,
}

/// Can a run get to one of `points` with `condition` true, and with the assumptions before it met?
pub struct Goal {
    /// In the order of time. There is at least one.
    pub points: Vec<Point>,
    pub condition: Term,
    /// Points that such a run does not pass first.
    pub avoided: Vec<Point>,
    /// The invariants to rely on. `None` is all that stand.
    pub invariants: Option<Vec<Ground>>,
}

#[derive(Clone, Debug)]
pub struct Premise {
    pub term: Term,
    pub reason: Reason,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Reason {
    Goal,
    Step(Guard),
    Assumed(Ground),
}

pub enum Decision {
    /// These cannot all hold.
    Impossible(Vec<Premise>),
    /// The oracle holds a model.
    Possible,
    Undecided,
}

impl Session {
    pub fn new(formula: Formula, focus: Focus) -> Self {
        Self {
            formula,
            oracle: Oracle::default(),
            focus,
            guesses: Vec::new(),
            unchecked: Vec::new(),
            explaining: FxHashSet::default(),
        }
    }

    /// `None` when no path of the formula leads to the aim.
    pub fn goal(&self, aim: Aim) -> Option<Goal> {
        let (mut points, mut avoided) = (Vec::new(), Vec::new());
        for hit in &self.formula.hits {
            match hit.way {
                Way::Exactly(other) | Way::Perhaps(other) if other != aim => {}
                Way::Unseen(_) if aim == Aim::Start => {}
                Way::Exactly(_) if hit.lead_in => avoided.push(hit.point),
                _ if hit.lead_in => {}
                _ => points.push(hit.point),
            }
        }
        // Points with a false guard are kept only if there are no others, so that the proof can name a reason.
        if points.iter().any(|point| !self.formula.guards.is_false(point.guard)) {
            points.retain(|point| !self.formula.guards.is_false(point.guard));
        }
        (!points.is_empty()).then_some(Goal { points, condition: Term::TRUE, avoided, invariants: None })
    }

    /// Whether [`Self::decide`] needs no solver for it.
    pub fn is_plainly_false(&self, aim: Aim) -> bool {
        let is_false = |point: &Point| self.formula.guards.is_false(point.guard);
        self.goal(aim).is_some_and(|goal| goal.points.iter().all(is_false))
    }

    /// Assumptions about layout and undefined behaviour are added only when a model breaks them. That keeps
    /// queries small, and a proof that can do without them does.
    pub fn decide(&mut self, goal: &Goal, budget: &Budget) -> Decision {
        let Formula { terms, guards, .. } = &mut self.formula;
        let guard = guards
            .any(terms, goal.points.iter().map(|point| point.guard).collect())
            .expect("a goal has a point");
        let step = |step| Premise { term: guards.steps[step].literal, reason: Reason::Step(step) };
        let condition =
            (goal.condition != Term::TRUE).then_some(Premise { term: goal.condition, reason: Reason::Goal });
        let mut active: Vec<_> =
            condition.into_iter().chain(guards.chain(guard, Guard::ALWAYS).map(step)).collect();
        if let Some(refuted) = active.iter().find(|premise| premise.term == Term::FALSE) {
            return Decision::Impossible(vec![refuted.clone()]);
        }
        let (mut assumptions, mut context) = (self.assumptions_for(goal), Context::new(goal, guard));
        if let Focus::Near(limit) = self.focus {
            // The model of a broken invariant is read through the original terms, so those stay whole.
            if let Some(first) = active.first().filter(|first| first.reason != Reason::Goal) {
                context.blurred = blur(&mut self.formula, first.term, limit / 2);
                let terms = active
                    .iter_mut()
                    .map(|premise| &mut premise.term)
                    .chain(assumptions.iter_mut().map(|this| &mut this.holds));
                for term in terms.filter(|_| !context.blurred.is_empty()).collect::<Vec<_>>() {
                    *term = self.formula.terms.substitute(*term, &mut context.blurred);
                }
            }
            let (terms, mut slice) = (&self.formula.terms, Slice::new(limit));
            let conditions: Vec<_> = active
                .iter()
                .map(|premise| premise.term)
                .chain(assumptions.iter().map(|this| this.holds))
                .collect();
            let mut kept = slice.related(terms, &conditions).into_iter();
            active.retain(|_| kept.next() == Some(true));
            assumptions.retain(|this| {
                kept.next() == Some(true) && {
                    let premise = context.premise(&mut self.formula, this);
                    slice.admit(&self.formula.terms, premise.term)
                }
            });
        }
        let (mut waiting, eager): (Vec<_>, Vec<_>) = assumptions
            .into_iter()
            .partition(|this| matches!(this.ground, Ground::Layout | Ground::Defined(_) | Ground::Claim(_)));
        active.extend(eager.iter().map(|this| context.premise(&mut self.formula, this)));
        active.retain(|premise| premise.term != Term::TRUE);

        // Products, quotients and floats can stall a query that does not need them, so they wait too.
        let mut hard = Vec::new();
        if active.len() > 1 {
            let terms = &self.formula.terms;
            hard.extend(active.extract_if(1.., |premise| self.oracle.is_hard(terms, premise.term)));
        }

        self.oracle.change_subject();
        for round in 0.. {
            let query: Vec<_> = active.iter().map(|premise| premise.term).collect();
            let reusable =
                round == 0 && self.oracle.has_model() && query.iter().all(|&term| self.holds(term));
            let answer = if reusable {
                Answer::Satisfiable
            } else {
                self.oracle.check(&self.formula.terms, &query, budget)
            };
            match answer {
                Answer::Unknown => break,
                Answer::Unsatisfiable => return Decision::Impossible(self.core(active)),
                Answer::Satisfiable => {}
            }
            if hard.iter().any(|premise| !self.holds(premise.term)) {
                active.append(&mut hard);
                continue;
            }
            let broken = self.broken(&query, &mut waiting, &mut context, round);
            if broken.is_empty() {
                return Decision::Possible;
            }
            active.extend(broken);
        }
        Decision::Undecided
    }

    /// All that [`Self::decide`] may draw on, as conditions.
    pub fn conditions(&mut self, goal: &Goal) -> Vec<Term> {
        let Formula { terms, guards, .. } = &mut self.formula;
        let points = goal.points.iter().map(|point| point.guard).collect();
        let guard = guards.any(terms, points).expect("a goal has a point");
        let mut all: Vec<_> =
            guards.chain(guard, Guard::ALWAYS).map(|step| guards.steps[step].literal).collect();
        all.reverse();
        let mut context = Context::new(goal, guard);
        for assumption in self.assumptions_for(goal) {
            all.push(context.premise(&mut self.formula, &assumption).term);
        }
        let cone = self.formula.terms.reachable(all.iter().copied());
        all.extend(self.formula.layout(&cone));
        all.retain(|&term| term != Term::TRUE);
        all
    }

    pub fn holds(&mut self, condition: Term) -> bool {
        self.oracle.value(&self.formula.terms, condition) != 0
    }

    /// The premises in the core of the last query, which had these.
    pub fn core(&self, mut premises: Vec<Premise>) -> Vec<Premise> {
        let core = self.oracle.core(&premises.iter().map(|premise| premise.term).collect::<Vec<_>>());
        premises.retain(|premise| core.contains(&premise.term));
        premises
    }

    fn assumptions_for(&self, goal: &Goal) -> Vec<Assumption> {
        let end = goal.points.last().map_or(0, |point| point.time);
        let begin = self.formula.sections.iter().copied().rfind(|&begin| begin < end).unwrap_or(0);
        let first_time = goal.avoided.iter().map(|&point| Assumption {
            point,
            holds: Term::FALSE,
            ground: Ground::FirstTime,
        });
        let allowed =
            |this: &Assumption| goal.invariants.as_ref().is_none_or(|only| only.contains(&this.ground));
        let all = self
            .formula
            .assumptions
            .iter()
            .cloned()
            .chain(self.invariants().filter(allowed))
            .chain(first_time);
        all.filter(|this| (begin..end).contains(&this.point.time)).collect()
    }

    /// What the model breaks, taken out of `waiting`. Layout comes first, as it is no assumption of a proof.
    fn broken(
        &mut self,
        query: &[Term],
        waiting: &mut Vec<Assumption>,
        context: &mut Context,
        round: usize,
    ) -> Vec<Premise> {
        const PATIENCE: usize = 4;
        let cone = self.formula.terms.reachable(query.iter().copied());
        let axioms = self.formula.layout(&cone);
        if axioms.iter().any(|&axiom| !query.contains(&axiom) && !self.holds(axiom)) {
            let new = axioms.into_iter().filter(|axiom| !query.contains(axiom));
            return new.map(|term| Premise { term, reason: Reason::Assumed(Ground::Layout) }).collect();
        }
        let mut broken = Vec::new();
        for assumption in std::mem::take(waiting) {
            if !self.holds(assumption.holds) {
                let premise = context.premise(&mut self.formula, &assumption);
                if !self.holds(premise.term) {
                    broken.push(premise);
                    continue;
                }
            }
            waiting.push(assumption);
        }
        if round >= PATIENCE && !broken.is_empty() {
            broken.extend(waiting.drain(..).map(|this| context.premise(&mut self.formula, &this)));
        }
        broken
    }
}

/// States assumptions as they bear on one goal.
struct Context<'g> {
    goal: &'g Goal,
    guard: Guard,
    /// Entry `n` says that one of the goal's first `n` points was reached.
    reached: Vec<Term>,
    blurred: FxHashMap<Term, Term>,
}

impl<'g> Context<'g> {
    fn new(goal: &'g Goal, guard: Guard) -> Self {
        Self { goal, guard, reached: vec![Term::FALSE], blurred: FxHashMap::default() }
    }

    /// An assumption binds only a run that passes it before it first gets to the goal.
    fn premise(&mut self, formula: &mut Formula, assumption: &Assumption) -> Premise {
        let Formula { terms, guards, .. } = formula;
        let earlier = self.goal.points.partition_point(|point| point.time < assumption.point.time);
        while self.reached.len() <= earlier {
            let count = self.reached.len() - 1;
            let point = self.goal.points[count].guard;
            let here = guards.beyond(terms, point, guards.common_ancestor(point, self.guard));
            self.reached.push(terms.or(self.reached[count], here));
        }
        let own = assumption.point.guard;
        let passed = guards.beyond(terms, own, guards.common_ancestor(own, self.guard));
        let avoided = terms.not(passed);
        let mut excused = terms.or(self.reached[earlier], avoided);
        if !self.blurred.is_empty() {
            excused = terms.substitute(excused, &mut self.blurred);
        }
        Premise {
            term: terms.or(excused, assumption.holds),
            reason: Reason::Assumed(assumption.ground.clone()),
        }
    }
}
