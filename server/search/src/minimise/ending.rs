//! Prefers a witness that returns to one that exits or aborts inside a callee.

use crate::aim::Aim;
use crate::concolic::Trace;
use crate::concolic::conditions::edges_not_taken;
use crate::goals::Goal;
use crate::sample::Quality;
use crate::state::State;

const MOST_FLIPS: usize = 8;

/// Flips the last conditions of a run that meets the goal and then ends in a callee, until one returns.
pub fn avoid_abrupt_end(state: &mut State, goal: Goal) {
    let Some(found) = state.goals.found.get(&goal).cloned() else { return };
    if found.quality != Quality::Abrupt || state.executor.budget.is_spent() {
        return;
    }
    let mut trace = Trace::of(state, &found.sample);
    let is_later =
        |&index: &usize| trace.events[index].step >= found.step && trace.events[index].kind.steers();
    let later: Vec<_> = (0..trace.events.len()).rev().filter(is_later).take(MOST_FLIPS).collect();
    let mut candidates = Vec::new();
    for index in later {
        if let Some(edge) = edges_not_taken(state.program, &trace.events[index]).next() {
            candidates.push(trace.candidate(index, edge, Aim::Elsewhere));
        }
    }
    let mut path = trace.into_path(state, &found.sample, &candidates);
    for candidate in candidates {
        if path.try_flip(state, candidate).was_run()
            && state.executor.last_quality() == Quality::Testable
            && state.goals.is_met(goal, state.executor.record())
        {
            state.goals.note(state.executor.record(), Quality::Testable, &state.executor.last_sample());
            return;
        }
    }
}
