//! What reachlens adds to the Language Server Protocol.

mod bugs;
mod status;
mod testing;

pub use bugs::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
pub use status::*;
pub use testing::*;

use crate::named::named;
use crate::{
    Answer, Criterion, FaultAnswer, FaultKind, Framework, Outcome, PublicAnswer, Search, WhatIf, report,
};

pub const REACH: &str = "reachlens/reach";
pub const BRANCHES: &str = "reachlens/branches";
pub const FAULTS: &str = "reachlens/faults";
pub const BUGS: &str = "reachlens/bugs";
pub const GRAPH: &str = "reachlens/graph";
pub const TRACE: &str = "reachlens/trace";
pub const CALL: &str = "reachlens/call";
pub const LIST_TESTS: &str = "reachlens/listTests";
pub const EXECUTE_TESTS: &str = "reachlens/executeTests";
pub const DEBUG_BUILD: &str = "reachlens/debugBuild";
pub const STATUS: &str = "reachlens/status";
/// With the notification.
pub const REQUESTS: &[&str] =
    &[REACH, BRANCHES, FAULTS, BUGS, GRAPH, TRACE, CALL, LIST_TESTS, EXECUTE_TESTS, DEBUG_BUILD, STATUS];

pub const REACH_COMMAND: &str = "reachlens.reach";
pub const EXPLAIN_COMMAND: &str = "reachlens.explain";
pub const FAULTS_COMMAND: &str = "reachlens.faults";
pub const BUG_COMMAND: &str = "reachlens.bug";
pub const TRACE_COMMAND: &str = "reachlens.trace";
pub const GRAPH_COMMAND: &str = "reachlens.graph";
pub const GENERATE_TESTS_COMMAND: &str = "reachlens.generateTests";
pub const RUN_TESTS_COMMAND: &str = "reachlens.runTests";
pub const SET_ROOTS_COMMAND: &str = "reachlens.setRoots";
pub const COMMANDS: &[&str] = &[
    REACH_COMMAND,
    EXPLAIN_COMMAND,
    FAULTS_COMMAND,
    BUG_COMMAND,
    TRACE_COMMAND,
    GRAPH_COMMAND,
    GENERATE_TESTS_COMMAND,
    RUN_TESTS_COMMAND,
    SET_ROOTS_COMMAND,
];

/// Given as `initializationOptions`, or by `workspace/didChangeConfiguration`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// For clang.
    pub flags: Option<Vec<String>>,
    /// Seconds for each function.
    pub timeout: Option<f64>,
    /// Count `timeout` in effort rather than time, so that the same input always gives the same answers.
    pub repeatable: Option<bool>,
    /// In a file that defines this function, runs start there alone.
    pub entry: Option<String>,
    /// C files that define otherwise undefined functions.
    pub models: Option<Vec<String>>,
    /// Patterns of names and files that stay doubles although the project defines them.
    pub doubles: Option<Vec<String>>,
    /// A `compile_commands.json`, or its folder.
    pub database: Option<String>,
    /// Of several entries for a file, the first whose command, folder or output holds this text counts.
    pub variant: Option<String>,
    /// Patterns of flags to leave out.
    pub remove: Option<Vec<String>>,
    /// How to look for inputs.
    pub search: Option<Search>,
    /// Say of each `unknown` whether it is ruled out for so many rounds of each loop and nested recursive calls.
    pub unwind: Option<u32>,
    /// Names, globs and headers that choose the roots of the public scope.
    pub api: Option<Vec<String>>,
    /// `function` switches the public scope off.
    pub scope: Option<Scope>,
    /// Seconds of work on the public scope for each file.
    #[serde(rename = "publicTimeout")]
    pub public_timeout: Option<f64>,
    /// Also show the faults that are the caller's mistake, as hints.
    #[serde(rename = "callerMistakes")]
    pub caller_mistakes: Option<bool>,
    /// What counts as a fault although C defines it.
    #[serde(rename = "alsoFaults")]
    pub also_faults: Option<Vec<crate::OptionalFault>>,
}

named! {
    Scope {
        /// One call of the function, from any state.
        Function = "function",
        /// The start of the program, and then calls of the roots.
        Public = "public",
    }
}

