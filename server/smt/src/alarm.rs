//! Stops a query of Z3 once it has used its processor time. Z3's own time limit goes by the wall clock.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use z3::ast::Bool;
use z3::{Context, ContextHandle};

use reachlens_sys::clock::ThreadClock;

use crate::ffi::lend_handle;

/// Z3 forgets some interrupts, so they are repeated this often.
const SHORTEST_PAUSE: Duration = Duration::from_millis(1);

thread_local! {
    static ALARM: Alarm = Alarm::start();
}

/// A second thread that watches the queries of this one, and ends with it.
struct Alarm {
    /// Tells that thread of each new query.
    wake_up: Sender<()>,
    query: Arc<Query>,
}

#[derive(Default)]
struct Query {
    /// Set while the query runs.
    context: Mutex<Option<ContextHandle<'static>>>,
    /// In the processor time of the thread that runs it.
    deadline: Mutex<Duration>,
    was_interrupted: AtomicBool,
}

/// Runs `query` on this thread's context. The answer is `None` if it needs more processor time than `time`.
pub fn at_most<T>(time: Duration, query: impl FnOnce() -> T) -> Option<T> {
    ALARM.with(|alarm| {
        *lock(&alarm.query.deadline) = ThreadClock::of_this_thread().read() + time;
        let answer = lend_handle(&Context::thread_local(), &alarm.query.context, || {
            alarm.wake_up.send(()).expect("the alarm's thread outlives this one");
            query()
        });
        if alarm.query.was_interrupted.swap(false, Ordering::SeqCst) {
            clear_interrupt();
            return None;
        }
        Some(answer)
    })
}

/// An interrupt that comes just after a query makes the context refuse all work until the next query starts.
fn clear_interrupt() {
    let empty = z3::Solver::new();
    // An assumption skips the default preprocessing, which would cost far more than the query.
    empty.check_assumptions(&[Bool::from_bool(true)]);
}

impl Alarm {
    fn start() -> Self {
        let ((wake_up, wake_ups), query) = (mpsc::channel(), Arc::<Query>::default());
        let (watched, clock) = (query.clone(), ThreadClock::of_this_thread());
        std::thread::spawn(move || {
            loop {
                let pause = watched.interrupt_if_due(clock).unwrap_or(Duration::MAX);
                if wake_ups.recv_timeout(pause) == Err(RecvTimeoutError::Disconnected) {
                    return;
                }
            }
        });
        Self { wake_up, query }
    }
}

impl Query {
    /// Returns when to look again, or `None` if no query runs.
    fn interrupt_if_due(&self, clock: ThreadClock) -> Option<Duration> {
        let running = lock(&self.context);
        let context = running.as_ref()?;
        let left = lock(&self.deadline).saturating_sub(clock.read());
        if left.is_zero() {
            self.was_interrupted.store(true, Ordering::SeqCst);
            context.interrupt();
        }
        Some(left.max(SHORTEST_PAUSE))
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use z3::SatResult;

    use super::*;

    #[test]
    fn an_interrupt_that_misses_the_query_does_not_hit_later_work() {
        let solver = z3::Solver::new();
        solver.assert(Bool::new_const("a"));
        assert_eq!(solver.check(), SatResult::Sat);
        let until_interrupted = || {
            while !ALARM.with(|alarm| alarm.query.was_interrupted.load(Ordering::SeqCst)) {
                std::thread::yield_now();
            }
        };
        assert_eq!(at_most(Duration::ZERO, until_interrupted), None);
        solver.push();
        solver.assert(Bool::new_const("a").not());
        assert_eq!(solver.check(), SatResult::Unsat);
        solver.pop(1);
        assert_eq!(solver.check(), SatResult::Sat);
    }

    #[test]
    fn waiting_uses_no_time() {
        let wait = || std::thread::sleep(Duration::from_millis(150));
        assert_eq!(at_most(Duration::from_millis(50), wait), Some(()));
    }
}
