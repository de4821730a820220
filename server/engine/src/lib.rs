//! Witness search, proofs and explanations.
//!
//! The command line and the language server ask an [`Engine`] the same questions, and get plain data back.

mod comparison;
mod contradiction;
pub mod criteria;
pub mod facts;
mod faults;
pub mod findings;
pub mod hint;
mod linked;
pub mod paths;
mod portfolio;
mod prove;
pub mod ranges;
pub mod reuse;
mod search;
mod unknown;
mod verdict;
pub mod witness;
mod wording;

use std::collections::BTreeMap;
use std::sync::Arc;

use reachlens_program::{FunctionId, OutcomeId, Position, Program};
use serde::{Deserialize, Serialize};

pub use contradiction::Contradiction;
pub use reachlens_smt::{Budget, Cancellation};
pub use search::{Order, Strategy};
pub use unknown::*;
pub use verdict::*;

/// Answers questions about one program. Making one is cheap.
pub struct Engine {
    program: Arc<Program>,
    facts: facts::Facts,
    shared_runs: search::SharedRuns,
}

/// Which outcomes of a function can be taken?
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Question {
    pub function: FunctionId,
    /// Runs start here alone. Without it they start at `function`.
    pub entry: Option<FunctionId>,
    /// The outcomes to settle. `None` asks for all of them, and for the function's certain faults.
    pub outcomes: Option<Vec<OutcomeId>>,
    /// Inputs to try first.
    pub seeds: Vec<witness::Seed>,
    /// The inputs of other outcomes, to go on from if those that are asked about resist.
    pub neighbours: Vec<witness::Seed>,
    pub strategy: Strategy,
}

impl Question {
    pub fn about(function: FunctionId) -> Self {
        let (entry, outcomes, seeds, neighbours, strategy) = Default::default();
        Self { function, entry, outcomes, seeds, neighbours, strategy }
    }

    pub fn start(&self) -> FunctionId {
        self.entry.unwrap_or(self.function)
    }
}

/// Which inputs make an operation on this line fail?
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FaultQuestion {
    pub function: FunctionId,
    pub entry: Option<FunctionId>,
    /// `None` asks about the whole function.
    pub line: Option<u32>,
    /// `None` asks about every kind.
    pub kind: Option<FaultKind>,
}

impl Engine {
    pub fn new(program: Arc<Program>) -> Self {
        Self { facts: facts::Facts::new(&program), program, shared_runs: Default::default() }
    }

    pub fn program(&self) -> &Arc<Program> {
        &self.program
    }

    /// Returns as soon as everything that was asked is settled, or the budget is spent.
    pub fn analyse(&self, question: &Question, budget: &Budget) -> Analysis {
        portfolio::analyse(self, question, None, budget)
    }

    /// Like [`Self::analyse`], and also settles the requirements, which the answer then holds.
    /// If the budget is ample, the answer depends neither on the machine nor on earlier questions.
    pub fn cover(&self, question: &Question, coverage: criteria::Coverage, budget: &Budget) -> Analysis {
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
        let mut prover = prove::Prover::new(&self.program, &self.facts, question).without_hunts();
        loop {
            for (outcome, attempt) in prover.attempt(&open, budget) {
                if let prove::Attempt::Proved { proof, .. } = attempt {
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
        faults::answer(&self.program, &self.facts, question, budget)
    }

    /// What is proved of the integer variable whose name is at `position`.
    pub fn variable_range(
        &self,
        function: FunctionId,
        position: Position,
        budget: &Budget,
    ) -> Option<VariableRange> {
        ranges::variable_range(&self.program, &self.facts, function, position, budget)
    }
}
