//! The parent's handle on one worker.

mod watch;

use std::process::Stdio;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use reachlens_program::Program;
use reachlens_sys::process::resident_bytes;
use reachlens_sys::{exit, group};
use reachlens_toolchain::{CompileError, Interruption};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::process::{Child, ChildStdin, ChildStdout, Command};
use tokio::task::block_in_place;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::job::{Job, Limits};
use super::message::{self, Clock, Length, Reply, Request};

const PROGRAMS_KEPT: usize = 4;
const CANCEL_GRACE: Duration = Duration::from_secs(1);
/// How long a worker may take, after the deadline, to hand over what it has found.
const DEADLINE_GRACE: Duration = Duration::from_millis(500);

#[derive(Clone, Debug, thiserror::Error)]
pub enum Failure {
    #[error("cannot start a worker process: {0}")]
    NotStarted(String),
    #[error("the worker process died ({0})")]
    Died(String),
    #[error("the worker process crashed ({0})")]
    Crashed(String),
    #[error("internal error, please report it: {0}")]
    Internal(String),
    #[error("the worker process did not answer within {} s of processor time", .0.as_secs())]
    Hung(Duration),
    #[error("the worker process did nothing for {} s", .0.as_secs())]
    Frozen(Duration),
    #[error("the worker process passed its memory limit of {} MiB (--memory-limit)", .0 >> 20)]
    OutOfMemory(u64),
    #[error("the file is over the limit of {} MiB", .0 >> 20)]
    TooLarge(usize),
    #[error("compiling took over {} s (--compile-timeout)", .0.as_secs_f64())]
    SlowCompile(Duration),
    #[error("the compiler did nothing for {} s; is an included file a pipe or a device?", .0.as_secs())]
    Stalled(Duration),
    #[error("the compiler crashed, as it does on code that nests thousands of levels deep ({0})")]
    CompilerCrashed(String),
    #[error(transparent)]
    CompileInterrupted(Interruption),
    #[error("the work was cancelled")]
    Cancelled,
    #[error("the command's time ran out (--total)")]
    Overdue,
}

impl Failure {
    /// Whether the same job may well succeed in another worker.
    pub fn may_be_by_chance(&self) -> bool {
        matches!(
            self,
            Self::NotStarted(_)
                | Self::Died(_)
                | Self::Crashed(_)
                | Self::Internal(_)
                | Self::Frozen(_)
                | Self::CompileInterrupted(_)
        )
    }

    /// Z3 fails in these ways. A worker that somebody has killed does not count.
    pub fn may_be_of_z3(&self) -> bool {
        matches!(self, Self::Crashed(_) | Self::Hung(_) | Self::OutOfMemory(_))
    }
}

/// A process cannot take a lowered priority back, so a worker keeps its own for life.
#[derive(Clone, Copy, PartialEq)]
pub enum Priority {
    Normal,
    Low,
}

pub struct Worker {
    pub priority: Priority,
    child: Child,
    input: ChildStdin,
    output: ChildStdout,
    /// Slots with what they hold, the most recently used last.
    programs: Vec<(usize, Weak<Program>)>,
    /// The first compile also builds the library models.
    pub has_compiled: bool,
}

impl Worker {
    pub fn start(priority: Priority) -> Result<Self, Failure> {
        let failure = |error: std::io::Error| Failure::NotStarted(error.to_string());
        // This link still leads to the running binary after an upgrade has replaced the file.
        let mut child = Command::new("/proc/self/exe")
            .arg0("reachlens")
            .arg("worker")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .process_group(0)
            .spawn()
            .map_err(failure)?;
        if let (Priority::Low, Some(leader)) = (priority, child.id()) {
            group::lower_priority(leader);
        }
        let input = child.stdin.take().expect("the input is piped");
        let output = child.stdout.take().expect("the output is piped");
        Ok(Self { priority, child, input, output, programs: Vec::new(), has_compiled: false })
    }

    pub fn is_alive(&mut self) -> bool {
        matches!(self.child.try_wait(), Ok(None))
    }

    /// Higher is better. A worker that has compiled is kept free for the next compile, if another will do as well.
    pub fn fitness_for(&self, job: &Job) -> (bool, bool) {
        match job {
            Job::Compile(_) | Job::Translate(_) => (self.has_compiled, false),
            Job::Ask { program, .. } => (self.position_of(program).is_some(), !self.has_compiled),
        }
    }

    pub fn resident_bytes(&self) -> u64 {
        self.child.id().and_then(resident_bytes).unwrap_or(0)
    }

