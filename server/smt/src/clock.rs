//! What a budget's deadline is measured in. It is never the wall clock, so a busy machine does as much
//! work as an idle one.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use reachlens_sys::clock::ThreadClock;

/// Each look at the effort counts as this much, so that a loop ends even if its work is not counted.
const EFFORT_OF_A_LOOK: Duration = Duration::from_nanos(500);

#[derive(Clone)]
pub enum Clock {
    /// The processor time of the thread that looks at it.
    Processor,
    /// The effort that has been counted, in nanoseconds. It passes alike in every run.
    Effort(Arc<AtomicU64>),
}

thread_local! {
    /// When this thread last read its processor time, and what it read.
    static LAST_READING: Cell<Option<(Instant, Duration)>> = const { Cell::new(None) };
}

impl Clock {
    pub fn now(&self) -> Duration {
        match self {
            Self::Processor => {
                let (instant, used) = (Instant::now(), ThreadClock::of_this_thread().read());
                LAST_READING.set(Some((instant, used)));
                used
            }
            Self::Effort(counted) => {
                self.count(EFFORT_OF_A_LOOK);
                Duration::from_nanos(counted.load(Ordering::Relaxed))
            }
        }
    }

    /// This is cheap enough for a hot loop. Reading the processor time takes a system call, but it passes no
    /// faster than the wall clock, so the last reading nearly always settles the question.
    pub fn has_reached(&self, deadline: Duration) -> bool {
        if let (Self::Processor, Some((instant, used))) = (self, LAST_READING.get()) {
            if used >= deadline {
                return true;
            }
            if used + instant.elapsed() < deadline {
                return false;
            }
        }
        self.now() >= deadline
    }

    pub fn count(&self, effort: Duration) {
        if let Self::Effort(counted) = self {
            counted.fetch_add(effort.as_nanos() as u64, Ordering::Relaxed);
        }
    }
}
