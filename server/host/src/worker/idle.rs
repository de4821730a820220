//! The workers that wait for a job.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::job::Job;
use super::process::{Priority, Worker};

/// After this long without a job, all workers but one that has compiled give their memory back.
const RETIREMENT: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Idle(Mutex<Waiting>);

#[derive(Default)]
struct Waiting {
    /// The most recently used last.
    workers: Vec<(Worker, Instant)>,
    has_timer: bool,
}

impl Idle {
    pub fn take(&self, priority: Priority, job: &Job) -> Option<Worker> {
        let workers = &mut self.lock().workers;
        workers.retain_mut(|(worker, _)| worker.is_alive());
        let suitable = (0..workers.len()).filter(|&position| workers[position].0.priority == priority);
        let fittest = suitable.max_by_key(|&position| workers[position].0.fitness_for(job))?;
        Some(workers.remove(fittest).0)
    }

    /// `most` counts the workers of one priority.
    pub fn put(self: &Arc<Self>, worker: Worker, most: usize) {
        let Waiting { workers, has_timer } = &mut *self.lock();
        let alike: Vec<_> =
            (0..workers.len()).filter(|&at| workers[at].0.priority == worker.priority).collect();
        if alike.len() >= most {
            workers.remove(alike[0]);
        }
        workers.push((worker, Instant::now()));
        if !std::mem::replace(has_timer, true) {
            let idle = Arc::downgrade(self);
            tokio::spawn(async move {
                while let Some(pause) = idle.upgrade().and_then(|idle| idle.retire()) {
                    tokio::time::sleep(pause).await;
                }
            });
        }
    }

    /// Returns when to look again.
    fn retire(&self) -> Option<Duration> {
        let Waiting { workers, has_timer } = &mut *self.lock();
        let kept = workers.iter().rev().find(|(worker, _)| worker.has_compiled).map(|&(_, since)| since);
        workers.retain(|&(_, since)| Some(since) == kept || since.elapsed() < RETIREMENT);
        let others = workers.iter().filter(|&&(_, since)| Some(since) != kept);
        let pause = others.map(|(_, since)| RETIREMENT.saturating_sub(since.elapsed())).min();
        *has_timer = pause.is_some();
        pause
    }

    fn lock(&self) -> MutexGuard<'_, Waiting> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
