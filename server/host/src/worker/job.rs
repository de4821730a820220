//! What a worker can be given to do, and the limits that it is held to.

use std::sync::Arc;
use std::time::Duration;

use reachlens_program::Program;
use reachlens_toolchain::Source;

use super::message::{Query, Translation};

#[derive(Clone)]
pub enum Job {
    Compile(Source),
    Translate(Translation),
    Ask { program: Arc<Program>, query: Query, time: Duration, allows_z3: bool },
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
