//! Source branches, as llvm-cov counts them.

use serde::{Deserialize, Serialize};

use crate::{BranchId, DecisionId, Span};

/// One leaf condition, or one label of a `switch`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Branch {
    /// Inside a macro, the outermost expansion. An implicit `default` stands at the switch's operand.
    pub span: Span,
    /// The source on one line. Inside a macro, as the macro's definition spells it.
    pub text: String,
    pub kind: BranchKind,
    pub decision: DecisionId,
    /// The outermost macro whose expansion holds the branch.
    pub macro_name: Option<String>,
    /// The compiler folds the condition, so only one of its outcomes is in the code.
    pub constant: bool,
    /// The condition belongs to an `assert`.
    pub in_assert: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum BranchKind {
    Condition,
    Case,
    Default,
    ImplicitDefault,
}

/// The whole controlling expression that one or more branches belong to.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Decision {
    pub span: Span,
    pub construct: Construct,
    /// How its conditions make its result, in postfix order. Empty for a `switch`, and where that is not known.
    pub logic: Vec<Logic>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Logic<Condition = BranchId> {
    Condition(Condition),
    Not,
    And,
    Or,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Construct {
    If,
    While,
    DoWhile,
    For,
    Switch,
    Ternary,
    /// `&&` or `||` used for its value.
    Logical,
}

/// What gets a verdict. A condition has two; a label has only `true`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outcome {
    pub branch: BranchId,
    pub value: bool,
    pub placement: Placement,
    /// The outcome has no counter of its own: llvm-cov gets its count by subtraction, which goes wrong when
    /// a call leaves or re-enters the function by `exit` or `longjmp`.
    pub derived: bool,
}

/// How an outcome shows in the blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Placement {
    /// A run takes the outcome exactly when it follows an [`Edge`](crate::Edge) that lists it.
    Edges,
    /// The outcome that a constant condition always has. See [`Operation::Mark`](crate::Operation::Mark).
    Marks,
    /// The outcome that a constant condition never has.
    FoldedAway,
    /// No path of the control-flow graph leads to the branch, as after a `return` or under `if (0)`.
    NoPath,
    /// The front end could not find it. Nothing may be claimed.
    Unmapped,
}

/// A run of statements that one counter of the coverage mapping covers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CodeRegion {
    pub span: Span,
    /// Blocks that are entered whenever the region is. Empty when no path leads to the region.
    pub blocks: Vec<crate::BlockId>,
}
