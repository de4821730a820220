//! `--total`: shares a command's wall time among its files and their scopes.
//!
//! Each file has a weight, of which each scope gets a part. When a scope's turn comes, it gets its weight's share of
//! the time that is then left. So what earlier work leaves unused goes to later work. Time is set aside to compile
//! the files that are still to come, at the rate of those so far.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::selection::weight;

/// Writing the results takes time too.
const LEAST_RESERVE: Duration = Duration::from_secs(1);
const RESERVE_SHARE: f64 = 0.05;

pub struct Total {
    /// When the analyses must end. Without it, there is no limit.
    deadline: Option<Instant>,
    /// How many workers can run at once.
    cores: u32,
    /// The weight of the work that has not ended.
    unfinished: Cell<f64>,
    /// The weight of all files.
    whole: f64,
    /// The weight of the files that have been compiled, and how long that took.
    opened: Cell<(f64, Duration)>,
}

/// The part of the total that one file has not yet used. Dropping it gives that part to the others.
pub struct Share<'a> {
    total: &'a Total,
    weight: f64,
}

impl Total {
    pub fn new(time: Option<Duration>, jobs: usize, files: &[PathBuf]) -> Self {
        let for_analyses =
            |time: Duration| time - time.mul_f64(RESERVE_SHARE).max(LEAST_RESERVE).min(time / 2);
        let whole = files.iter().map(|file| weight(file) as f64).sum();
        Self {
            deadline: time.map(|time| Instant::now() + for_analyses(time)),
            cores: jobs.min(std::thread::available_parallelism().map_or(1, usize::from)) as u32,
            unfinished: Cell::new(whole),
            whole,
            opened: Cell::default(),
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    /// The processor time that the files which are still to come will need before and after their analyses.
    fn overhead_to_come(&self) -> Duration {
        /// Linking the public scope and writing the report take about as long as compiling.
        const PER_COMPILE: f64 = 2.0;
        let (weight, time) = self.opened.get();
        time.mul_f64(PER_COMPILE * (self.whole - weight).max(0.0) / weight.max(1.0))
    }

    /// Once for each of the files.
    pub fn share(&self, file: &Path) -> Share<'_> {
        Share { total: self, weight: weight(file) as f64 }
    }
}

impl Share<'_> {
    /// Notes how long the file took to compile and link.
    pub fn was_opened_in(&self, time: Duration) {
        let (weight, so_far) = self.total.opened.get();
        self.total.opened.set((weight + self.weight, so_far + time));
    }

    /// Takes this fraction out, as a share of its own.
    pub fn split(&mut self, fraction: f64) -> Self {
        let weight = self.weight * fraction;
        self.weight -= weight;
        Self { total: self.total, weight }
    }

    /// The processor time that it stands for at this moment, if there is a limit.
    pub fn time(&self) -> Option<Duration> {
        let left = self.total.deadline?.saturating_duration_since(Instant::now()) * self.total.cores;
        let left = left.saturating_sub(self.total.overhead_to_come()).max(left / 10);
        Some(left.mul_f64(self.weight / self.total.unfinished.get().max(self.weight).max(1.0)))
    }
}

impl Drop for Share<'_> {
    fn drop(&mut self) {
        self.total.unfinished.set(self.total.unfinished.get() - self.weight);
    }
}
