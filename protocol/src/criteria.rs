//! What a coverage criterion asks of a function's tests, and how each demand ends.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::named::named;
use crate::place::{Place, Span};
use crate::{Operation, Proof, Reason};

named! {
    #[derive(Default)]
    Criterion {
        /// Every basic block.
        Node = "node",
        /// Every branch outcome.
        #[default]
        Edge = "edge",
        /// Every path of two edges.
        EdgePair = "edge-pair",
        /// Every simple path that is part of no longer one.
        PrimePath = "prime-path",
        /// Every condition is shown to change its decision by itself.
        Mcdc = "mcdc",
    }
}

named! {
    #[derive(Default)]
    Framework {
        /// Plain C that prints TAP.
        #[default]
        Tap = "tap",
        Cmocka = "cmocka",
    }
}

named! {
    #[derive(Default)]
    Search {
        /// Mutation, directed concolic search and merged paths, in turns.
        #[default]
        Portfolio = "portfolio",
        /// One path after another, the deepest fork first.
        Dfs = "dfs",
        /// One path after another, the shallowest fork first.
        Bfs = "bfs",
        /// As `bfs` until 40% of the memory is used, and then dives towards uncovered code.
        BfsDfs = "bfs-dfs",
    }
}

named! {
    RequirementStatus {
        /// The written tests meet it.
        Covered = "covered",
        /// No runs that are free of undefined behaviour meet it.
        Infeasible = "infeasible",
        /// A defect rules it out: a run that would meet it has undefined behaviour first.
        OnlyViaUb = "only-via-ub",
        /// No claim.
        Unknown = "unknown",
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Requirement {
    /// One line, with C in backticks.
    pub description: String,
    #[serde(flatten)]
    pub span: Span,
    pub status: RequirementStatus,
    /// The test that covers it. For a condition under `mcdc`, the first of the pair.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub test: Option<String>,
    /// For a block or a path, the blocks in order.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub blocks: Option<Vec<u32>>,
    /// For a covered condition under `mcdc`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub independence: Option<Independence>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proof: Option<Proof<Place>>,
    /// For `only-via-ub`, the operation that fails first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub operation: Option<Operation<Place>>,
    /// Why the status is `unknown`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<Reason<Place>>,
}

/// Two evaluations of a decision that differ in its result, and in one condition that both evaluate.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Independence {
    /// The whole expression, on one line.
    pub decision: String,
    /// In source order.
    pub conditions: Vec<String>,
    /// The one that differs, as an index into `conditions`.
    pub condition: u32,
    /// That condition is true in the first and false in the second.
    pub pair: [Evaluation; 2],
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Evaluation {
    /// One for each condition: `null` where it is not evaluated.
    pub values: Vec<Option<bool>>,
    pub result: bool,
    pub test: String,
}
