//! Houdini: finds the largest set of candidate invariants that is inductive.
//!
//! All the guesses are assumed at once. The solver is asked for a model that breaks one of them at an
//! obligation: a loop's entry, its back edge, or the return of a recursive function. The guesses that the
//! model breaks are dropped, and every induction that may have relied on them is checked again, until nothing
//! more falls.
//!
//! Those that remain hold on entry and are kept by each round, so they hold in every round. An assumption
//! binds only what comes later in time, which rules out circular reasoning. A guess that the solver cannot
//! decide is dropped too, and none is used until [`Session::settle_guesses`] has finished.
//!
//! It finds only conjunctions of what [`crate::guess`] and the ranges propose.

use std::time::Duration;

use reachlens_results::Invariant;
use reachlens_smt::{Budget, Term};
use rustc_hash::FxHashMap;

use crate::formula::{Assumption, Ground, Instance};
use crate::guess::is_costly;
use crate::session::{Decision, Goal, Guess, Session};

const MOST_TRIED_SINGLY: usize = 16;

impl Session {
    pub fn add_guesses(
        &mut self,
        induction: usize,
        claims: impl IntoIterator<Item = (Term, Option<Invariant>)>,
    ) {
        let count = self.formula.inductions.len();
        self.guesses.resize_with(count, Vec::new);
        self.unchecked.resize(count, false);
        let (terms, this) = (&mut self.formula.terms, &self.formula.inductions[induction]);
        let replacements = |instance: &Instance| -> FxHashMap<_, _> {
            this.variables.iter().map(|variable| variable.leaf).zip(instance.values.iter().copied()).collect()
        };
        let mut maps =
            [&this.assumed, &this.obliged].map(|all| all.iter().map(replacements).collect::<Vec<_>>());
        for (claim, given) in claims {
            let [assumed, obliged] = maps
                .each_mut()
                .map(|maps| maps.iter_mut().map(|map| terms.substitute(claim, map)).collect::<Vec<_>>());
            if given.is_some() || !obliged.contains(&Term::FALSE) {
                self.unchecked[induction] |= given.is_none();
                self.guesses[induction].push(Guess { claim, standing: true, given, assumed, obliged });
            }
        }
    }

    pub fn invariants(&self) -> impl Iterator<Item = Assumption> + '_ {
        self.guesses.iter().enumerate().flat_map(move |(induction, guesses)| {
            let instances = &self.formula.inductions[induction].assumed;
            guesses.iter().enumerate().filter(|(_, this)| this.standing).flat_map(move |(guess, this)| {
                let ground = Ground::Invariant { induction, guess };
                let assume = move |(instance, &holds): (&Instance, _)| Assumption {
                    point: instance.point,
                    holds,
                    ground: ground.clone(),
                };
                instances.iter().zip(&this.assumed).map(assume)
            })
        })
    }

    /// Whether all the guesses that still stand are proved. If not, the budget ran out, and a later call
    /// goes on from here.
    pub fn settle_guesses(&mut self, each: Duration, budget: &Budget) -> bool {
        let earliest = |session: &Self| {
            let unchecked = (0..session.unchecked.len()).filter(|&index| session.unchecked[index]);
            unchecked.min_by_key(|&index| session.formula.inductions[index].born)
        };
        while let Some(induction) = earliest(self) {
            for obligation in 0..self.formula.inductions[induction].obliged.len() {
                loop {
                    match self.refute(induction, obligation, each, budget) {
                        Some(true) => self.recheck_after(induction),
                        Some(false) => break,
                        None => return false,
                    }
                }
            }
            // Dropping a guess cannot undo the check of the entry, which assumes none of this loop's guesses.
            // The last obligation was repeated until no guess fell.
            self.unchecked[induction] = false;
        }
        true
    }

    /// Marks the inductions whose obligations may have relied on a guess of this one.
    fn recheck_after(&mut self, induction: usize) {
        let inductions = &self.formula.inductions;
        let first_use = inductions[induction].assumed.iter().map(|instance| instance.point.time).min();
        for (other, unchecked) in inductions.iter().zip(&mut self.unchecked) {
            *unchecked |=
                other.obliged.iter().any(|instance| first_use.is_some_and(|time| time < instance.point.time));
        }
    }

    /// The goal of breaking one of these guesses at one of the induction's obligations.
    pub fn breach(&mut self, induction: usize, obligation: usize, guesses: &[usize]) -> Goal {
        let (terms, all) = (&mut self.formula.terms, &self.guesses[induction]);
        let hold =
            guesses.iter().fold(Term::TRUE, |hold, &guess| terms.and(hold, all[guess].obliged[obligation]));
        let point = self.formula.inductions[induction].obliged[obligation].point;
        Goal { points: vec![point], condition: terms.not(hold), avoided: Vec::new(), invariants: None }
    }

    /// Whether any guess had to go. `None` when the budget ran out first.
    fn refute(
        &mut self,
        induction: usize,
        obligation: usize,
        each: Duration,
        budget: &Budget,
    ) -> Option<bool> {
        let open = |this: &Guess| {
            let unchanged = obligation > 0 && this.assumed == [this.obliged[obligation]];
            this.standing && this.given.is_none() && !unchanged
        };
        let mut doubted: Vec<_> = (0..self.guesses[induction].len())
            .filter(|&guess| open(&self.guesses[induction][guess]))
            .collect();
        let goal = self.breach(induction, obligation, &doubted);
        let suspects: Vec<_> = match self.decide(&goal, &budget.briefly(each)) {
            Decision::Impossible(_) => return Some(false),
            Decision::Undecided if budget.is_spent() => return None,
            Decision::Undecided => {
                let costly =
                    |&guess: &usize| is_costly(&self.formula.terms, self.guesses[induction][guess].claim);
                let costly: Vec<_> = doubted.iter().copied().filter(costly).collect();
                if costly.is_empty() && doubted.len() <= MOST_TRIED_SINGLY {
                    return self.refute_singly(induction, obligation, &doubted, each / 2, budget);
                }
                costly
            }
            Decision::Possible => doubted
                .iter()
                .copied()
                .filter(|&guess| !self.holds(self.guesses[induction][guess].obliged[obligation]))
                .collect(),
        };
        if !suspects.is_empty() {
            doubted = suspects;
        }
        for &guess in doubted.iter() {
            self.guesses[induction][guess].standing = false;
        }
        Some(!doubted.is_empty())
    }

    fn refute_singly(
        &mut self,
        induction: usize,
        obligation: usize,
        doubted: &[usize],
        each: Duration,
        budget: &Budget,
    ) -> Option<bool> {
        for &guess in doubted {
            let goal = self.breach(induction, obligation, &[guess]);
            match self.decide(&goal, &budget.briefly(each)) {
                Decision::Impossible(_) => {}
                Decision::Undecided if budget.is_spent() => return None,
                _ => {
                    self.guesses[induction][guess].standing = false;
                    return Some(true);
                }
            }
        }
        Some(false)
    }
}
