//! Verdicts and their evidence.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::named::named;

named! {
    Verdict {
        /// Some call takes the outcome with no undefined behaviour before it.
        Reachable = "reachable",
        /// No call that is free of undefined behaviour takes the outcome.
        Unreachable = "unreachable",
        /// Unreachable, but taken if one undefined operation just carries on.
        OnlyViaUb = "only-via-ub",
        /// No claim.
        Unknown = "unknown",
    }
}

named! {
    /// A label of a `switch` has only the outcome `true`.
    #[derive(Default)]
    Outcome {
        #[default]
        True = "true",
        False = "false",
    }
}

impl From<bool> for Outcome {
    fn from(value: bool) -> Self {
        if value { Self::True } else { Self::False }
    }
}

named! {
    BranchKind {
        Condition = "condition",
        Case = "case",
        Default = "default",
        ImplicitDefault = "implicit-default",
    }
}

named! {
    FactKind {
        Condition = "condition",
        Assignment = "assignment",
        Invariant = "invariant",
        Constant = "constant",
        Precondition = "precondition",
        NoUndefinedBehaviour = "no-undefined-behaviour",
        Model = "model",
    }
}

named! {
    ReasonKind {
        /// The language server is still at work on it.
        Pending = "pending",
        Time = "time",
        Cancelled = "cancelled",
        LoopBound = "loop-bound",
        CallDepth = "call-depth",
        Unsupported = "unsupported",
        /// It depends on code that the analysis cannot see, or on pointers that overlap.
        Environment = "environment",
        /// It depends on something that C leaves to the compiler, the machine or the library.
        Unspecified = "unspecified",
        /// The runs that head for it stop at undefined behaviour that proofs do not rule out.
        UndefinedBehaviour = "undefined-behaviour",
        /// The inputs that may take it make a run that is too long or too deep.
        RunLimit = "run-limit",
        /// A run contradicts a proof about the function, so its proofs are withdrawn.
        InternalError = "internal-error",
        /// No input satisfies the precondition of the function.
        Precondition = "precondition",
        /// The worker process died, hung or passed its memory limit.
        Crash = "crash",
        /// Inputs meet a requirement, but cannot be written as a test.
        Untestable = "untestable",
        /// Scenarios get to the branch, and none that was tried takes the outcome.
        NotTaken = "not-taken",
        /// Scenarios call the function, and none that was tried gets to the branch.
        NotReached = "not-reached",
        /// No scenario that was tried calls the function.
        NotCalled = "not-called",
        /// No scenario can make an argument of the root that leads there.
        NoArgument = "no-argument",
    }
}

named! {
    FaultKind {
        Assertion = "assertion",
        DivisionByZero = "division-by-zero",
        Overflow = "overflow",
        OutOfBounds = "out-of-bounds",
        UseAfterFree = "use-after-free",
        DoubleFree = "double-free",
        NullDereference = "null-dereference",
        Leak = "leak",
        Uninitialised = "uninitialised",
        /// A copy between ranges that overlap.
        Overlap = "overlap",
        Shift = "shift",
        InvalidFree = "invalid-free",
        /// A use of a variable after its block has ended or its function has returned.
        UseAfterScope = "use-after-scope",
        /// A write to a constant.
        ReadOnly = "read-only",
        /// A floating-point value that does not fit its integer type.
        Conversion = "conversion",
        /// A call that breaks a `requires` comment.
        Precondition = "precondition",
        /// Unsigned wrap-around, on request.
        Wrap = "wrap",
        /// An implicit conversion that loses a value, on request.
        Narrowing = "narrowing",
        /// A return that breaks an `ensures` comment.
        Postcondition = "postcondition",
        /// Other undefined behaviour.
        Other = "other",
    }
}

named! {
    /// What C defines, and counts as a fault only on request.
    OptionalFault {
        Wrap = "wrap",
        Narrowing = "narrowing",
    }
}

named! {
    FaultVerdict {
        /// Some inputs make the operation fail.
        Fails = "fails",
        /// No inputs do.
        Safe = "safe",
        Unknown = "unknown",
    }
}

named! {
    /// The same codes serve in reports and in diagnostics.
    Code {
        UnreachableBranch = "unreachable-branch",
        UnreachableCode = "unreachable-code",
        OnlyViaUb = "only-via-ub",
        CertainFault = "certain-fault",
        ConfirmedBug = "confirmed-bug",
        CallerMistake = "caller-mistake",
        BrokenPostcondition = "broken-postcondition",
        UnprovedPostcondition = "unproved-postcondition",
        RedundantCondition = "redundant-condition",
        UnreachableFromCallers = "unreachable-from-callers",
        UnreachableFromRoots = "unreachable-from-roots",
        InvalidAnnotation = "invalid-annotation",
        NotAnalysed = "not-analysed",
        InternalError = "internal-error",
    }
}