    /// At `deadline` the job is told to end early. After an error the worker is of no more use.
    pub async fn run(
        &mut self,
        job: Job,
        clock: Clock,
        limits: Limits,
        cancel: &CancellationToken,
        deadline: Option<Instant>,
    ) -> Result<Reply, Failure> {
        let expects_edit = limits.serves_editor && matches!(job, Job::Compile(_));
        let allowed = match job {
            Job::Ask { time, .. } => Some(watch::most_processor_time(time, clock)),
            Job::Compile(_) | Job::Translate(_) => None,
        };
        let is_compiling = allowed.is_none();
        let mut requests = self.requests_for(job, clock);
        requests.extend(expects_edit.then_some(Request::ExpectEdit));
        let frames: Result<Vec<_>, _> = block_in_place(|| requests.iter().map(message::encode).collect());
        let frames = frames.map_err(|error| Failure::Internal(error.to_string()))?;
        let Some(process) = self.child.id() else { return Err(self.cause_of_death(false).await) };
        let (input, output) = (&mut self.input, &mut self.output);
        let talk = async {
            for frame in &frames {
                input.write_all(frame).await?;
            }
            cancel.run_until_cancelled(until(deadline)).await;
            input.write_all(&message::encode(&Request::Cancel).unwrap_or_default()).await
        };
        let unheeded = async {
            cancel.cancelled().await;
            tokio::select! {
            () = sleep(CANCEL_GRACE) => {}
            () = watch::works_on(process), if !is_compiling => {}
            }
        };
        // A failed write is ignored: the reply, or its absence, tells why the worker left.
        let talk = async {
            let _: std::io::Result<()> = talk.await;
            std::future::pending::<()>().await;
        };
        let breach = async {
            match allowed {
                Some(time) => watch::answering(process, limits.memory, time).await,
                None => watch::compiling(process, limits.memory, limits.compile_time).await,
            }
        };
        let received = tokio::select! {
            biased;
            received = receive(output) => received,
            () = talk => unreachable!("talking never ends"),
            () = unheeded => return Err(Failure::Cancelled),
            () = until(deadline.map(|deadline| deadline + DEADLINE_GRACE)) => return Err(Failure::Overdue),
            failure = breach => return Err(failure),
        };
        let Ok(bytes) = received else { return Err(self.cause_of_death(is_compiling).await) };
        match block_in_place(|| postcard::from_bytes(&bytes)) {
            Ok(Reply::Panicked(message)) => Err(Failure::Internal(message)),
            Ok(Reply::Compiled(Err(error))) if error.is_transient() && has_passed(deadline) => {
                Err(Failure::Overdue)
            }
            // A cancellation ends clang too, and leaves the worker fit for the next job.
            Ok(Reply::Compiled(Err(CompileError::Interrupted(cause)))) if !cancel.is_cancelled() => {
                Err(Failure::CompileInterrupted(cause))
            }
            Ok(reply) => Ok(reply),
            Err(error) => Err(Failure::Internal(error.to_string())),
        }
    }

    fn requests_for(&mut self, job: Job, clock: Clock) -> Vec<Request> {
        let (program, query, time, allows_z3) = match job {
            Job::Compile(source) => {
                self.has_compiled = true;
                return vec![Request::Compile(source)];
            }
            Job::Translate(translation) => return vec![Request::Translate(translation)],
            Job::Ask { program, query, time, allows_z3 } => (program, query, time, allows_z3),
        };
        let held = self.position_of(&program);
        let unwanted = self.programs.iter().position(|(_, program)| program.strong_count() == 0);
        let oldest = (self.programs.len() == PROGRAMS_KEPT).then_some(0);
        let slot = match held.or(unwanted).or(oldest) {
            Some(position) => self.programs.remove(position).0,
            None => self.programs.len(),
        };
        self.programs.push((slot, Arc::downgrade(&program)));
        let load = held.is_none().then_some(Request::Load { slot, program });
        load.into_iter().chain([Request::Ask { slot, query, time, clock, allows_z3 }]).collect()
    }

    fn position_of(&self, program: &Arc<Program>) -> Option<usize> {
        self.programs.iter().position(|(_, held)| held.as_ptr() == Arc::as_ptr(program))
    }

    async fn cause_of_death(&mut self, was_compiling: bool) -> Failure {
        self.kill();
        match self.child.wait().await {
            Ok(end) if was_compiling && exit::is_segmentation_fault(end) => {
                Failure::CompilerCrashed(end.to_string())
            }
            Ok(end) if !was_compiling && exit::is_crash(end) => Failure::Crashed(end.to_string()),
            Ok(end) => Failure::Died(end.to_string()),
            Err(error) => Failure::Died(error.to_string()),
        }
    }

    fn kill(&self) {
        // A child that has been waited for has no id, so this cannot hit a stranger.
        if let Some(leader) = self.child.id() {
            group::kill(leader);
        }
    }
}

impl Drop for Worker {
    /// Waits for the end, so that no zombie stays behind.
    fn drop(&mut self) {
        self.kill();
        let deadline = Instant::now() + CANCEL_GRACE;
        while self.is_alive() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

/// With no deadline, it never returns.
async fn until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
        None => std::future::pending().await,
    }
}

pub fn has_passed(deadline: Option<Instant>) -> bool {
    deadline.is_some_and(|deadline| deadline <= Instant::now())
}

async fn receive(output: &mut ChildStdout) -> std::io::Result<Vec<u8>> {
    let mut length = Length::default();
    output.read_exact(&mut length).await?;
    let mut buffer = message::buffer_for(length);
    output.read_exact(&mut buffer).await?;
    Ok(buffer)
}
