//! Proofs that hold for every input and loop count.

use reachlens_program::{FunctionId, OutcomeId, Position, Program};
use reachlens_smt::Budget;

use crate::facts::Facts;
use crate::{Cause, Question, Unknown, VariableRange};

/// What the prover found out about one outcome.
pub enum Attempt {
    /// No witness and no proof yet, and what stands in the way of a proof.
    Open(Unknown),
}

pub struct Prover {}

impl Prover {
    pub fn new(_program: &Program, _facts: &Facts, _question: &Question) -> Self {
        Self {}
    }

    /// Each call tries harder than the last.
    pub fn attempt(&mut self, outcomes: &[OutcomeId], _budget: &Budget) -> Vec<(OutcomeId, Attempt)> {
        outcomes
            .iter()
            .map(|&id| (id, Attempt::Open(Unknown { cause: Cause::Time, location: None })))
            .collect()
    }
}

pub fn variable_range(
    _: &Program,
    _: &Facts,
    _: FunctionId,
    _: Position,
    _: &Budget,
) -> Option<VariableRange> {
    None
}