named! {
    Severity {
        Error = "error",
        Warning = "warning",
        Hint = "hint",
    }
}

/// What is known of one outcome of one branch.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "AnswerWith{P}")]
pub struct Answer<P> {
    /// The condition or label, on one line.
    pub text: String,
    pub kind: BranchKind,
    pub outcome: Outcome,
    /// The compiler folds the condition.
    pub constant: bool,
    /// The outermost macro whose expansion holds the branch.
    #[serde(rename = "macro", skip_serializing_if = "Option::is_none")]
    pub macro_name: Option<String>,
    pub verdict: Verdict,
    /// What was supposed. The verdict holds only under it, and is not the branch's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub what_if: Option<String>,
    #[serde(flatten)]
    pub evidence: Evidence<P>,
    /// For `only-via-ub`, the operation that must carry on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub operation: Option<Operation<P>>,
    /// In a `static` function: why no caller in the file can reach the outcome.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unreachable_from_callers: Option<Proof<P>>,
}

/// Whether one operation can fail.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "FaultAnswerWith{P}")]
pub struct FaultAnswer<P> {
    pub operation: Operation<P>,
    /// The operation as the source writes it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expression: Option<String>,
    pub verdict: FaultVerdict,
    /// Where the witness fails, if the operation is a call and that is inside it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub callee: Option<CalleeFault<P>>,
    /// What is unusual about the witness, if no well-formed inputs were found. It is a noun phrase.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub needs: Option<String>,
    #[serde(flatten)]
    pub evidence: Evidence<P>,
}

/// Whether a function keeps one of its `ensures` comments. It is `safe` if that is proved.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "PostconditionWith{P}")]
pub struct Postcondition<P> {
    pub text: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<P>,
    pub verdict: FaultVerdict,
    #[serde(flatten)]
    pub evidence: Evidence<P>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "CalleeFaultWith{P}")]
pub struct CalleeFault<P> {
    pub function: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expression: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<P>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Evidence<P> {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub witness: Option<Witness>,
    /// The blocks that the witness enters, at most the first 1,000.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<Vec<Step>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace: Option<Trace<P>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proof: Option<Proof<P>>,
    /// Why the verdict is `unknown`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<Reason<P>>,
}

impl<P> Default for Evidence<P> {
    fn default() -> Self {
        Self { witness: None, path: None, trace: None, proof: None, reason: None }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Witness {
    /// The function to call.
    pub entry: String,
    /// Only those that matter.
    pub inputs: Vec<Input>,
    /// The length of the whole path.
    pub steps: u32,
    /// Names the witness in later requests to the language server, until the document is analysed anew.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<u32>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Input {
    /// A C lvalue, or a function such as `read_sensor()`.
    pub name: String,
    pub value: String,
    /// Both as one line for a person.
    pub text: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Step {
    pub function: String,
    pub block: u32,
    /// Where the block starts, from 1. Absent outside the analysed file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "ProofWith{P}")]
pub struct Proof<P> {
    /// One sentence, with C in backticks.
    pub summary: String,
    /// The conditions, assignments and invariants that conflict.
    pub facts: Vec<Fact<P>>,
    pub assumptions: Vec<Fact<P>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "FactWith{P}")]
pub struct Fact<P> {
    pub kind: FactKind,
    pub text: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<P>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "ReasonWith{P}")]
pub struct Reason<P> {
    pub kind: ReasonKind,
    pub message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<P>,
    /// Present if a bounded check was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bounded: Option<Bounded>,
}

/// What is known of the runs with at most `unwind` rounds of each loop, and as many nested recursive calls.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Bounded {
    pub unwind: u32,
    /// None of them does it. If this is false, nothing is claimed.
    pub ruled_out: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "OperationWith{P}")]
pub struct Operation<P> {
    /// The kind that was asked about. Otherwise a broad one, in which `other` stands for many.
    pub kind: FaultKind,
    /// The most exact kind.
    pub fault: FaultKind,
    /// A noun phrase, such as "signed overflow".
    pub description: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<P>,
}

/// The run of a witness, step by step.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "TraceWith{P}")]
pub struct Trace<P> {
    pub steps: Vec<TraceStep<P>>,
    /// The run goes on after the last step.
    pub cut: bool,
    /// What the entry function returns.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub returned: Option<String>,
    /// How the run ends, as a clause: "returns 3".
    pub ending: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "TraceStepWith{P}")]
pub struct TraceStep<P> {
    pub kind: StepKind,
    pub function: String,
    /// 0 in the entry function.
    pub depth: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<P>,
    pub text: String,
    /// What the step sets, or for a branch, the variables that its condition names.
    pub values: Vec<Input>,
}

named! {
    StepKind {
        Call = "call",
        Assignment = "assignment",
        Branch = "branch",
        Return = "return",
    }
}
