//! What all questions about one program share.

use std::sync::Arc;

use reachlens_facts::Facts;
use reachlens_program::Program;
use reachlens_search::SharedRuns;

/// Answers questions about one program. Making one is cheap.
pub struct Engine {
    pub(crate) program: Arc<Program>,
    pub(crate) facts: Facts,
    pub(crate) shared_runs: SharedRuns,
}

impl Engine {
    pub fn new(program: Arc<Program>) -> Self {
        Self { facts: Facts::new(&program), program, shared_runs: Default::default() }
    }

    pub fn program(&self) -> &Arc<Program> {
        &self.program
    }
}
