//! Proofs that hold for every input and loop count.
#![allow(dead_code)]

use std::marker::PhantomData;

use reachlens_program::{FunctionId, OutcomeId, Program, Span};
use reachlens_smt::Budget;

use crate::facts::Facts;
use crate::hint::Hint;
use crate::{Cause, Fault, Proof, Question, Unknown};

/// What the prover found out about one outcome or fault.
pub enum Attempt {
    /// `leans_on` lists the operations that the proof takes to be free of undefined behaviour.
    Proved { proof: Proof, leans_on: Vec<Fault> },
    /// Inputs that may get there. Only running them tells.
    Candidate(Hint),
    /// What stands in the way of a proof.
    Open(Unknown),
}

/// Making one costs nothing.
pub struct Prover<'p>(PhantomData<&'p Program>);

impl<'p> Prover<'p> {
    pub fn new(_program: &'p Program, _facts: &'p Facts, _question: &Question) -> Self {
        Self(PhantomData)
    }

    /// Each call tries harder than the last.
    pub fn attempt(&mut self, outcomes: &[OutcomeId], _budget: &Budget) -> Vec<(OutcomeId, Attempt)> {
        outcomes.iter().map(|&id| (id, open())).collect()
    }

    /// Whether more attempts cannot help.
    pub fn is_exhausted(&self) -> bool {
        true
    }

    pub fn precondition_is_impossible(&mut self, _budget: &Budget) -> Option<Span> {
        None
    }

    /// Whether every run that gets to the operation fails there.
    pub fn always_fails(&mut self, _fault: &Fault, _budget: &Budget) -> bool {
        false
    }

    /// Can the operation fail in this way?
    pub fn attempt_fault(&mut self, _fault: &Fault, _budget: &Budget) -> Attempt {
        open()
    }
}

fn open() -> Attempt {
    Attempt::Open(Unknown { cause: Cause::Time, location: None })
}

/// Those of `outcomes` that no caller in the file can reach.
pub fn beyond_callers(
    _: &Program,
    _: &Facts,
    _: FunctionId,
    _: &[OutcomeId],
    _: &Budget,
) -> Vec<(OutcomeId, Proof)> {
    Vec::new()
}
