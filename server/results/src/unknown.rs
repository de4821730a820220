//! Why there is no verdict.
//!
//! The same data says what each symbol of a formula stands for, where that is more than an input. So a model that
//! no run repeats can be traced to what the formula left open.

use reachlens_facts::Latitude;
use reachlens_program::{FloatingPoint, FunctionId, Location, Program, UbKind};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Unknown {
    pub cause: Cause,
    pub location: Option<Location>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cause {
    /// The time ran out, and nothing else is known to stand in the way.
    Time,
    /// The solver's time ran out on products, quotients or floats.
    HardArithmetic,
    Cancelled,
    /// No inputs were found within this many rounds of the loop, and no invariant rules out the later ones.
    LoopBound {
        rounds: u32,
    },
    /// A call was not followed.
    CallDepth,
    /// Names the construct.
    Unsupported(String),
    /// It depends on a value that C leaves to the compiler, the machine or the library.
    Open(Freedom),
    /// It depends on what code does that the analysis cannot see.
    Outside(Outside),
    /// It depends on whether pointers overlap.
    Overlap,
    /// Runs towards it stop at undefined behaviour that proofs do not rule out.
    Undefined(UbKind),
    /// No run has this fault, and proofs lack what it would take to rule it out.
    Untracked(UbKind),
    /// Evaluating a postcondition may have this undefined behaviour.
    UndefinedPostcondition(UbKind),
    /// What a check of the runs with at most `unwind` rounds of each loop found, and what hinders a verdict.
    Bounded {
        unwind: u32,
        is_ruled_out: bool,
        otherwise: Box<Cause>,
    },
    /// The solver's inputs make a run that is too large to follow.
    RunLimit(RunLimit),
    /// The solver proposed inputs, but a run with them goes another way.
    Unconfirmed,
    /// A run contradicts one of the function's proofs, so none of them is trusted.
    Withdrawn,
    /// The process that analysed the function died. The server gives this cause, never the engine.
    Crash(String),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Freedom {
    EvaluationOrder,
    ExcessPrecision,
    FusedOperation,
    RoundingMode,
    NanSign,
    /// What the library function of this name may do, and still conform.
    Library(String),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outside {
    /// One of this name that has no definition, or only a weak one.
    Function(String),
    /// A call through a pointer.
    Pointer,
    /// Or a handler of a signal or an interrupt.
    OtherThread,
    /// What runs before `setjmp` returns again.
    SecondReturn,
    ExitHandler,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum RunLimit {
    Instructions,
    Stack,
}

impl Cause {
    /// For a call whose code is not known. `None` is a call through a pointer.
    pub fn outside(program: &Program, callee: Option<FunctionId>) -> Self {
        let named = |id: FunctionId| Outside::Function(program.functions[id].name.clone());
        Self::Outside(callee.map_or(Outside::Pointer, named))
    }
}

impl From<Cause> for Unknown {
    fn from(cause: Cause) -> Self {
        Self { cause, location: None }
    }
}

impl From<Latitude> for Cause {
    fn from(latitude: Latitude) -> Self {
        match latitude {
            Latitude::Order => Self::Open(Freedom::EvaluationOrder),
            Latitude::SignOfNan => Self::Open(Freedom::NanSign),
            Latitude::LabelAddress => Self::Unsupported("the numeric value of a label's address".into()),
            Latitude::FloatingPoint(kind) => match kind {
                FloatingPoint::Exact | FloatingPoint::Fused => Self::Open(Freedom::FusedOperation),
                FloatingPoint::AnyRounding | FloatingPoint::AnyEnvironment => {
                    Self::Open(Freedom::RoundingMode)
                }
                FloatingPoint::ExcessPrecision => Self::Open(Freedom::ExcessPrecision),
                FloatingPoint::FastMath => Self::Unsupported("floating point under `-ffast-math`".into()),
            },
        }
    }
}
