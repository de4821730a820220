//! The single things that a proof states or assumes.

use reachlens_program::{
    BlockId, Body, BranchKind, FileId, Function, FunctionId, Location, OutcomeId, Precondition, Program,
    UbKind,
};
use serde::{Deserialize, Serialize};

use super::{Argument, RootNames};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fact {
    pub statement: Statement,
    pub place: Place,
    /// It holds on some of the paths that the proof covers, and other facts hold on the rest.
    pub on_some_paths: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Place {
    Nowhere,
    Source(Location),
    /// A step of the path that was asked about, counted from 0. A path may pass one location many times.
    Step {
        step: usize,
        location: Option<Location>,
    },
}

/// Variables, globals and functions stand by their names. `values` is a set of numbers, such as "in 0..9".
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Statement {
    Taken(NamedOutcome),
    /// A condition that is no branch of the main file went one way.
    TakenIn {
        function: String,
    },
    /// The run got past an assumption of a harness.
    Assumed,
    /// No run evaluates a decision in this way.
    NoEvaluation {
        tests: Vec<Test>,
        argument: Box<Argument>,
    },

    Assigned {
        variable: String,
        value: Option<Literal>,
    },
    Stored,
    ReturnedBy {
        function: String,
    },
    Values {
        variable: String,
        values: String,
    },
    StartsWithInitialValue {
        global: String,
    },

    Invariant {
        invariant: Invariant,
        scope: Scope,
    },
    ValuesInLoop {
        variable: String,
        values: String,
    },
    ValuesAfterLoop {
        variable: String,
        values: String,
    },
    OperandsStayBounded,
    /// The step of k-induction: no round of a loop can be the first to do it.
    NoFirstRound,

    Folded {
        condition: String,
        value: bool,
    },
    UnsignedComparison,
    LimitedByType {
        variable: String,
        lowest: i128,
        highest: u128,
    },
    ConstantContents {
        global: String,
    },
    NeverWritten {
        global: String,
    },
    KeepsInitialValue {
        global: String,
    },

    Required {
        condition: String,
    },
    StartsAt {
        entry: String,
    },
    OnlyKnownCallers {
        function: String,
    },
    /// The parameter is null, or points to one valid object, or to as many as `length` says.
    PointsToValid {
        parameter: String,
        length: Option<String>,
    },
    /// Nothing that an input points to was freed before the call.
    InputsAreLive,

    /// Every run is the start of the program, and then calls of these functions.
    CallsOnly(RootNames),
    /// Callers make and change this type of struct only through the roots.
    Managed {
        record: String,
    },
    /// A struct that this initialiser gives up on without writing it is all zeros, or is not used.
    UntouchedIsZero {
        function: String,
    },
    /// The user says that only the program's own code writes this `volatile` variable.
    WrittenOnlyHere {
        global: String,
    },
    /// `argc` and `argv` are as C guarantees.
    MainArguments,

    Defined(UbKind),
    /// For a proof that leans on the absence of undefined behaviour, and cannot say where.
    AllDefined,

    FollowsStandard {
        function: String,
    },
    /// The user's model stands for the function.
    FollowsUserModel {
        function: String,
    },
    /// A model of either kind stands for the function.
    FollowsModel {
        function: String,
    },
    /// A library function gives only these `values`.
    ReturnsOnly {
        function: String,
        values: String,
    },
    /// A stream gives back what `ungetc` pushed, and one that has given `EOF` gives it again.
    ReadsAgain,
    Linked {
        name: String,
        file: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FactKind {
    Condition,
    Assignment,
    Invariant,
    /// The value is fixed by a type, a `const` or never-written object, or a constant expression.
    Constant,
    Precondition,
    NoUndefinedBehaviour,
    /// A library function behaves as the standard says, or a user's model stands for a function.
    Model,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NamedOutcome {
    /// `None` for a step of a path that is no outcome of the source.
    pub id: Option<(FunctionId, OutcomeId)>,
    pub test: Test,
}

/// What a run finds when it takes an outcome.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Test {
    Condition {
        text: String,
        value: bool,
    },
    /// A `case` or a `default` matches.
    Label(String),
    /// No label of a `switch` matches. The text is that of the branch.
    NoLabel(String),
    /// The function returns what a what-if asks for, which the user may have spelled.
    Returns(Option<String>),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Literal {
    Null,
    Signed(i128),
    Unsigned(u128),
}

/// What is true throughout a [`Scope`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Invariant {
    /// `variable` is `None` for a value that has no name in the source.
    Values {
        variable: Option<String>,
        values: String,
    },
    Unchanged {
        variable: String,
    },
    /// A C expression.
    Holds(String),
    /// Two C expressions.
    Implies {
        premise: String,
        conclusion: String,
    },
    /// One that cannot be written as C, with those of its variables that have names.
    Relation(Vec<String>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Scope {
    Loop,
    Recursion {
        function: String,
    },
    /// Between the calls of the roots. `writes` are all the places that write its variables.
    Module {
        writes: Vec<Location>,
    },
    /// In each struct of this type that the roots have made.
    Struct {
        record: String,
        writes: Vec<Location>,
    },
    /// At the start of each call that the roots lead to.
    Calls {
        function: String,
    },
    /// At the end of each such call.
    Returns {
        function: String,
    },
}

impl Fact {
    pub fn new(statement: Statement, location: Option<Location>) -> Self {
        Self { statement, place: location.map_or(Place::Nowhere, Place::Source), on_some_paths: false }
    }

    pub fn taken(program: &Program, function: FunctionId, outcome: OutcomeId) -> Self {
        let start = program.body(function).branch_of(outcome).span.start;
        let statement = Statement::Taken(NamedOutcome::of(program, function, outcome));
        Self::new(statement, Some(Location::in_main_file(start)))
    }

    /// For a block that ends with the test of an assumption.
    pub fn assumed(program: &Program, function: FunctionId, block: BlockId) -> Self {
        Self::new(Statement::Assumed, program.body(function).blocks[block].terminator_location)
    }

    pub fn required(precondition: &Precondition) -> Self {
        let statement = Statement::Required { condition: precondition.text.clone() };
        Self::new(statement, Some(Location::in_main_file(precondition.comment.start)))
    }

    pub fn only_known_callers(function: &Function) -> Self {
        Self::new(Statement::OnlyKnownCallers { function: function.name.clone() }, function.location)
    }

    pub fn location(&self) -> Option<Location> {
        match self.place {
            Place::Nowhere => None,
            Place::Source(location) => Some(location),
            Place::Step { location, .. } => location,
        }
    }

    pub fn kind(&self) -> FactKind {
        use Statement::*;
        match self.statement {
            Taken(_) | TakenIn { .. } | Assumed | NoEvaluation { .. } => FactKind::Condition,
            Assigned { .. } | Stored | ReturnedBy { .. } | Values { .. } | StartsWithInitialValue { .. } => {
                FactKind::Assignment
            }
            Invariant { .. }
            | ValuesInLoop { .. }
            | ValuesAfterLoop { .. }
            | OperandsStayBounded
            | NoFirstRound => FactKind::Invariant,
            Folded { .. }
            | UnsignedComparison
            | LimitedByType { .. }
            | ConstantContents { .. }
            | NeverWritten { .. }
            | KeepsInitialValue { .. } => FactKind::Constant,
            Required { .. }
            | StartsAt { .. }
            | OnlyKnownCallers { .. }
            | PointsToValid { .. }
            | InputsAreLive
            | CallsOnly(_)
            | Managed { .. }
            | UntouchedIsZero { .. }
            | WrittenOnlyHere { .. }
            | MainArguments => FactKind::Precondition,
            Defined(_) | AllDefined => FactKind::NoUndefinedBehaviour,
            FollowsStandard { .. }
            | FollowsUserModel { .. }
            | FollowsModel { .. }
            | ReturnsOnly { .. }
            | ReadsAgain
            | Linked { .. } => FactKind::Model,
        }
    }

    /// Whether a proof takes it for granted, and does not derive it from the code.
    pub fn is_assumption(&self) -> bool {
        matches!(self.kind(), FactKind::Precondition | FactKind::NoUndefinedBehaviour | FactKind::Model)
    }
}

impl Place {
    /// The key for source order. Within a line, the steps of a path come last, and in the path's order.
    pub fn order(self) -> impl Ord + Copy {
        let line = |location: Location| (location.file, Some(location.position.line));
        match self {
            Self::Nowhere => None,
            Self::Source(location) => Some((line(location), None, location.position.column)),
            Self::Step { step, location } => {
                Some((location.map_or((FileId::MAIN, None), line), Some(step), 0))
            }
        }
    }
}

impl NamedOutcome {
    pub fn of(program: &Program, function: FunctionId, outcome: OutcomeId) -> Self {
        Self { id: Some((function, outcome)), test: Test::of(program.body(function), outcome) }
    }
}

impl Test {
    pub fn of(body: &Body, outcome: OutcomeId) -> Self {
        let branch = body.branch_of(outcome);
        let text = branch.text.clone();
        match branch.kind {
            BranchKind::Condition => Self::Condition { text, value: body.outcomes[outcome].value },
            BranchKind::Case | BranchKind::Default => Self::Label(text),
            BranchKind::ImplicitDefault => Self::NoLabel(text),
        }
    }
}
