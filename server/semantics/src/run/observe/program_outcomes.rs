//! The outcomes that a scenario takes, in all the functions that have any.

use reachlens_program::{FunctionId, IdVec, OutcomeId, Program};

use crate::run::state::State;

#[derive(Clone, Default)]
pub struct ProgramOutcomes {
    /// The number of each function's first outcome.
    first: IdVec<FunctionId, u32>,
    is_taken: Vec<bool>,
    taken: Vec<TakenOutcome>,
}

/// When a run first took an outcome.
#[derive(Clone, Copy, Debug)]
pub struct TakenOutcome {
    pub function: FunctionId,
    pub outcome: OutcomeId,
    /// As [`ProgramOutcomes::number`] gives it.
    pub number: u32,
    pub step: u32,
    pub work: u64,
}

impl ProgramOutcomes {
    pub(super) fn new(program: &Program) -> Self {
        let mut count = 0;
        let mut first = IdVec::default();
        for function in program.functions.iter() {
            first.push(count);
            count += function.body.as_ref().map_or(0, |body| body.outcomes.len() as u32);
        }
        Self { first, is_taken: vec![false; count as usize], taken: Vec::new() }
    }

    /// How many outcomes the program has.
    pub fn count(&self) -> usize {
        self.is_taken.len()
    }

    /// Numbers all the outcomes of the program from zero.
    pub fn number(&self, function: FunctionId, outcome: OutcomeId) -> u32 {
        self.first[function] + outcome.0
    }

    /// In the order in which the run first took them.
    pub fn taken(&self) -> &[TakenOutcome] {
        &self.taken
    }

    pub fn took(&self, number: u32) -> bool {
        self.is_taken[number as usize]
    }

    #[inline]
    pub(super) fn take(&mut self, state: &State, outcome: OutcomeId) {
        let function = state.frame.function;
        let number = self.number(function, outcome);
        if !std::mem::replace(&mut self.is_taken[number as usize], true) {
            self.taken.push(TakenOutcome { function, outcome, number, step: state.steps, work: state.work });
        }
    }

    pub(super) fn reset(&mut self) {
        for taken in self.taken.drain(..) {
            self.is_taken[taken.number as usize] = false;
        }
    }

    /// Follows a [`Self::reset`].
    pub(super) fn restore(&mut self, saved: &[TakenOutcome]) {
        self.taken.extend_from_slice(saved);
        for taken in saved {
            self.is_taken[taken.number as usize] = true;
        }
    }
}
