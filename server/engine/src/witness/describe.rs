//! A witness as C, for a person.

use std::fmt;

use reachlens_program::Program;
use serde::{Deserialize, Serialize};

use super::Witness;

/// One line of a witness: `len = 3`, or `read_sensor() returns 10, then 900`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Input {
    pub name: String,
    pub value: String,
}

impl fmt::Display for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let joint = if self.name.ends_with("()") { " " } else { " = " };
        write!(f, "{}{joint}{}", self.name, self.value)
    }
}

/// The inputs that matter to the path up to `step`, or to all of it.
pub fn describe(_program: &Program, _witness: &Witness, _step: Option<u32>) -> Vec<Input> {
    Vec::new()
}
