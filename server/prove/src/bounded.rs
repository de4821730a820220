//! Bounded checking on request: is a goal ruled out for the runs that stay within `--unwind N`?
//!
//! **Model.** Such a run goes back to the start of a loop at most `N` times before it leaves it, and nests at most `N`
//! recursive calls of a function. The formula drops a path just where it passes one of these bounds.
//!
//! **Why it is sound.** All else is encoded as for a proof, so each run within the bound is a model. A loop or a call
//! for which the fuel does not last is havocked, and never dropped. Loops of the C library and of preconditions are not
//! bounded, since the user cannot count their rounds.
//!
//! **What it leaves out.** The result says nothing of longer runs, so it never becomes a verdict.

use reachlens_program::OutcomeId;
use reachlens_results::Fault;
use reachlens_results::hint::Hint;
use reachlens_smt::Budget;

use crate::encoding::SomeRuns;
use crate::formula::{Aim, Detail, encode};
use crate::prover::Prover;
use crate::session::{Decision, Focus, Session};

#[derive(Clone, Copy)]
pub enum BoundedGoal {
    Outcome(OutcomeId),
    Fault(Fault),
}

pub enum WithinBound {
    RuledOut,
    /// Inputs that may get there. Only running them tells.
    Candidate(Hint),
    Open,
}

impl Prover<'_> {
    pub fn attempt_within_bound(&self, goal: BoundedGoal, unwind: u32, budget: &Budget) -> WithinBound {
        let aim = match goal {
            BoundedGoal::Outcome(outcome) if self.bar(outcome).is_none() => Aim::Outcome(outcome),
            BoundedGoal::Fault(fault) if fault.site.function == self.question.function => Aim::Fails(fault),
            BoundedGoal::Outcome(_) | BoundedGoal::Fault(_) => return WithinBound::Open,
        };
        let mut start = self.start();
        start.hazards.clone_from(&self.hazards);
        let decide = |detail| {
            let formula = encode(self.program, self.facts, &start, &[aim], detail, budget)?;
            let mut session = Session::new(formula, Focus::Whole);
            let decision = session
                .goal(aim)
                .map_or(Decision::Impossible(Vec::new()), |goal| session.decide(&goal, budget));
            Some((decision, session))
        };
        match decide(detail(unwind)) {
            Some((Decision::Impossible(_), _)) => WithinBound::RuledOut,
            Some((Decision::Possible, _)) => match decide(Detail { is_bmc: true, ..detail(unwind) }) {
                Some((Decision::Possible, session)) => {
                    WithinBound::Candidate(SomeRuns(session).hint(&self.program.target))
                }
                _ => WithinBound::Open,
            },
            Some((Decision::Undecided, _)) | None => WithinBound::Open,
        }
    }
}

fn detail(unwind: u32) -> Detail {
    /// The encoder recurses once for each call that it follows.
    const DEEPEST_CALL: usize = 100;
    let rounds = unwind.saturating_add(1);
    Detail {
        is_bmc: false,
        unwind: Some(unwind),
        rounds,
        counted_rounds: rounds.saturating_mul(64),
        lead_in: 0,
        call_depth: DEEPEST_CALL,
        callee_size: usize::MAX,
        fuel: 1_000_000,
        aliases: 200,
        bytewise: true,
    }
}
