//! Builds for a debugger, which outlast their request but never the server.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use reachlens_testgen::Detector;

use super::{BugTests, Built, FOR_UNINITIALISED, Job, SANITIZED};

const FLAGS: &[&str] = &["-g", "-O0", "-DRLT_DEBUG=1"];
/// Several debuggers may be at work.
const MOST_KEPT: usize = 4;

#[derive(Default)]
pub struct DebugBuilds(Mutex<VecDeque<Built>>);

impl DebugBuilds {
    /// Returns the executable. It runs the test that it is given in its own process. Only the test of a bug has
    /// sanitizers, which stop the debugger at the fault. LeakSanitizer does not work under a debugger.
    pub async fn build(&self, job: Job<'_>, test: &str) -> Result<PathBuf> {
        let sanitizers = match BugTests::of(job.tests).detector(test) {
            Some(Detector::Sanitizers | Detector::Nothing) => SANITIZED,
            Some(Detector::MemorySanitizer) => FOR_UNINITIALISED,
            _ => &[],
        };
        let built = job.in_time(Built::new(&job, &[sanitizers, FLAGS].concat())).await?;
        let binary = built.binary.clone();
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        kept.push_front(built);
        kept.truncate(MOST_KEPT);
        Ok(binary)
    }
}
