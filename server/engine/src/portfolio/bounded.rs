//! Asks of each goal that stays open whether it is ruled out within the question's bound.

use reachlens_prove::{BoundedGoal, WithinBound};
use reachlens_results::{Cause, Fault, Unknown};
use reachlens_search::Goal;
use reachlens_smt::Budget;

use super::Portfolio;

impl Portfolio<'_> {
    pub fn check_bound(&mut self, unwind: u32, budget: &Budget) {
        let open = self.undecided();
        for (index, &goal) in open.iter().enumerate() {
            let asked = match goal {
                _ if self.search.goals().found.contains_key(&goal) => continue,
                Goal::Outcome(outcome) => BoundedGoal::Outcome(outcome),
                Goal::Fault(site, kind) => BoundedGoal::Fault(Fault::at(self.program, site, kind)),
                Goal::Walk(_) => continue,
            };
            // Most goals need far less than an equal part.
            let share = (3.0 / (open.len() - index + 2) as f64).min(1.0);
            match self.prover.attempt_within_bound(asked, unwind, &budget.share(share)) {
                WithinBound::RuledOut => _ = self.ruled_out_within_bound.insert(goal),
                WithinBound::Candidate(hint) => self.search.try_hint(hint),
                WithinBound::Open => {}
            }
        }
    }

    /// Adds to the reason what [`Self::check_bound`] found.
    pub(super) fn with_bound(&self, goal: Goal, unknown: Unknown) -> Unknown {
        let Some(unwind) = self.question.unwind.filter(|_| !matches!(goal, Goal::Walk(_))) else {
            return unknown;
        };
        let is_ruled_out = self.ruled_out_within_bound.contains(&goal);
        Unknown {
            cause: Cause::Bounded { unwind, is_ruled_out, otherwise: Box::new(unknown.cause) },
            ..unknown
        }
    }
}
