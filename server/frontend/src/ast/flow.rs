//! The conditions of one function, and how control flows between them in the source.

use reachlens_program::{BranchKind, Construct, IdVec, Logic, Position, Span, define_id};

define_id!(ConditionId);
define_id!(ConstructId);
define_id!(PointId);

#[derive(Default)]
pub struct Flow {
    pub conditions: IdVec<ConditionId, Condition>,
    pub constructs: IdVec<ConstructId, Controlling>,
    pub points: IdVec<PointId, Point>,
    /// Runs of statements, each with the point at its start.
    pub runs: Vec<(Span, PointId)>,
    /// How many coverage counters the function has, if the walk numbered them as clang does.
    pub counters: u32,
    /// The whole body comes from one macro.
    pub in_macro: bool,
}

/// A leaf condition, or a label of a `switch`.
pub struct Condition {
    pub kind: BranchKind,
    pub construct: ConstructId,
    /// `None` in a file that the function's body includes.
    pub span: Option<Span>,
    /// Where the first token is spelled, in whichever file.
    pub spelled_at: Option<Position>,
    /// Where the condition stands when it is wholly an argument of a macro.
    pub argument: Option<Span>,
    pub anchor: Anchor,
    /// The point at which the condition's value is tested.
    pub before: PointId,
    /// The value, if the compiler can tell. For a label, the truth of the switch's operand.
    pub value: Option<bool>,
    pub is_integer: bool,
    /// The counter of the `?:` that the condition consists of, whose arms then branch on their own.
    pub arms: Option<u32>,
    pub evaluation: Evaluation,
}

/// The counter that is incremented on one outcome of a condition. For an implicit `default` it is the
/// counter after the `switch`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Anchor {
    pub counter: u32,
    pub value: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evaluation {
    Always,
    /// In an operand that the compiler may or may not evaluate, as of `__builtin_constant_p`.
    Maybe,
    Never,
}

/// A statement or operator together with its controlling expression.
pub struct Controlling {
    pub construct: Construct,
    pub expression: Option<Span>,
    pub whole: Option<Span>,
    /// One of its arms reports a failed assertion.
    pub asserts: bool,
    pub logic: Vec<Logic<ConditionId>>,
}

/// A place in the source, by how control gets there.
pub enum Point {
    Counter(u32),
    Outcome(ConditionId, bool),
    /// Reached from any of these. With none, it cannot be reached.
    Join(Vec<PointId>),
    /// After a call of the named function, if that returns.
    Returned(String, PointId),
}
