//! Holds a busy worker, together with the compilers that it runs, to its limits.

use std::time::Duration;

use super::{Failure, os};

const PERIOD: Duration = Duration::from_millis(100);
/// Counted in looks rather than by the clock, so that a suspended machine does not count.
const MOST_IDLE_LOOKS: u32 = 50;

/// Returns once a limit is passed.
pub async fn breach(leader: u32, memory: u64, is_compiling: bool) -> Failure {
    let (mut last_used, mut idle_looks) = (Duration::ZERO, 0);
    let mut processes = vec![leader];
    loop {
        if processes.iter().copied().filter_map(os::resident_bytes).sum::<u64>() > memory {
            return Failure::OutOfMemory(memory);
        }
        tokio::time::sleep(PERIOD).await;
        if is_compiling {
            processes = os::group(leader);
            let used = processes.iter().copied().filter_map(os::processor_time).sum();
            let is_idle = used == last_used && !processes.iter().copied().any(os::is_busy);
            (last_used, idle_looks) = (used, if is_idle { idle_looks + 1 } else { 0 });
            if idle_looks > MOST_IDLE_LOOKS {
                return Failure::Stalled(PERIOD * MOST_IDLE_LOOKS);
            }
        }
    }
}

/// Returns once the process has had enough processor time to heed a cancellation. Z3 heeds none while it takes
/// in a large formula, and a new worker costs less than waiting for that.
pub async fn works_on(process: u32) {
    const PAUSE: Duration = Duration::from_millis(5);
    const ENOUGH: Duration = Duration::from_millis(25);
    let used = || os::processor_time(process).unwrap_or_default();
    let start = used();
    while used() < start + ENOUGH {
        tokio::time::sleep(PAUSE).await;
    }
}
