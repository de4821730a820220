//! Paths, what-ifs and graphs.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Answer, Evidence, Verdict};

/// What `reach` may ask beyond an outcome. All texts are C.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct WhatIf {
    /// Over the parameters and globals, as they are when the run starts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub condition: Option<String>,
    /// Pinned inputs, from an lvalue to its value.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub inputs: BTreeMap<String, String>,
    /// A constant that the call must return.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub returns: Option<String>,
    /// How many different witnesses to pass over.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skip: Option<u32>,
}

impl WhatIf {
    pub fn is_empty(&self) -> bool {
        self.condition.is_none()
            && self.inputs.is_empty()
            && self.returns.is_none()
            && self.skip.unwrap_or(0) == 0
    }
}

/// What is known of a sequence of blocks or outcomes.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "PathAnswerWith{P}")]
pub struct PathAnswer<P> {
    pub function: String,
    /// Of the sequence, not of any one branch.
    pub verdict: Verdict,
    #[serde(flatten)]
    pub evidence: Evidence<P>,
    /// All the blocks of the call that follows the sequence.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub blocks: Option<Vec<u32>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conflict: Option<Conflict>,
    /// An SMT-LIB 2 script.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub smt: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Conflict {
    /// No run follows this many steps of the sequence.
    pub length: usize,
    /// A run follows all of those but the last.
    pub shortest: bool,
    /// The steps that conflict, counted from 0.
    pub steps: Vec<usize>,
}

/// A function's control-flow graph. `R` is a range of the source.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "GraphWith{P}")]
pub struct Graph<R, P> {
    pub function: String,
    pub blocks: Vec<Block<R>>,
    pub edges: Vec<Edge<R, P>>,
    /// The same for Graphviz.
    pub dot: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "BlockWith{R}")]
pub struct Block<R> {
    pub index: u32,
    /// From the first of its code to the last.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range: Option<R>,
    /// The lines that its code stands on.
    pub lines: Vec<Line>,
    pub verdict: Verdict,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Line {
    /// From 1.
    pub line: u32,
    pub text: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "EdgeWith{P}")]
pub struct Edge<R, P> {
    pub from: u32,
    pub to: u32,
    /// What following the edge takes.
    pub outcomes: Vec<EdgeOutcome<R, P>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "EdgeOutcomeWith{P}")]
pub struct EdgeOutcome<R, P> {
    pub range: R,
    /// Its number among the branches that start at the same place, from 0.
    pub index: u32,
    #[serde(flatten)]
    pub answer: Answer<P>,
    /// Only the language server gives it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub public: Option<crate::PublicAnswer<P>>,
}
