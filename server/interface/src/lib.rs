//! Infers how a correct caller uses a program's roots.

use reachlens_facts::Facts;
use reachlens_program::{FunctionId, Program};
use reachlens_scenario::Interface;

/// The roots of a file for which the user has chosen none.
pub fn default_roots(_program: &Program) -> Vec<FunctionId> {
    Vec::new()
}

pub fn infer(_program: &Program, _facts: &Facts, _roots: &[FunctionId]) -> Interface {
    Interface::default()
}