impl Settings {
    pub const KEYS: &[&str] = &[
        "flags",
        "timeout",
        "repeatable",
        "entry",
        "models",
        "doubles",
        "database",
        "variant",
        "remove",
        "search",
        "unwind",
        "api",
        "scope",
        "publicTimeout",
        "callerMistakes",
        "alsoFaults",
    ];
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ReachParams {
    pub text_document: TextDocument,
    pub position: Position,
    #[serde(default)]
    pub outcome: Outcome,
    /// Chooses among branches that start at the same place, as those of a macro do.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub index: Option<u32>,
    #[serde(flatten)]
    pub what_if: WhatIf,
    /// Asks for the witness's trace, or in the public scope for the scenario's.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub trace: bool,
    /// The scope whose answer is wanted first. By default, that of the function.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scope: Option<Scope>,
    /// With `false`, the function's own answer stands in for a public one that is not known yet.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wait: Option<bool>,
}

pub type Graph = crate::Graph<Range, Location>;
pub type TraceResult = crate::PathAnswer<Location>;

/// A function, by its name or by a position in it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct FunctionChoice {
    pub function: Option<String>,
    pub position: Option<Position>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct GraphParams {
    pub text_document: TextDocument,
    #[serde(flatten)]
    pub choice: FunctionChoice,
    /// `false` answers with the verdicts that are known so far.
    pub wait: Option<bool>,
}

/// Has either `blocks`, with their function, or `outcomes`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TraceParams {
    pub text_document: TextDocument,
    #[serde(flatten)]
    pub choice: FunctionChoice,
    pub blocks: Option<Vec<u32>>,
    pub outcomes: Option<Vec<Click>>,
    /// Asks for the SMT-LIB 2 script.
    #[serde(default)]
    pub smt: bool,
}

/// An outcome, named as for `reachlens/reach`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Click {
    pub position: Position,
    #[serde(default)]
    pub outcome: Outcome,
    pub index: Option<u32>,
}

/// One outcome of one branch.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Branch {
    pub function: String,
    pub range: Range,
    /// Its number among the branches that start at the same place, from 0.
    pub index: u32,
    #[serde(flatten)]
    pub answer: Answer<Location>,
    /// What a caller of the roots can do.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub public: Option<PublicAnswer<Location>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct BranchesParams {
    pub text_document: TextDocument,
    /// `false` answers with what is known so far. The default waits for the whole analysis.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wait: Option<bool>,
    /// Asks only about the branches that start in this range, and their functions.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range: Option<Range>,
    /// With `public`, each branch has its public answer, and the wait is for those too.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scope: Option<Scope>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct BranchesResult {
    /// Of the document.
    pub version: i32,
    /// The analysis of this version has ended.
    pub complete: bool,
    /// Those of the public answers, which do not repeat them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub roots: Vec<String>,
    pub functions: Vec<Function>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Function {
    pub name: String,
    pub range: Range,
    pub branches: Vec<Branch>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct FaultsParams {
    pub text_document: TextDocument,
    /// Asks about the operations on this line. On the line of a function's name, about all of it.
    pub position: Position,
    /// Absent for every kind.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<FaultKind>,
    /// Asks for the trace of each witness.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub trace: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct FaultsResult {
    pub faults: Vec<FaultAnswer<Location>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ExplainParams {
    pub text_document: TextDocument,
    /// Asks about the branches that start in this range.
    pub range: Range,
    /// The client shows the result itself, so there is no message.
    #[serde(default)]
    pub quiet: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TestsParams {
    pub text_document: TextDocument,
    /// Absent for the whole file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub function: Option<String>,
    #[serde(default)]
    pub criterion: Criterion,
    #[serde(default)]
    pub framework: Framework,
    /// The path of the test file, counted from the source's folder.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output: Option<String>,
    /// Replace that file even if it was edited.
    #[serde(default)]
    pub force: bool,
    /// The `id` of a witness or a scenario, to write its test alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub witness: Option<u32>,
    /// With `public`, the tests are the scenarios of the whole file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scope: Option<Scope>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SetRootsParams {
    pub text_document: TextDocument,
    /// As for the setting. A header counts from the folder of the project's file. Empty for the default roots.
    pub api: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct SetRootsResult {
    /// Of the project's file that was written.
    pub uri: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct TestsResult {
    /// Of the test file, if one was written.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uri: Option<String>,
    pub report: report::File,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct TextDocument {
    pub uri: String,
}

/// As in LSP: from 0, in the negotiated encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Position {
    pub line: u32,
    pub character: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Range {
    pub start: Position,
    pub end: Position,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Location {
    pub uri: String,
    pub range: Range,
}
