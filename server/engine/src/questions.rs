//! The questions about a function's outcomes, faults and values.

use std::collections::BTreeMap;

use reachlens_program::{FunctionId, OutcomeId, Position};
use reachlens_results::coverage::Coverage;
use reachlens_results::witness::{Trace, Witness};
use reachlens_results::{Analysis, FaultAnswer, FaultQuestion, Proof, Question, VariableRange};
use reachlens_smt::Budget;

use crate::{Engine, faults, portfolio, postconditions};

impl Engine {
    /// Returns as soon as everything that was asked is settled, or the budget is spent. Postconditions take no time
    /// from the outcomes, and so may take half as much again.
    pub fn analyse(&self, question: &Question, budget: &Budget) -> Analysis {
        let least = budget.remaining() / 2;
        let mut analysis = portfolio::analyse(self, question, None, budget);
        if question.outcomes.is_none()
            && analysis.impossible_precondition.is_none()
            && analysis.contradiction.is_none()
        {
            let budget = budget.overtime(least.max(budget.remaining()));
            analysis.postconditions = postconditions::answer_all(&self.program, question, &budget);
        }
        analysis
    }

    /// Like [`Self::analyse`], and also settles the requirements, which the answer then holds.
    /// If the budget is ample, the answer depends neither on the machine nor on earlier questions.
    pub fn cover(&self, question: &Question, coverage: Coverage, budget: &Budget) -> Analysis {
        reachlens_smt::without_history(|| portfolio::analyse(self, question, Some(coverage), budget))
    }

    /// Only [`Analysis::beyond_callers`], for the outcomes that the question lists.
    pub fn beyond_callers(&self, question: &Question, budget: &Budget) -> Analysis {
        let outcomes = question.outcomes.as_deref().unwrap_or_default();
        let beyond_callers =
            portfolio::beyond_callers(&self.program, &self.facts, question, outcomes, budget);
        Analysis { beyond_callers, ..Analysis::default() }
    }

    /// The outcomes that the prover rules out by itself. [`Self::analyse`] asks it only about those that no
    /// run took, which would hide a false proof from a test.
    pub fn proofs(&self, question: &Question, budget: &Budget) -> BTreeMap<OutcomeId, Proof> {
        let all = || self.program.body(question.function).outcomes.ids().collect();
        let (mut open, mut proofs): (Vec<_>, _) =
            (question.outcomes.clone().unwrap_or_else(all), BTreeMap::new());
        let mut prover = reachlens_prove::Prover::new(&self.program, &self.facts, question).without_bmc();
        loop {
            for (outcome, attempt) in prover.attempt(&open, budget) {
                if let reachlens_prove::Attempt::Proved { proof, .. } = attempt {
                    proofs.insert(outcome, proof);
                    open.retain(|&other| other != outcome);
                }
            }
            if open.is_empty() || prover.is_exhausted() || budget.is_spent() {
                return proofs;
            }
        }
    }

    /// One entry for each operation that may fail in the way asked.
    pub fn faults(&self, question: &FaultQuestion, budget: &Budget) -> Vec<FaultAnswer> {
        let answers = postconditions::answer_as_faults(&self.program, question, budget);
        if answers.is_empty() {
            faults::answer(&self.program, &self.facts, question, budget)
        } else {
            answers
        }
    }

    /// What is proved of the integer variable whose name is at `position`.
    pub fn variable_range(
        &self,
        function: FunctionId,
        position: Position,
        budget: &Budget,
    ) -> Option<VariableRange> {
        reachlens_ranges::variable_range(&self.program, &self.facts, function, position, budget)
    }

    /// `entry` is that of the question which the witness answers.
    pub fn trace(&self, witness: &Witness, entry: Option<FunctionId>) -> Trace {
        if let Some(trace) = postconditions::trace(&self.program, witness, entry) {
            return trace;
        }
        let runner = self.repeat(&Question { entry, ..Question::about(witness.entry) }, &witness.replay);
        Trace::of(&self.program, witness, &runner)
    }
}
