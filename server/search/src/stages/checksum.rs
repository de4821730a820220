//! Repairs a stored checksum after a flip has changed the data under it.
//!
//! A trace does not follow a sum through a table in memory, and inversion does not get through a long one. But
//! the run that fails the check has computed the sum, and one more flip copies it into the input.

use reachlens_semantics::run::Event;

use super::Stage;
use crate::aim::Aim;
use crate::concolic::conditions::{edge_taken, feature_of, variables_were_equal};
use crate::concolic::{Path, Trace};
use crate::sample::{Inputs, Limit};
use crate::state::State;
use crate::switches::StageId;

/// A payload's checksum may stand in a header that has its own.
const MOST_CHECKS: usize = 3;
/// Inversion may also pass the check by undoing the change to the data, so it gets several tries.
const TRIES: usize = 3;

pub struct Checksum;

impl Stage for Checksum {
    const ID: StageId = StageId::Checksum;
    /// The conditions that the last run was meant to keep, and the path that it was made from.
    type Input<'a> = (&'a [Event], &'a Path);
    /// Whether a repair was needed and has succeeded.
    type Output = bool;

    fn perform(&mut self, state: &mut State, (prefix, original): Self::Input<'_>) -> bool {
        let mut inputs = None;
        for round in 0..MOST_CHECKS {
            let Some(lost) = first_lost(state, prefix) else { return round > 0 };
            if variables_were_equal(state.program, &lost) != Some(true) || state.should_stop() {
                return false;
            }
            // A run that fails a check does not read the inputs behind it, which are still needed.
            let inputs = inputs.get_or_insert_with(|| original.inputs.clone());
            inputs.extend(state.executor.record().inputs());
            if !pass_again(state, &lost, prefix, inputs, original.limit) {
                return false;
            }
        }
        first_lost(state, prefix).is_none()
    }
}

/// The first branch whose edge the last run never follows.
fn first_lost(state: &State, events: &[Event]) -> Option<Event> {
    let counts = &state.executor.record().coverage.counts;
    let is_lost = |event: &&Event| {
        edge_taken(event).is_some_and(|edge| counts[feature_of(state, event, edge) as usize] == 0)
    };
    events.iter().find(is_lost).copied()
}

/// Flips the check that the last run failed. The new run may fail an earlier check instead.
fn pass_again(state: &mut State, check: &Event, prefix: &[Event], inputs: &Inputs, limit: Limit) -> bool {
    let sample = state.executor.last_sample();
    let mut trace = Trace::of(state, &sample);
    let is_check = |event: &Event| (event.site, event.context) == (check.site, check.context);
    let Some(index) = trace.events.iter().rposition(is_check) else { return false };
    let candidate = trace.candidate(index, 0, Aim::Elsewhere);
    let mut path = Path { inputs: inputs.clone(), limit, ..trace.into_path(state, &sample, &[candidate]) };
    for _ in 0..TRIES {
        if path.try_flip(state, candidate).was_run()
            && !first_lost(state, prefix).is_some_and(|lost| is_check(&lost))
        {
            return true;
        }
    }
    false
}
