//! Time limits and cancellation, which reach into a running solver.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use z3::{Context, ContextHandle};

use crate::clock::Clock;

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
        let context = Context::thread_local();
        crate::ffi::lend_handle(&context, &self.0.solving, || (!self.is_cancelled()).then(query))
    }

    fn solving(&self) -> MutexGuard<'_, Option<ContextHandle<'static>>> {
        self.0.solving.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A deadline and, once [metered](Self::metered), an allowance of effort.
///
/// Effort is a count of steps, expressed as the time that they take on a typical machine. So work that is shared
/// out from a metered budget stops at the same point on every machine, unless the deadline comes first.
///
/// The deadline is in the processor time of the thread that made the budget, so only that thread may spend
/// it. In a [repeatable](Self::repeatable) budget, the deadline is in effort too.
#[derive(Clone)]
pub struct Budget {
    clock: Clock,
    deadline: Duration,
    meter: Option<Meter>,
    /// If this is false, queries are tried only by the methods that need no Z3.
    pub allows_z3: bool,
    pub cancellation: Cancellation,
}

/// An allowance, counted in nanoseconds of effort.
#[derive(Clone)]
struct Meter {
    used: Arc<AtomicU64>,
    end: u64,
}

const LONGEST: Duration = Duration::from_secs(365 * 24 * 3600);

fn nanoseconds(time: Duration) -> u64 {
    time.min(LONGEST).as_nanos() as u64
}

impl Budget {
    pub fn new(time: Duration, cancellation: Cancellation) -> Self {
        Self::on(Clock::Processor, time, cancellation)
    }

    /// A fixed amount of effort. No clock is read, so the same work stops at the same point in every run.
    /// Z3's answers also depend on its earlier queries, unless the work runs [`crate::without_history`].
    pub fn repeatable(effort: Duration, cancellation: Cancellation) -> Self {
        Self::on(Clock::Effort(Arc::default()), effort, cancellation)
    }

    fn on(clock: Clock, time: Duration, cancellation: Cancellation) -> Self {
        Self { deadline: clock.now() + time.min(LONGEST), clock, meter: None, allows_z3: true, cancellation }
    }

    pub fn is_repeatable(&self) -> bool {
        matches!(self.clock, Clock::Effort(_))
    }

    pub fn seconds(seconds: u64) -> Self {
        Self::new(Duration::from_secs(seconds), Cancellation::default())
    }

    /// The same deadline with a new allowance. What it uses also counts against this budget's.
    pub fn metered(&self, effort: Duration) -> Self {
        let used = self.meter.as_ref().map(|meter| meter.used.clone()).unwrap_or_default();
        let end = nanoseconds(self.effort_used() + effort.min(LONGEST));
        Self { meter: Some(Meter { used, end }), ..self.clone() }
    }

    /// A budget that ends `time` from now, even if that is more than remains.
    pub fn overtime(&self, time: Duration) -> Self {
        let later = self.unmetered(time);
        match self.meter {
            Some(_) => Self { deadline: self.deadline.max(later.deadline), ..self.metered(time) },
            None => later,
        }
    }

    fn unmetered(&self, time: Duration) -> Self {
        Self { allows_z3: self.allows_z3, ..Self::on(self.clock.clone(), time, self.cancellation.clone()) }
    }

    /// Brings a repeatable budget's deadline nearer, and leaves the allowance alone.
    pub fn count(&self, effort: Duration) {
        self.clock.count(effort.min(LONGEST));
    }

    /// [Counts](Self::count) the effort, and takes it from the allowance.
    pub fn charge(&self, effort: Duration) {
        self.count(effort);
        if let Some(meter) = &self.meter {
            meter.used.fetch_add(nanoseconds(effort), Ordering::Relaxed);
        }
    }

    /// The effort charged since the first [`Self::metered`] that this budget comes from.
    pub fn effort_used(&self) -> Duration {
        Duration::from_nanos(self.meter.as_ref().map_or(0, |meter| meter.used.load(Ordering::Relaxed)))
    }

    pub(crate) fn effort_left(&self) -> Option<Duration> {
        self.meter.as_ref().map(|meter| Duration::from_nanos(meter.end).saturating_sub(self.effort_used()))
    }

    pub(crate) fn time_left(&self) -> Duration {
        self.deadline.saturating_sub(self.clock.now())
    }

    /// What is left: the effort if the budget is metered, and otherwise the time.
    pub fn remaining(&self) -> Duration {
        self.effort_left().unwrap_or_else(|| self.time_left())
    }

    pub fn is_spent(&self) -> bool {
        self.cancellation.is_cancelled()
            || self.clock.has_reached(self.deadline)
            || self.effort_left() == Some(Duration::ZERO)
    }

    /// At most `time` of this budget.
    pub fn at_most(&self, time: Duration) -> Self {
        match self.effort_left() {
            Some(left) => self.metered(time.min(left)),
            None => self.unmetered(time.min(self.time_left())),
        }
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
