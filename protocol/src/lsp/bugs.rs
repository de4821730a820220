//! `reachlens/bugs`, and the command that acts on one bug.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Location, Position, Range, TextDocument};
use crate::named::named;
use crate::{Bug, Code, FaultKind};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct BugsParams {
    pub text_document: TextDocument,
    /// Asks only about the bugs on this line, the nearest first. The wait then ends as soon as there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub position: Option<Position>,
    /// Absent for every kind.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fault: Option<FaultKind>,
    /// `false` answers with what is known so far. The default waits for the work on the public scope.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wait: Option<bool>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct BugsResult {
    /// The search for bugs in this version has ended.
    pub complete: bool,
    pub bugs: Vec<FoundBug>,
}

/// A bug, with the place and the words of its diagnostic.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct FoundBug {
    pub function: String,
    pub range: Range,
    pub code: Code,
    pub fault: FaultKind,
    pub message: String,
    #[serde(flatten)]
    pub bug: Bug<Location>,
}

named! {
    BugAction {
        /// Show the scenario and its steps.
        Show = "show",
        /// Run it natively, under the sanitizers.
        Run = "run",
        /// Build it for a debugger.
        Debug = "debug",
        /// Write its failing test.
        Keep = "keep",
    }
}

/// Names the bug on the line of `position` that is nearest to it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct BugParams {
    pub text_document: TextDocument,
    pub position: Position,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fault: Option<FaultKind>,
    pub action: BugAction,
}
