//! Shrinks a refutation to the conditions, invariants and assumptions that it needs.

use reachlens_smt::{Answer, Budget, Term};
use rustc_hash::FxHashMap;

use crate::formula::{Ground, Guard, Turn, Why};
use crate::session::{Decision, Goal, Premise, Reason, Session};

const MOST_TURNS: usize = 24;

/// What a proof rests on.
#[derive(Default)]
pub struct Core {
    /// Every path takes the first `certain` of these, and at least one of the others.
    pub turns: Vec<Turn>,
    pub certain: usize,
    pub grounds: Vec<Ground>,
    /// Whether any condition is in it, be it one that the source does not show.
    pub conditional: bool,
    /// The budget ran out before all that its invariants rest on was found.
    pub incomplete: bool,
}

impl Session {
    /// `is_own` tells the edges of the outcome in question. They go if the rest is impossible without them.
    pub fn minimal_core(
        &mut self,
        premises: Vec<Premise>,
        is_own: &impl Fn(Turn) -> bool,
        budget: &Budget,
    ) -> Core {
        let premises = self.minimise(premises, is_own, budget);
        let (turns, certain) = self.needed_turns(&premises, budget);
        let mut core = Core { turns, certain, ..Core::default() };
        core.conditional = premises.iter().any(|premise| matches!(premise.reason, Reason::Step(_)));
        add_grounds(&mut core, premises);
        let mut supported = 0;
        while let Some(ground) = core.grounds.get(supported).cloned() {
            supported += 1;
            let Ground::Invariant { induction, guess } = ground else { continue };
            if self.guesses[induction][guess].given.is_none() {
                for obligation in 0..self.formula.inductions[induction].obliged.len() {
                    let goal = self.breach(induction, obligation, &[guess]);
                    self.support(&mut core, goal, budget);
                }
            }
        }
        core
    }

    /// Adds what it takes to rule out the breach of an invariant. What is in the proof already is free.
    fn support(&mut self, core: &mut Core, mut breach: Goal, budget: &Budget) {
        for invariants in [Some(core.grounds.clone()), None] {
            breach.invariants = invariants;
            if let Decision::Impossible(premises) = self.decide(&breach, budget) {
                let novel = |premise: &Premise| matches!(&premise.reason, Reason::Assumed(ground) if !core.grounds.contains(ground));
                let premises = self.drop_needless(premises, &novel, budget);
                return add_grounds(core, premises);
            }
        }
        core.incomplete = true;
    }

    fn minimise(
        &mut self,
        mut premises: Vec<Premise>,
        is_own: &impl Fn(Turn) -> bool,
        budget: &Budget,
    ) -> Vec<Premise> {
        // What is tried first is most likely to go. Of two conditions that would do, the nearer stays.
        premises.sort_by_key(|premise| match premise.reason {
            Reason::Assumed(Ground::Defined(_)) => (0, 0),
            Reason::Assumed(Ground::Invariant { guess, .. }) => (1, usize::MAX - guess),
            Reason::Assumed(Ground::Claim(claim)) => (1, usize::MAX - claim as usize),
            Reason::Step(step) => match self.formula.guards.steps[step].why {
                Why::Turn(turn) if is_own(turn) => (2, 0),
                Why::Either(..) => (3, step.0 as usize),
                _ => (4, step.0 as usize),
            },
            _ => (5, 0),
        });
        self.drop_needless(premises, &|premise| premise.reason != Reason::Assumed(Ground::Layout), budget)
    }

    fn drop_needless(
        &mut self,
        mut premises: Vec<Premise>,
        optional: &impl Fn(&Premise) -> bool,
        budget: &Budget,
    ) -> Vec<Premise> {
        let mut needed = Vec::new();
        while let Some(index) =
            premises.iter().position(|premise| optional(premise) && !needed.contains(&premise.term))
        {
            let mut rest = premises.clone();
            let tried = rest.remove(index);
            let query: Vec<_> = rest.iter().map(|premise| premise.term).collect();
            match self.oracle.check(&self.formula.terms, &query, &budget.share(0.5)) {
                Answer::Unsatisfiable => premises = self.core(rest),
                _ => needed.push(tried.term),
            }
        }
        premises
    }

    /// Looks inside the disjunctions of joined paths too, by taking one edge at a time to be always open.
    fn needed_turns(&mut self, premises: &[Premise], budget: &Budget) -> (Vec<Turn>, usize) {
        let guards = &self.formula.guards;
        let step =
            |premise: &Premise| if let Reason::Step(step) = premise.reason { Some(step) } else { None };
        let (mut steps, mut turns): (Vec<_>, Vec<_>) =
            (premises.iter().filter_map(step).collect(), Vec::new());
        let (direct, mut visited) = (steps.len(), 0);
        let mut sure = 0;
        while let Some(&step) = steps.get(visited).filter(|_| visited < 2_000) {
            match guards.steps[step].why {
                Why::Turn(turn) if !turns.contains(&turn) => turns.push(turn),
                Why::Either(a, b) => steps
                    .extend([a, b].into_iter().flat_map(|arm| guards.chain(arm, guards.steps[step].parent))),
                _ => {}
            }
            visited += 1;
            sure = if visited == direct { turns.len() } else { sure };
        }
        if visited < steps.len() || turns.len() > MOST_TURNS {
            turns.truncate(sure);
            return (turns, sure);
        }
        steps.sort_unstable();
        for index in (sure..turns.len()).rev() {
            let tried = turns.remove(index);
            let loose = self.loosened(&steps, &turns);
            let query: Vec<_> = premises
                .iter()
                .map(|premise| step(premise).map_or(premise.term, |step| loose[&step]))
                .collect();
            if self.oracle.check(&self.formula.terms, &query, &budget.share(0.5)) != Answer::Unsatisfiable {
                turns.insert(index, tried);
            }
        }
        (turns, sure)
    }

    /// The literal of each step, when only the edges in `kept` have conditions.
    fn loosened(&mut self, steps: &[Guard], kept: &[Turn]) -> FxHashMap<Guard, Term> {
        let (terms, guards, mut loose) =
            (&mut self.formula.terms, &self.formula.guards, FxHashMap::default());
        for &id in steps {
            let step = guards.steps[id];
            let literal = match step.why {
                Why::Turn(turn) if !kept.contains(&turn) => Term::TRUE,
                Why::Either(a, b) => {
                    let [a, b] = [a, b].map(|arm| {
                        guards
                            .chain(arm, step.parent)
                            .fold(Term::TRUE, |all, inner| terms.and(all, loose[&inner]))
                    });
                    terms.or(a, b)
                }
                _ => step.literal,
            };
            loose.insert(id, literal);
        }
        loose
    }
}

fn add_grounds(core: &mut Core, premises: Vec<Premise>) {
    for premise in premises {
        if let Reason::Assumed(ground) = premise.reason
            && !core.grounds.contains(&ground)
        {
            core.grounds.push(ground);
        }
    }
}
