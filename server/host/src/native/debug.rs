//! Builds for a debugger, which outlast their request but never the server.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;

use super::{Built, Job};

const FLAGS: &[&str] = &["-g", "-O0", "-DRLT_DEBUG=1"];
/// Several debuggers may be at work.
const MOST_KEPT: usize = 4;

#[derive(Default)]
pub struct DebugBuilds(Mutex<VecDeque<Built>>);

impl DebugBuilds {
    /// Returns the executable. It has no sanitizers, and runs the test that it is given in its own process.
    pub async fn build(&self, job: Job<'_>) -> Result<PathBuf> {
        let built = job.in_time(Built::new(&job, FLAGS)).await?;
        let binary = built.binary.clone();
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        kept.push_front(built);
        kept.truncate(MOST_KEPT);
        Ok(binary)
    }
}
