//! Puts a stored checksum right again after a flip has changed the data under it.
//!
//! A trace does not follow a sum through a table in memory, and inversion does not get through a long one. But
//! the run that fails the check has computed the sum, and one more flip copies it into the input.

use reachlens_program::{Operand, Operation, Predicate, Terminator};
use reachlens_semantics::run::{Event, EventKind};

use crate::aims::{Aim, Candidate};
use crate::flips::Traced;
use crate::{Inputs, Limit, Search};

/// A payload's checksum may stand in a header that has its own.
const MOST_CHECKS: usize = 3;
/// A flip may as well undo the change to the data.
const TRIES: usize = 3;

impl Search<'_> {
    /// The last run was to pass all of `prefix`. Tells whether that needed mending, and the run now does.
    pub(super) fn mend(&mut self, prefix: &[Event], original: &Traced) -> bool {
        let mut inputs = None;
        for round in 0..MOST_CHECKS {
            let Some(lost) = self.first_lost(prefix) else { return round > 0 };
            if !self.compares_variables(&lost, true) || self.should_stop() {
                return false;
            }
            // A run that fails a check does not read the inputs behind it, which are still needed.
            let inputs = inputs.get_or_insert_with(|| original.inputs.clone());
            inputs.extend(self.runner.record.inputs());
            if !self.pass_again(&lost, prefix, inputs, original.limit) {
                return false;
            }
        }
        self.first_lost(prefix).is_none()
    }

    /// The first branch whose edge the last run never follows.
    fn first_lost(&self, events: &[Event]) -> Option<Event> {
        events.iter().find(|event| !self.follows(event)).copied()
    }

    fn follows(&self, event: &Event) -> bool {
        let (EventKind::Branch { edge } | EventKind::Switch { edge, .. }) = event.kind else { return true };
        self.runner.record.coverage.counts[self.feature_of(event, edge) as usize] > 0
    }

    /// The run may then fail an earlier check instead.
    fn pass_again(&mut self, check: &Event, prefix: &[Event], inputs: &Inputs, limit: Limit) -> bool {
        let sample = self.last_sample();
        let (events, mut terms) = self.trace(&sample);
        let is_check = |event: &Event| (event.site, event.context) == (check.site, check.context);
        let Some(index) = events.iter().rposition(is_check) else { return false };
        let candidate = Candidate { flip: self.flip(&mut terms, &events, index, 0), aim: Aim::Elsewhere };
        let mut traced = self.ready(&sample, terms, &events, &[candidate]);
        (traced.inputs, traced.limit) = (inputs.clone(), limit);
        (0..TRIES).any(|_| {
            self.nudge(&mut traced, candidate).is_some()
                && !self.first_lost(prefix).is_some_and(|lost| is_check(&lost))
        })
    }

    /// Whether the event is a branch on two variables that are equal, or that differ.
    pub(super) fn compares_variables(&self, event: &Event, are_equal: bool) -> bool {
        let EventKind::Branch { edge } = event.kind else { return false };
        let block = &self.program.body(event.site.function).blocks[event.site.block];
        let comparison = block.instructions.last().map(|instruction| &instruction.operation);
        let (Terminator::Branch { .. }, Some(Operation::Compare { lhs, rhs, predicate, .. })) =
            (&block.terminator, comparison)
        else {
            return false;
        };
        let wanted = if are_equal == (edge == 0) { Predicate::Equal } else { Predicate::NotEqual };
        *predicate == wanted && matches!((lhs, rhs), (Operand::Register(_), Operand::Register(_)))
    }
}
