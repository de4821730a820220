//! Proofs over every sequence of root calls.

use reachlens_facts::Facts;
use reachlens_program::Program;
use reachlens_scenario::{InvariantAnswer, InvariantQuestion};
use reachlens_smt::Budget;

pub fn prove(
    _program: &Program,
    _facts: &Facts,
    _question: &InvariantQuestion,
    _budget: &Budget,
) -> InvariantAnswer {
    InvariantAnswer::default()
}
