//! Builds for a debugger, which outlast their request but never the server.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result};
use tokio::process::{Child, Command};

use super::{Built, Job};

const FLAGS: &[&str] = &["-g", "-O0", "-DRLT_DEBUG=1"];
/// Several debuggers may be at work.
const MOST_KEPT: usize = 4;

#[derive(Default)]
pub struct DebugBuilds(Mutex<VecDeque<(Built, Child)>>);

impl DebugBuilds {
    /// Returns the executable. It has no sanitizers, and runs the test that it is given in its own process.
    pub async fn build(&self, job: Job<'_>) -> Result<PathBuf> {
        let built = job.in_time(Built::new(&job, FLAGS)).await?;
        // The end of its input tells it that the server is gone, even if that was killed.
        let sweeper = Command::new("/bin/sh")
            .args(["-c", "read -r _; rm -rf -- \"$0\""])
            .arg(built.scratch.path(""))
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()
            .context("cannot run /bin/sh")?;
        let binary = built.binary.clone();
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        kept.push_front((built, sweeper));
        kept.truncate(MOST_KEPT);
        Ok(binary)
    }
}
