//! Answers of the public scope.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::named::named;
use crate::{Evidence, Trace, Verdict};

/// What is known of one outcome over all sequences of root calls.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "PublicAnswerWith{P}")]
pub struct PublicAnswer<P> {
    pub verdict: Verdict,
    /// The proof is the function's own, so it holds whatever the roots are.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub alone: bool,
    /// The functions that a scenario may call. A report lists them once, for the file.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub roots: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scenario: Option<Scenario>,
    /// It has no witness. Its path holds the last 1,000 blocks up to the outcome.
    #[serde(flatten)]
    pub evidence: Evidence<P>,
}

/// What a correct caller does, from the start of the program, to take an outcome.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Scenario {
    /// C statements that end by freeing what they made, or for a program, lines for a shell.
    pub code: String,
    /// One line, without the cleanup.
    pub summary: String,
    /// For a program, the line that runs it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shell: Option<String>,
    /// What must also happen, such as "the 2nd malloc fails".
    pub conditions: Vec<String>,
    /// Names the scenario in later requests to the language server, until the document is analysed anew.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<u32>,
}

named! {
    /// What a fault follows from.
    Blame {
        /// The bytes of a string, a buffer, a file or the command line.
        Data = "data",
        /// State that correct calls build up.
        State = "state",
        /// An argument that the code checks, but wrongly.
        WrongCheck = "wrong-check",
        /// An allocation or another call that fails.
        Failure = "failure",
        /// An argument that the code never checks, or calls in a wrong order.
        Caller = "caller",
    }
}

/// A scenario that ends in a fault.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "BugWith{P}")]
pub struct Bug<P> {
    pub blame: Blame,
    pub scenario: Scenario,
    /// The last steps before the fault.
    pub trace: Trace<P>,
    /// The operation that fails, or the allocation that leaks. It may lie in another file than the finding.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<P>,
}
