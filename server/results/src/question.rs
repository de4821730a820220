//! What the engine is asked.

use reachlens_program::{FunctionId, OutcomeId};
use reachlens_semantics::run::Rigour;
use serde::{Deserialize, Serialize};

use crate::FaultKind;
use crate::witness::Seed;

/// Which outcomes of a function can be taken?
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Question {
    pub function: FunctionId,
    /// Runs start here alone. Without it they start at `function`.
    pub entry: Option<FunctionId>,
    /// The outcomes to settle. `None` asks for all of them, and for the function's certain faults and
    /// postconditions.
    pub outcomes: Option<Vec<OutcomeId>>,
    /// Inputs to try first.
    pub seeds: Vec<Seed>,
    /// The inputs of other outcomes, to go on from if those that are asked about resist.
    pub neighbours: Vec<Seed>,
    pub strategy: Strategy,
    pub rigour: Rigour,
    /// Also ask of what stays unknown whether it is ruled out for so many rounds of each loop.
    pub unwind: Option<u32>,
}

impl Question {
    pub fn about(function: FunctionId) -> Self {
        let (entry, outcomes, seeds, neighbours, strategy, rigour, unwind) = Default::default();
        Self { function, entry, outcomes, seeds, neighbours, strategy, rigour, unwind }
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
    pub kinds: Option<Vec<FaultKind>>,
    /// As in a [`Question`].
    pub unwind: Option<u32>,
}

/// How to look for witnesses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Strategy {
    #[default]
    Portfolio,
    /// Explore the paths one by one. The states may take a part of `memory`, which is in bytes.
    Paths { order: Order, memory: u64 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Order {
    Depth,
    Breadth,
    BreadthThenDepth,
}
