//! `reachlens/status`: what an editor shows of a document at all times.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Range, TextDocument};
use crate::Verdict;
use crate::named::named;

named! {
    Phase {
        /// Earlier answers about the document no longer hold.
        Compiling = "compiling",
        Analysing = "analysing",
        Complete = "complete",
        /// There are no verdicts.
        Failed = "failed",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Status {
    pub text_document: TextDocument,
    /// Of the document.
    pub version: i32,
    pub phase: Phase,
    pub functions: Vec<FunctionPlace>,
    /// How many of the functions the analysis is done with.
    pub settled: usize,
    pub counts: Counts,
    pub marks: Vec<Mark>,
    /// Why the phase is `failed`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<Problem>,
    /// Absent if the document has no public scope.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub public: Option<PublicStatus>,
}

/// It counts the outcomes that are neither constant nor dead in their function alone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PublicStatus {
    pub phase: Phase,
    /// Empty until the project is linked.
    pub roots: Vec<String>,
    /// They have a scenario.
    pub reachable: usize,
    /// Only a made-up state takes them.
    pub unreachable: usize,
    pub unknown: usize,
    pub pending: usize,
    /// How many confirmed bugs are shown.
    pub bugs: usize,
    /// Why the phase is `failed`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct FunctionPlace {
    pub name: String,
    pub range: Range,
    /// Of its name.
    pub selection_range: Range,
}

/// Of the outcomes that are not constant.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Counts {
    pub reachable: usize,
    pub unreachable: usize,
    pub only_via_ub: usize,
    pub unknown: usize,
    pub pending: usize,
}

/// The verdict that most needs attention, of the outcomes that start on one line.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Mark {
    /// From 0.
    pub line: u32,
    pub verdict: Verdict,
    /// The same for callers, of the outcomes that are not dead in their function alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub public: Option<Verdict>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Problem {
    pub message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range: Option<Range>,
}
