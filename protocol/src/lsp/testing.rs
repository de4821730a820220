//! The requests behind an editor's test list and debugger.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Range, TextDocument};
use crate::report::TestResult;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CallParams {
    pub text_document: TextDocument,
    /// The `id` of a witness or a scenario.
    pub witness: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct CallResult {
    /// C statements that set up the inputs and make the call. For a program's scenario, lines for a shell.
    pub code: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ListTestsParams {
    /// The URI of a file, which need not be open.
    pub file: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct TestList {
    /// The URI of the file that the tests are for.
    pub source: String,
    pub tests: Vec<ListedTest>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ListedTest {
    pub name: String,
    /// Of the name, in the test file.
    pub range: Range,
    /// The lines of its comment.
    pub purpose: Vec<String>,
}

/// Has either `file` or `witness`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TestChoice {
    /// The source.
    pub text_document: TextDocument,
    /// The URI of a generated test file.
    pub file: Option<String>,
    /// Names of tests in `file`. Absent for all.
    pub tests: Option<Vec<String>>,
    /// The `id` of a witness or a scenario.
    pub witness: Option<u32>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ExecuteTestsResult {
    pub run: Vec<TestResult>,
}

/// What a debugger is to start.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct DebugBuild {
    /// The test's name.
    pub name: String,
    pub program: String,
    pub args: Vec<String>,
    pub cwd: String,
    /// A scenario takes its outcome no sooner than this visit of the branch's line, counted from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hits: Option<u32>,
}
