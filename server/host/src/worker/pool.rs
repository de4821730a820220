//! Hands jobs to workers, which start on demand and stay for the next job.

use std::sync::Arc;
use std::time::Instant;

use reachlens_toolchain::CompileError;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio_util::sync::CancellationToken;

use super::idle::Idle;
use super::incident::{Incident, Incidents};
use super::job::{Job, Limits};
use super::message::{Clock, Reply};
use super::precedence::{Claim, Precedence};
use super::process::{Failure, Priority, Worker, has_passed};
use crate::cache::Cache;

/// Seven times SQLite's amalgamation.
const LARGEST_SOURCE: usize = 64 << 20;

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
    /// An editor's work on the public scope. Its workers give way like the spare ones, and no other job waits for it.
    Public,
    Hover,
}

impl Lane {
    const COUNT: usize = Self::Hover as usize + 1;

    fn priority(self) -> Priority {
        if matches!(self, Self::Spare | Self::Public) { Priority::Low } else { Priority::Normal }
    }
}

/// A handle on the workers. Each handle can have its own way to run jobs.
#[derive(Clone)]
pub struct Pool {
    shared: Arc<Shared>,
    clock: Clock,
    incidents: Option<Incidents>,
    cache: Option<Arc<Cache>>,
    /// Once this is cancelled, somebody waits for the compiles.
    awaited: CancellationToken,
    compile_lane: Lane,
    deadline: Option<Instant>,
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
        Self {
            shared,
            clock: Clock::Processor,
            incidents: None,
            cache: None,
            awaited: CancellationToken::new(),
            compile_lane: Lane::Compile,
            deadline: None,
        }
    }

    /// The same workers, whose units keep their programs and answers in `cache`.
    pub fn with_cache(self, cache: Option<Cache>) -> Self {
        Self { cache: cache.map(Arc::new), ..self }
    }

    pub(crate) fn cache(&self) -> Option<&Arc<Cache>> {
        self.cache.as_ref()
    }

    /// An editor always compiles, since the worker that has done so answers the first edit far sooner.
    pub(crate) fn cache_for_programs(&self) -> Option<&Arc<Cache>> {
        self.cache().filter(|_| !self.shared.limits.serves_editor)
    }

    /// The same workers, for jobs whose failure loses nothing and whose answer depends on no clock.
    pub(crate) fn for_rechecks(&self) -> Self {
        Self { clock: Clock::Processor, incidents: None, ..self.clone() }
    }

    pub(crate) fn is_repeatable(&self) -> bool {
        self.clock == Clock::Effort
    }

    /// The same workers. If `is_repeatable`, the time for each question is a fixed amount of effort.
    pub fn repeatable(&self, is_repeatable: bool) -> Self {
        let clock = if is_repeatable { Clock::Effort } else { Clock::Processor };
        Self { clock, ..self.clone() }
    }

    /// The same workers, with a new record of [incidents](Self::incidents).
    pub fn recording(&self) -> Self {
        Self { incidents: Some(Incidents::default()), ..self.clone() }
    }

    /// The same workers. Once `awaited` is cancelled, compiles may also take the lane of the clicks, even those
    /// that are already waiting.
    pub fn hurrying_after(&self, awaited: CancellationToken) -> Self {
        Self { awaited, ..self.clone() }
    }

    /// The same workers, whose units compile in this lane.
    pub(crate) fn compiling_in(&self, compile_lane: Lane) -> Self {
        Self { compile_lane, ..self.clone() }
    }

    pub(crate) fn compile_lane(&self) -> Lane {
        self.compile_lane
    }

    /// The same workers. At the deadline, jobs end with what they have found, and no more start.
    pub fn with_deadline(self, deadline: Option<Instant>) -> Self {
        Self { deadline, ..self }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    pub fn is_overdue(&self) -> bool {
        has_passed(self.deadline)
    }

    /// The work that was lost since [`Self::recording`] made this handle, or the one that it comes from.
    pub fn incidents(&self) -> Vec<Incident> {
        self.incidents.as_ref().map(Incidents::all).unwrap_or_default()
    }

    /// Of each worker, in bytes.
    pub fn memory(&self) -> u64 {
        self.shared.limits.memory
    }

    pub fn jobs(&self) -> usize {
        self.shared.limits.jobs
    }

    /// A job that may have failed by chance is run once more. Dropping the future cancels the job.
    pub async fn run(&self, lane: Lane, job: Job) -> Result<Reply, Failure> {
        if matches!(&job, Job::Compile(source) if source.text.len() > LARGEST_SOURCE) {
            return Err(Failure::TooLarge(LARGEST_SOURCE));
        }
        let cancel = CancellationToken::new();
        let _cancel_on_drop = cancel.clone().drop_guard();
        let pool = self.clone();
        // A task of its own outlives the caller, so that a cancelled worker is brought back in order.
        let task = tokio::spawn(async move { pool.run_in_turn(lane, &job, &cancel).await });
        task.await.unwrap_or_else(|error| Err(Failure::Internal(error.to_string())))
    }

    pub fn claim(&self) -> Claim {
        self.shared.precedence.claim()
    }

    async fn run_in_turn(&self, lane: Lane, job: &Job, cancel: &CancellationToken) -> Result<Reply, Failure> {
        let turn = cancel.run_until_cancelled(self.turn_in(lane)).await;
        let _turn = turn.filter(|_| !cancel.is_cancelled()).ok_or(Failure::Cancelled)?;
        if self.is_overdue() {
            return Err(Failure::Overdue);
        }
        let idle = self.shared.idle.take(lane.priority(), job);
        let mut result = self.attempt(idle, lane, job, cancel).await;
        if deserves_another_try(&result) && !cancel.is_cancelled() && !self.is_overdue() {
            // Whatever killed this worker may have hit the idle ones too, so a new one is started.
            result = self.attempt(None, lane, job, cancel).await;
        }
        if let Some(incidents) = &self.incidents {
            incidents.record(job, self.clock, &result);
        }
        result
    }

    async fn turn_in(&self, lane: Lane) -> Option<SemaphorePermit<'_>> {
        let lanes = &self.shared.lanes;
        let as_a_click = async {
            self.awaited.cancelled().await;
            lanes[Lane::Click as usize].acquire().await
        };
        tokio::select! {
            biased;
            turn = lanes[lane as usize].acquire() => turn.ok(),
            turn = as_a_click, if matches!(lane, Lane::Compile) => turn.ok(),
        }
    }

    async fn attempt(
        &self,
        idle: Option<Worker>,
        lane: Lane,
        job: &Job,
        cancel: &CancellationToken,
    ) -> Result<Reply, Failure> {
        let limits = self.shared.limits;
        let mut worker = idle.map_or_else(|| Worker::start(lane.priority()), Ok)?;
        let reply = worker.run(job.clone(), self.clock, limits, cancel, self.deadline).await?;
        // Memory that one job leaves behind must not count against the next.
        if worker.resident_bytes() <= limits.memory / 2 {
            self.shared.idle.put(worker, limits.jobs + 1);
        }
        Ok(reply)
    }
}

fn deserves_another_try(result: &Result<Reply, Failure>) -> bool {
    match result {
        // Clang may crash by chance, as when memory is short.
        Ok(reply) => matches!(reply, Reply::Compiled(Err(CompileError::ClangFailed { .. }))),
        Err(failure) => failure.may_be_by_chance(),
    }
}
