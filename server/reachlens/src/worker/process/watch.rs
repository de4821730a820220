//! Holds a busy worker, together with the compilers that it runs, to its limits.

use std::time::Duration;

use super::{Failure, os};

const PERIOD: Duration = Duration::from_millis(100);
/// Counted in looks rather than by the clock, so that a suspended machine does not count.
const MOST_IDLE_LOOKS: u32 = 50;

/// Returns once a limit is passed.
pub async fn breach(leader: u32, memory: u64, is_compiling: bool) -> Failure {
    let (mut last_ticks, mut idle_looks) = (0, 0);
    let mut processes = vec![leader];
    loop {
        if processes.iter().copied().filter_map(os::resident_bytes).sum::<u64>() > memory {
            return Failure::OutOfMemory(memory);
        }
        tokio::time::sleep(PERIOD).await;
        if is_compiling {
            processes = os::group(leader);
            let ticks = processes.iter().copied().filter_map(os::processor_ticks).sum();
            let is_idle = ticks == last_ticks && !processes.iter().copied().any(os::is_busy);
            (last_ticks, idle_looks) = (ticks, if is_idle { idle_looks + 1 } else { 0 });
            if idle_looks > MOST_IDLE_LOOKS {
                return Failure::Stalled(PERIOD * MOST_IDLE_LOOKS);
            }
        }
    }
}

/// Returns once the process has had enough processor time to heed a cancellation. Z3 heeds none while it takes
/// in a large formula, and a new worker costs less than waiting for that.
pub async fn works_on(process: u32) {
    const TICK: Duration = Duration::from_millis(10);
    const ENOUGH_TICKS: u64 = 4;
    let ticks = || os::processor_ticks(process).unwrap_or(0);
    let start = ticks();
    while ticks() < start + ENOUGH_TICKS {
        tokio::time::sleep(TICK).await;
    }
}
