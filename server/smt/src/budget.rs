//! Time limits and cancellation, which reach into a running solver.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use z3::{Context, ContextHandle};

/// Lets another thread stop an analysis. One analysis uses it at a time.
#[derive(Clone, Default)]
pub struct Cancellation(Arc<CancellationState>);

#[derive(Default)]
struct CancellationState {
    cancelled: AtomicBool,
    solving: Mutex<Option<ContextHandle<'static>>>,
}

impl Cancellation {
    /// Returns once no query is running.
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Ordering::SeqCst);
        // Z3 forgets an interrupt that comes just before a query starts.
        while self.solving().as_ref().map(ContextHandle::interrupt).is_some() {
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Ordering::SeqCst)
    }

    /// Runs `query` on this thread's context, unless the analysis is cancelled already.
    pub(crate) fn interruptibly<T>(&self, query: impl FnOnce() -> T) -> Option<T> {
        thread_local! {
            // A handle must not outlive its context, so each solving thread keeps one for good.
            static CONTEXT: &'static Context = Box::leak(Box::new(Context::thread_local()));
        }
        *self.solving() = Some(CONTEXT.with(|context| context.handle()));
        let answer = (!self.is_cancelled()).then(query);
        *self.solving() = None;
        answer
    }

    fn solving(&self) -> MutexGuard<'_, Option<ContextHandle<'static>>> {
        self.0.solving.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Clone)]
pub struct Budget {
    deadline: Instant,
    pub cancellation: Cancellation,
}

impl Budget {
    pub fn new(time: Duration, cancellation: Cancellation) -> Self {
        const LONGEST: Duration = Duration::from_secs(365 * 24 * 3600);
        Self { deadline: Instant::now() + time.min(LONGEST), cancellation }
    }

    pub fn seconds(seconds: u64) -> Self {
        Self::new(Duration::from_secs(seconds), Cancellation::default())
    }

    pub fn remaining(&self) -> Duration {
        self.deadline.saturating_duration_since(Instant::now())
    }

    pub fn is_spent(&self) -> bool {
        self.cancellation.is_cancelled() || self.remaining().is_zero()
    }

    /// At most `time` of this budget.
    pub fn at_most(&self, time: Duration) -> Self {
        Self::new(time.min(self.remaining()), self.cancellation.clone())
    }

    /// For a side question: `time`, or a fiftieth of a budget that is generous enough for that to be more.
    pub fn briefly(&self, time: Duration) -> Self {
        self.at_most(time.max(self.remaining() / 50))
    }

    /// This part of the time that remains.
    pub fn share(&self, fraction: f64) -> Self {
        self.at_most(self.remaining().mul_f64(fraction))
    }
}
