//! Hands jobs to workers, which start on demand and stay for the next job.

use std::sync::Arc;
use std::time::Duration;

use reachlens_frontend::Source;
use reachlens_program::Program;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::idle::Idle;
use super::message::{Clock, Query, Reply, Translation};
use super::precedence::{Claim, Precedence};
use super::process::{Failure, Priority, Worker};

/// Seven times SQLite's amalgamation.
const LARGEST_SOURCE: usize = 64 << 20;

pub enum Job {
    Compile(Source),
    Translate(Translation),
    Ask { program: Arc<Program>, query: Query, time: Duration, allows_z3: bool },
}

/// A job waits only for earlier jobs of its own lane, so a click never queues behind background work.
#[derive(Clone, Copy)]
pub enum Lane {
    /// The bulk of a command's work.
    Background,
    /// Work that nobody asked for. Its workers give way to all others, and to the user's programs.
    Spare,
    Compile,
    Edit,
    Click,
    Hover,
}

impl Lane {
    const COUNT: usize = Self::Hover as usize + 1;

    fn priority(self) -> Priority {
        if matches!(self, Self::Spare) { Priority::Low } else { Priority::Normal }
    }
}

#[derive(Clone, Copy)]
pub struct Limits {
    /// For each lane.
    pub jobs: usize,
    /// For each worker with its compilers, in bytes.
    pub memory: u64,
    pub compile_time: Duration,
    pub serves_editor: bool,
}

#[derive(Clone)]
pub struct Pool {
    shared: Arc<Shared>,
    clock: Clock,
}

struct Shared {
    limits: Limits,
    lanes: [Semaphore; Lane::COUNT],
    idle: Arc<Idle>,
    precedence: Precedence,
}

impl Pool {
    pub fn new(limits: Limits) -> Self {
        let lanes = std::array::from_fn(|_| Semaphore::new(limits.jobs));
        let precedence = Precedence::new(limits.jobs);
        let shared = Arc::new(Shared { limits, lanes, idle: Arc::default(), precedence });
        Self { shared, clock: Clock::Processor }
    }

    /// The same workers. If `is_repeatable`, the time for each question is a fixed amount of effort.
    pub fn repeatable(&self, is_repeatable: bool) -> Self {
        let clock = if is_repeatable { Clock::Effort } else { Clock::Processor };
        Self { shared: self.shared.clone(), clock }
    }

    /// Of each worker, in bytes.
    pub fn memory(&self) -> u64 {
        self.shared.limits.memory
    }

    pub fn jobs(&self) -> usize {
        self.shared.limits.jobs
    }

    /// Dropping the future cancels the job.
    pub async fn run(&self, lane: Lane, job: Job) -> Result<Reply, Failure> {
        if matches!(&job, Job::Compile(source) if source.text.len() > LARGEST_SOURCE) {
            return Err(Failure::TooLarge(LARGEST_SOURCE));
        }
        let cancel = CancellationToken::new();
        let _cancel_on_drop = cancel.clone().drop_guard();
        let (shared, clock) = (self.shared.clone(), self.clock);
        // A task of its own outlives the caller, so that a cancelled worker is brought back in order.
        let task = tokio::spawn(async move { shared.run(lane, job, clock, &cancel).await });
        task.await.unwrap_or_else(|error| Err(Failure::Internal(error.to_string())))
    }

    pub fn claim(&self) -> Claim {
        self.shared.precedence.claim()
    }
}

impl Shared {
    async fn run(
        &self,
        lane: Lane,
        job: Job,
        clock: Clock,
        cancel: &CancellationToken,
    ) -> Result<Reply, Failure> {
        let turn = cancel.run_until_cancelled(self.lanes[lane as usize].acquire()).await;
        let _turn = turn.filter(|_| !cancel.is_cancelled()).ok_or(Failure::Cancelled)?;
        let priority = lane.priority();
        let mut worker = self.idle.take(priority, &job).map_or_else(|| Worker::start(priority), Ok)?;
        let reply = worker.run(job, clock, self.limits, cancel).await?;
        // Memory that one job leaves behind must not count against the next.
        if worker.resident_bytes() <= self.limits.memory / 2 {
            self.idle.put(worker, self.limits.jobs + 1);
        }
        Ok(reply)
    }
}
