//! What holds of a whole program, whichever function is analysed.

use reachlens_program::{GlobalId, Program};

pub struct Facts {}

impl Facts {
    pub fn new(_program: &Program) -> Self {
        Self {}
    }

    /// Whether the global has its initial value in every run, and so is no input.
    pub fn keeps_initial_value(&self, program: &Program, global: GlobalId) -> bool {
        program.globals[global].constant && program.globals[global].initializer.is_some()
    }
}
