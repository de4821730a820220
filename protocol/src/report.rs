//! The JSON that the command line writes. Lines and columns count from 1, and columns count bytes.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::named::named;
pub use crate::place::{Place, Span};
use crate::{Answer, Bug, Code, Criterion, FaultAnswer, FaultKind, PublicAnswer, Requirement, Severity};

pub const VERSION: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Report {
    pub version: u32,
    pub files: Vec<File>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "ReportFile")]
#[serde(rename_all = "camelCase")]
pub struct File {
    pub path: String,
    pub functions: Vec<Function>,
    pub findings: Vec<Finding>,
    /// The functions that the scenarios of the public scope may call. Absent if that scope was not analysed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub roots: Option<Vec<String>>,
    /// Why the file has no verdicts.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<Note>,
    /// Why some functions lack verdicts that they would otherwise have: a worker died, or an internal error.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub failures: Vec<Note>,
    /// They bear on every verdict of the file.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub caveats: Vec<Caveat>,
    /// How each test ended, if they were run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run: Option<Vec<TestResult>>,
    /// The same for the tests of confirmed bugs, which are meant to fail.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bug_run: Option<Vec<TestResult>>,
    /// The other files whose definitions were used.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub linked_files: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub not_linked: Vec<NotLinked>,
    /// The shell commands that build the test file, in its folder.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub build: Vec<String>,
}

named! {
    CaveatKind {
        /// The file has no entry of its own in the database.
        BorrowedFlags = "borrowed-flags",
        /// A flag that may change what the code means is left out.
        DroppedFlag = "dropped-flag",
        /// The database also builds the file with other flags.
        OtherEntries = "other-entries",
        /// The database was made in another folder or on another machine.
        RelocatedDatabase = "relocated-database",
        /// The compiler's name does not give the target.
        AssumedTarget = "assumed-target",
        /// Clang lacks the target, and one with the same data layout takes its place.
        StandInTarget = "stand-in-target",
        /// The compiler reads C in ways that clang cannot follow in full.
        StandInCompiler = "stand-in-compiler",
    }
}

/// A way in which the analysed program may differ from the one that is built.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Caveat {
    pub kind: CaveatKind,
    pub message: String,
}

/// A function or global that stays a double although the project may define it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct NotLinked {
    pub name: String,
    pub reason: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct TestResult {
    pub name: String,
    pub passed: bool,
    /// What it printed, if it failed.
    pub output: String,
    /// For the test of a confirmed bug, one line that says whether it showed the bug.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub summary: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "ReportFunction")]
pub struct Function {
    pub name: String,
    pub line: u32,
    /// Where runs start, when that is another function.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub entry: Option<String>,
    pub branches: Vec<Branch>,
    /// The answers to `reach --fault`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub faults: Vec<FaultAnswer<Place>>,
    /// One for each of its `ensures` comments.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub postconditions: Vec<crate::Postcondition<Place>>,
    /// What `tests` was asked to meet.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub criterion: Option<Criterion>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub requirements: Vec<Requirement>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "ReportBranch")]
pub struct Branch {
    #[serde(flatten)]
    pub span: Span,
    #[serde(flatten)]
    pub answer: Answer<Place>,
    /// A generated test takes the outcome.
    pub tested: bool,
    /// That test's name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub test: Option<String>,
    /// Whether a native run of the tests took the outcome, if there was one and llvm-cov can tell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub taken: Option<bool>,
    /// Why no test takes a reachable outcome.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub untested_reason: Option<String>,
    /// The answer of the public scope. All other fields are about the function alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub public: Option<PublicBranch>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "ReportPublicBranch")]
pub struct PublicBranch {
    #[serde(flatten)]
    pub answer: PublicAnswer<Place>,
    /// A test of `tests --scope public` takes the outcome.
    pub tested: bool,
    /// That test's name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub test: Option<String>,
    /// Whether a native run of those tests took the outcome, if there was one and llvm-cov can tell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub taken: Option<bool>,
    /// Why no test repeats the scenario.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub untested_reason: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Finding {
    pub code: Code,
    pub severity: Severity,
    pub function: String,
    #[serde(flatten)]
    pub span: Span,
    pub message: String,
    /// For `confirmed-bug`, `caller-mistake` and `certain-fault`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fault: Option<FaultKind>,
    /// The scenario that shows the fault, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bug: Option<Bug<Place>>,
    /// The evidence, step by step.
    pub notes: Vec<Note>,
    /// Those of the file.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub caveats: Vec<Caveat>,
    /// The code that never runs.
    pub dead_code: Vec<Span>,
    /// The reason in the `reachlens: ignore` comment that silences the finding.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ignored: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Note {
    pub message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<Place>,
}
