//! Holds a busy worker, together with the compilers that it runs, to its limits.

use std::time::Duration;

use reachlens_sys::clock::processor_time;
use reachlens_sys::group;
use reachlens_sys::process::{is_busy, resident_bytes};

use super::Failure;
use crate::worker::message::Clock;

const PERIOD: Duration = Duration::from_millis(100);
/// Counted in looks rather than by the clock, so that a suspended machine does not count.
const MOST_IDLE_LOOKS: u32 = 50;

/// A worker that uses more than this on a question with a budget of `time` counts as hung.
pub fn most_processor_time(time: Duration, clock: Clock) -> Duration {
    /// This covers loading the program.
    const GRACE: Duration = Duration::from_secs(10);
    let usual = time.saturating_mul(2).saturating_add(GRACE);
    match clock {
        Clock::Processor => usual,
        // The time that effort takes varies with the code and the machine, and must not decide the answer.
        Clock::Effort => usual.saturating_mul(15),
    }
}

/// Returns once a worker that answers a question passes a limit. `time` is processor time.
pub async fn answering(worker: u32, memory: u64, time: Duration) -> Failure {
    let (start, mut activity) = (processor_time(worker).unwrap_or_default(), Activity::default());
    loop {
        if resident_bytes(worker).is_some_and(|bytes| bytes > memory) {
            return Failure::OutOfMemory(memory);
        }
        tokio::time::sleep(PERIOD).await;
        activity.look_at(&[worker]);
        if activity.used.saturating_sub(start) > time {
            return Failure::Hung(time);
        }
        if activity.has_ceased() {
            return Failure::Frozen(PERIOD * MOST_IDLE_LOOKS);
        }
    }
}

/// Returns once a worker and its compilers pass a limit. `time` goes by the wall clock.
pub async fn compiling(leader: u32, memory: u64, time: Duration) -> Failure {
    let watching = async {
        let (mut processes, mut activity) = (vec![leader], Activity::default());
        loop {
            if processes.iter().copied().filter_map(resident_bytes).sum::<u64>() > memory {
                return Failure::OutOfMemory(memory);
            }
            tokio::time::sleep(PERIOD).await;
            processes = group::members(leader);
            activity.look_at(&processes);
            if activity.has_ceased() {
                return Failure::Stalled(PERIOD * MOST_IDLE_LOOKS);
            }
        }
    };
    tokio::time::timeout(time, watching).await.unwrap_or(Failure::SlowCompile(time))
}

#[derive(Default)]
struct Activity {
    /// The processor time at the last look.
    used: Duration,
    idle_looks: u32,
}

impl Activity {
    fn look_at(&mut self, processes: &[u32]) {
        let used = processes.iter().copied().filter_map(processor_time).sum();
        let is_idle = used == self.used && !processes.iter().copied().any(is_busy);
        self.idle_looks = if is_idle { self.idle_looks + 1 } else { 0 };
        self.used = used;
    }

    fn has_ceased(&self) -> bool {
        self.idle_looks > MOST_IDLE_LOOKS
    }
}

/// Returns once the process has had enough processor time to heed a cancellation. Z3 heeds none while it takes
/// in a large formula, and a new worker costs less than waiting for that.
pub async fn works_on(process: u32) {
    const PAUSE: Duration = Duration::from_millis(5);
    const ENOUGH: Duration = Duration::from_millis(25);
    let used = || processor_time(process).unwrap_or_default();
    let start = used();
    while used() < start + ENOUGH {
        tokio::time::sleep(PAUSE).await;
    }
}
