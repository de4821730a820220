//! A witness's run as steps of the source, with the values of variables.

use reachlens_program::{FunctionId, Location};
use serde::{Deserialize, Serialize};

use super::Input;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Trace {
    pub steps: Vec<TraceStep>,
    /// The run goes on after the last step.
    pub is_cut: bool,
    /// What the entry function returns.
    pub returned: Option<String>,
    /// How the run ends, as a clause: "returns 3".
    pub ending: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TraceStep {
    pub kind: StepKind,
    pub function: FunctionId,
    pub depth: u32,
    pub location: Option<Location>,
    pub text: String,
    /// What the step sets, or for a branch, the variables that its condition names.
    pub values: Vec<Input>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum StepKind {
    Call,
    Assignment,
    Branch,
    Return,
}
