//! Closes in on the milestones: the search from the first on, and the prover from those that no run took.

use std::time::Duration;

use reachlens_prove::{Attempt, Prover};
use reachlens_results::witness::Replay;
use reachlens_results::{Cause, Proof, Question, Unknown};
use reachlens_search::{Goal, Search};
use reachlens_smt::Budget;

use super::Conflict;
use super::copies::Derived;

const FIRST_TURN: u64 = 100_000;
const SHORTEST_PROOF_TURN: Duration = Duration::from_millis(100);
/// How long to look for a run that ends cleanly, or for a shorter prefix, once the answer is known.
const PATIENCE: u64 = 10_000_000;
/// The rest is kept for simplifying the witness.
const MAIN_SHARE: f64 = 0.9;

pub enum Chased {
    Run(Replay),
    Conflict(Box<Conflict>),
    Unknown(Unknown),
}

/// Both programs have the same milestones.
pub fn chase(searched: &Derived, proved: &Derived, question: &Question, whole_budget: &Budget) -> Chased {
    let (milestones, budget) = (&searched.milestones, &whole_budget.share(MAIN_SHARE));
    let goals: Vec<_> = milestones.iter().copied().map(Goal::Outcome).collect();
    let mut search = Search::new(&searched.program, &searched.facts, question, &goals);
    let mut prover = Prover::new(&proved.program, &proved.facts, question);
    let reached =
        |search: &Search| goals.iter().take_while(|goal| search.goals().found.contains_key(goal)).count();
    let (mut refuted, mut obstacle): (Option<(usize, Proof)>, _) = (None, None);
    let mut turn = FIRST_TURN;
    loop {
        let before = search.effort();
        search.advance(turn, budget);
        let taken = reached(&search);
        goals[..taken.min(goals.len() - 1)].iter().for_each(|&goal| search.close(goal));
        let open = &milestones[taken..refuted.as_ref().map_or(goals.len(), |&(step, _)| step.max(taken))];
        if !open.is_empty() && !prover.is_exhausted() {
            let effort = budget.metered((search.effort() - before).max(SHORTEST_PROOF_TURN));
            for (outcome, attempt) in prover.attempt(open, &effort) {
                let step = (outcome.0 - milestones[0].0) as usize;
                match attempt {
                    Attempt::Proved { proof, .. }
                        if refuted.as_ref().is_none_or(|&(known, _)| step < known) =>
                    {
                        goals[step..].iter().for_each(|&goal| search.close(goal));
                        refuted = Some((step, proof));
                    }
                    Attempt::Candidate(hint) => search.try_hint(hint),
                    Attempt::Open(unknown) if step == taken => obstacle = Some(unknown),
                    _ => {}
                }
            }
        }
        let is_answered = refuted.is_some() || reached(&search) == goals.len();
        let is_content = search.goals().all_settled() || search.work_without_progress() > PATIENCE;
        if budget.is_spent() || (is_answered && is_content) {
            break;
        }
        turn = turn.saturating_mul(2);
    }

    let taken = reached(&search);
    if let Some(&(step, _)) = refuted.as_ref()
        && is_taken_anyway(&search, &goals[step..], whole_budget)
    {
        return Chased::Unknown(Cause::Withdrawn.into());
    }
    let mut search = search.or_one_with_shorter_runs(&goals, &whole_budget.share(0.5));
    if let Some(confirmed) = search.confirm(goals[goals.len() - 1], whole_budget) {
        return Chased::Run(confirmed.witness.replay);
    }
    if let Some((step, proof)) = refuted {
        let (proof, mut steps) = proved.translate(proof);
        steps.retain(|&other| other < step);
        steps.push(step);
        steps.sort_unstable();
        steps.dedup();
        return Chased::Conflict(Box::new(Conflict {
            length: step + 1,
            shortest: step == taken,
            steps,
            proof,
        }));
    }
    let cause = |cause| Unknown { cause, location: None };
    let cancelled = budget.cancellation.is_cancelled().then(|| cause(Cause::Cancelled));
    let unsupported = search.unsupported_before(goals[goals.len() - 1]).map(|(what, site)| Unknown {
        cause: Cause::Unsupported(what),
        location: searched.program.location(site),
    });
    Chased::Unknown(cancelled.or(unsupported).or(obstacle).unwrap_or(cause(Cause::Time)))
}

/// Whether a run of the search takes a milestone that a proof rules out.
fn is_taken_anyway(search: &Search, refuted: &[Goal], budget: &Budget) -> bool {
    let takes_one = |search: &Search| refuted.iter().any(|goal| search.goals().found.contains_key(goal));
    takes_one(search) || takes_one(&search.replaying(refuted, &budget.share(0.2)))
}
