//! Hands jobs to workers, which start on demand and stay for the next job.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use reachlens_frontend::Source;
use reachlens_program::Program;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::message::{Query, Reply, Translation};
use super::process::{Failure, Worker};

pub enum Job {
    Compile(Source),
    Translate(Translation),
    Ask { program: Arc<Program>, query: Query, time: Duration },
}

/// A job waits only for earlier jobs of its own lane, so a click never queues behind background work.
#[derive(Clone, Copy)]
pub enum Lane {
    Background,
    Compile,
    Click,
    Hover,
}

#[derive(Clone, Copy)]
pub struct Limits {
    /// For each lane.
    pub jobs: usize,
    /// For each worker, in bytes.
    pub memory: u64,
}

#[derive(Clone)]
pub struct Pool(Arc<Shared>);

struct Shared {
    limits: Limits,
    lanes: [Semaphore; 4],
    idle: Mutex<Vec<Worker>>,
}

impl Pool {
    pub fn new(limits: Limits) -> Self {
        let lanes = std::array::from_fn(|_| Semaphore::new(limits.jobs));
        Self(Arc::new(Shared { limits, lanes, idle: Mutex::default() }))
    }

    pub fn jobs(&self) -> usize {
        self.0.limits.jobs
    }

    /// Dropping the future cancels the job.
    pub async fn run(&self, lane: Lane, job: Job) -> Result<Reply, Failure> {
        let cancel = CancellationToken::new();
        let _cancel_on_drop = cancel.clone().drop_guard();
        let shared = self.0.clone();
        // A task of its own outlives the caller, so that a cancelled worker is brought back in order.
        let task = tokio::spawn(async move { shared.run(lane, job, &cancel).await });
        task.await.unwrap_or_else(|error| Err(Failure::Internal(error.to_string())))
    }
}

impl Shared {
    async fn run(&self, lane: Lane, job: Job, cancel: &CancellationToken) -> Result<Reply, Failure> {
        let turn = cancel.run_until_cancelled(self.lanes[lane as usize].acquire()).await;
        let _turn = turn.ok_or(Failure::Cancelled)?;
        let mut worker = self.take_idle(&job).map_or_else(Worker::start, Ok)?;
        let reply = worker.run(job, self.limits.memory, cancel).await?;
        // Memory that one job leaves behind must not count against the next.
        if worker.resident_bytes() <= self.limits.memory / 2 {
            let mut idle = self.idle();
            idle.push(worker);
            if idle.len() > self.limits.jobs + 1 {
                idle.remove(0);
            }
        }
        Ok(reply)
    }

    fn take_idle(&self, job: &Job) -> Option<Worker> {
        let mut idle = self.idle();
        idle.retain_mut(Worker::is_alive);
        let fittest = (0..idle.len()).max_by_key(|&position| idle[position].fitness_for(job))?;
        Some(idle.remove(fittest))
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Worker>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
