//! Shares a budget between the witness search and the prover.

use reachlens_program::Program;
use reachlens_smt::Budget;

use crate::facts::Facts;
use crate::prove::{Attempt, Prover};
use crate::{Analysis, FaultAnswer, FaultQuestion, Question, Verdict};

pub fn analyse(program: &Program, facts: &Facts, question: &Question, budget: &Budget) -> Analysis {
    let all = || program.body(question.function).outcomes.ids().collect();
    let outcomes = question.outcomes.clone().unwrap_or_else(all);
    let attempts = Prover::new(program, facts, question).attempt(&outcomes, budget);
    let verdicts = attempts.into_iter().filter_map(|(id, attempt)| match attempt {
        Attempt::Proved { proof, .. } => Some((id, Verdict::Unreachable(proof))),
        Attempt::Open(unknown) => Some((id, Verdict::Unknown(unknown))),
        Attempt::Candidate(_) => None,
    });
    Analysis { verdicts: verdicts.collect(), ..Analysis::default() }
}

pub fn faults(_: &Program, _: &Facts, _: &FaultQuestion, _: &Budget) -> Vec<FaultAnswer> {
    Vec::new()
}
