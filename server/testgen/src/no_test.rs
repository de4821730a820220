//! Why a witness, or an outcome, has no test.

use reachlens_program::UbKind;
use reachlens_results::witness::Obstacle;

/// Each reads as a clause that can follow "no test, because". A string is a name from the source.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum NoTest {
    /// The run itself cannot be repeated natively. The description names places and objects of the program.
    #[error("{description}")]
    Run { obstacle: Obstacle, description: String },
    #[error("a test cannot quote the assembler name `{0}`")]
    AssemblerName(String),
    #[error(
        "the run ends inside a callee, so llvm-cov would count an impossible outcome of `{condition}` at line {line}"
    )]
    Miscounted { condition: String, line: u32 },
    #[error("{test} takes it, but llvm-cov cannot count it in a function that `longjmp` returns to")]
    Uncounted { test: String },
    #[error("{test} takes it, but is for {triple}, so it cannot run on this machine")]
    OtherTarget { test: String, triple: String },
    #[error("the criterion does not need it")]
    NotNeeded,

    #[error("the run goes on to {}", .0.describe())]
    UndefinedBehaviour(UbKind),
    #[error("a test cannot tell the `longjmp` that ends the run from those before it")]
    AmbiguousJump,
    #[error("the run was not followed to its end")]
    Cut,
    #[error("the run ends in a call that was not recorded")]
    UnrecordedCall,

    #[error("the C type of `{0}` is not known")]
    UntypedEntry(String),
    #[error("a parameter's type has no name")]
    UnnamedParameterType,
    #[error("the type of a const member has no name at file scope")]
    UnnamedMemberType,
    #[error("the type of a callback has no name at file scope")]
    UnnamedCallbackType,
    #[error("the type of `{0}` has no name at file scope")]
    UnnamedTypeOf(String),
    #[error("the types of the variable arguments are not known")]
    UntypedVariableArguments,
    #[error("a variable argument is a struct")]
    StructAsVariableArgument,

    #[error("a call inside the C library would have to be controlled")]
    CallInsideLibrary,
    #[error("no double can be written for `{0}`")]
    NoDouble(String),
    #[error("`{0}` has no result")]
    DoubleHasNoResult(String),
    #[error("a double cannot set `{0}`")]
    DoubleCannotSet(String),
    #[error("the double of `{0}` cannot write where the run needs it to")]
    DoubleCannotWrite(String),
    #[error("a double would have to store its own argument")]
    DoubleStoresArgument,

    #[error("`{0}` must interrupt a call at one particular point")]
    Interrupted(String),
    #[error("the threads must run in one particular order")]
    ThreadOrder,
    #[error("a signal must arrive at the right moment")]
    Signal,
    #[error("a call of `{0}` must fail")]
    FailingCall(String),
    #[error("the constructor `{0}` may read files or variables before a test can set them up")]
    BeforeTheTest(String),
    #[error("a constructor calls `{0}` before a test can control it")]
    AnswerBeforeTheTest(String),
    #[error("the run ends without its exit handlers, which a test would still run")]
    SkippedHandlers,
    #[error("its standard input is longer than a pipe holds")]
    LongInput,
    #[error("no C literal has exactly the value of one of its numbers")]
    InexactNumber,

    #[error("a volatile object must change by itself")]
    VolatileChange,
    #[error("a test cannot set `{0}`")]
    CannotSet(String),
    #[error("a test cannot point to `{0}`")]
    CannotPointTo(String),
    #[error("a test cannot point to `{0}` of another file")]
    CannotPointToLinked(String),
    #[error("a test cannot point to an object that has no name")]
    CannotPointToUnnamed,
    #[error("the run needs more of `{0}` than a test can define")]
    GlobalTooSmall(String),
    #[error("the run needs an object of more than 1 GiB")]
    HugeObject,

    #[error("its test would need {0} statements")]
    TestTooLong(usize),
    #[error("it would need {0} statements")]
    CallTooLong(usize),
    #[error("it needs definitions that only a test file has")]
    NeedsHarness,
}
