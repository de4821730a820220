//! Counts a run's work, and cuts or pauses the run when that reaches a limit.
//!
//! All the limits are folded into one checkpoint, so that a block costs a single comparison.

use super::{Ending, Interrupt, Options, Runner, Step, Stop};

/// A few milliseconds, even when traced.
const WORK_BETWEEN_POLLS: u64 = 100_000;

impl Runner<'_> {
    #[inline]
    pub(super) fn spend(&mut self, work: u64) -> Step {
        self.state.work += work;
        if self.state.work > self.checkpoint { self.pass_checkpoint() } else { Ok(()) }
    }

    /// Pays for the rest of a block. No instruction is half done here, so this is where a run can pause.
    #[inline(always)]
    pub(super) fn spend_or_pause(&mut self, work: u64) -> Step {
        self.state.work += work;
        if self.state.work > self.checkpoint { self.pause_or_pass_checkpoint(work) } else { Ok(()) }
    }

    pub(super) fn set_checkpoint(&mut self) {
        self.checkpoint = self.work_limit().min(self.state.work + WORK_BETWEEN_POLLS).min(self.pause_at);
        if !self.state.threads.parked.is_empty() {
            // A block costs at least 1, so the turn cannot end before this.
            let rest_of_turn = self.state.threads.turn_ends.saturating_sub(self.state.steps + 1);
            self.checkpoint = self.checkpoint.min(self.state.work + u64::from(rest_of_turn));
        }
    }

    fn work_limit(&self) -> u64 {
        let Options { work_limit, patience, .. } = self.options;
        patience.map_or(work_limit, |patience| work_limit.min(self.record.coverage.last_news() + patience))
    }

    #[cold]
    fn pause_or_pass_checkpoint(&mut self, prepaid: u64) -> Step {
        let done = self.state.work - prepaid;
        if done >= self.pause_at {
            self.stop = Some(Stop::Pause);
        } else if !self.preempts() {
            return self.pass_checkpoint();
        }
        self.state.work = done;
        Err(Interrupt)
    }

    #[cold]
    fn pass_checkpoint(&mut self) -> Step {
        let (work, limit) = (self.state.work, self.work_limit());
        if work > limit || self.budget.as_ref().is_some_and(|budget| budget.is_spent()) {
            // What was asked for last, perhaps a huge copy, has not been done.
            self.state.work = work.min(limit);
            return Err(self.end(Ending::OutOfWork(self.user_site())));
        }
        self.set_checkpoint();
        Ok(())
    }
}
