//! The inputs of one confirmed run, as typed objects.

mod changes;
mod describe;
mod from_run;
pub mod literal;
mod obstacle;
mod pieces;
mod replay;
mod seed;
pub mod shape;
mod shared;
mod spelling;
mod trace;
mod typing;

use std::ops::Range;

pub use changes::{changed_pieces, held_value};
pub use describe::{Input, describe};
pub use from_run::build;
pub use pieces::{Piece, Place, discover, pieces};
use reachlens_program::{
    BlockId, FunctionId, GlobalId, IdVec, Location, OutcomeId, Scalar, TypeId, define_id,
};
use reachlens_semantics::run::effects::Effects;
pub use reachlens_semantics::run::{Double, Irregularity};
pub use replay::Replay;
pub use seed::Seed;
use serde::{Deserialize, Serialize};
pub use shared::SharedWitness;
pub use spelling::{Speller, integer_type, parameter_list};
pub use trace::{StepKind, Trace, TraceStep};
pub use typing::shapes;

use crate::Fault;

define_id!(ObjectId);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Witness {
    pub entry: FunctionId,
    pub objects: IdVec<ObjectId, InputObject>,
    /// Every call of an undefined function, a callback or an allocator, in order.
    pub calls: Vec<DoubleCall>,
    pub ending: Ending,
    /// What a test can assert.
    pub effects: Effects<ObjectId>,
    /// Why no test can repeat this run. `None` when one can.
    pub obstacle: Option<Obstacle>,
    /// Why its inputs are not well formed.
    pub irregularity: Option<Irregularity>,
    /// Where functions waited for a callee when the run ended. Coverage tools count as if they had gone on.
    pub waiting: Vec<(FunctionId, BlockId)>,
    /// The functions that a `longjmp` went back to. Coverage tools miscount some of their outcomes.
    pub reentered: Vec<FunctionId>,
    /// The outcomes of the analysed function that the run takes, each with the step at which it first does.
    pub outcomes: Vec<(OutcomeId, u32)>,
    /// The blocks entered outside the library, in order. A very long path is cut short.
    pub path: Vec<(FunctionId, BlockId)>,
    pub replay: Replay,
    /// Time ran out while its inputs were being simplified.
    pub is_rough: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InputObject {
    pub role: Role,
    /// For a `Pointee` or `CallOutput`, the type of the elements, one of which starts at offset 0.
    /// Otherwise the object's own type. `None` is raw bytes.
    pub ty: Option<TypeId>,
    /// The bytes that the run touches or points into, which may start before offset 0 and may end within
    /// an element. A test's object must hold at least these; more does no harm unless it `is_exact`.
    pub extent: Range<i64>,
    /// What offset 0 of a `Pointee` must be aligned to.
    pub align: u32,
    /// What the run read, by ascending offset and without overlap. Other bytes may be anything.
    /// A `Global` or `CallOutput` lists only cells that matter: those that a test must write, and those
    /// that a condition reads.
    pub cells: Vec<Cell>,
    /// The run frees or reallocates it, so it must come from `malloc`, and `extent` starts at 0.
    pub freed: bool,
    /// A length parameter or a terminator gives its size, so a test's object must hold `extent` and no more.
    pub is_exact: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    /// The value of the entry function's C parameter with this index. Every parameter has one.
    Argument(u32),
    /// The entry function's variable arguments: one cell at the start of each slot that the run reads.
    /// A slot is as wide as a pointer.
    VariableArguments,
    Global(GlobalId),
    /// An object that exists because an input pointer points to it.
    Pointee,
    /// Memory at a fixed address. Offsets are addresses.
    FixedAddresses,
    /// What `calls[call]` returns. Without one, the result does not matter.
    CallResult {
        call: u32,
    },
    /// What `calls[call]` writes through its C parameter `argument`. Offsets count from that pointer.
    CallOutput {
        call: u32,
        argument: u32,
    },
    /// What `calls[call]` writes to a global. `errno` is the library's global of that name.
    CallEffect {
        call: u32,
        global: GlobalId,
    },
    /// What the `nth` volatile read at `location` yields, counted from 0, where that is not what memory holds.
    VolatileRead {
        location: Option<Location>,
        nth: u32,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    pub offset: i64,
    /// A whole number of bytes. It follows the accesses, so it may cover several fields or part of one.
    pub scalar: Scalar,
    pub value: CellValue,
    /// The step of the path from which on a condition depends on the cell. `None`: none does, and any
    /// value that causes no undefined behaviour would do.
    pub matters_from: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum CellValue {
    /// As a load of `scalar` would give it. For a pointer, a fixed address or null.
    Bits(u128),
    /// Into a `Pointee` or a `Global`.
    Pointer(ObjectId, i64),
    Function(FunctionId),
    /// The generated double for this C function type.
    Callback(TypeId),
    /// Only in a `CallResult`: so many bytes behind the call's own argument with this index.
    Argument(u32, i64),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct DoubleCall {
    pub callee: Double,
    pub step: u32,
    /// For `malloc`, `calloc`, `realloc` and `aligned_alloc`: return null instead of calling the real one.
    pub allocation_fails: bool,
    /// The call is made inside a library model, as `strdup` calls `malloc`, so no double sees it.
    pub inside_library: bool,
    /// For `klee_make_symbolic`, the string constant with which the harness names the object.
    pub label: Option<GlobalId>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Ending {
    /// With the result, where it is one scalar that depends on no address and is initialised.
    Returned(Option<u128>),
    Exited(i32),
    /// By `abort` or a trap.
    Aborted,
    /// In an undefined function that does not return, or by a `longjmp` to a buffer that the run never set.
    Left(Double),
    /// A failed assertion aborts, which a test can expect. Undefined behaviour is also an obstacle.
    Faulted(Fault),
    /// The run was not followed to its end.
    Cut,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Obstacle {
    /// No run was found that takes the outcome and then ends without undefined behaviour.
    UndefinedBehaviour(Fault),
    /// The run goes past the end of the buffer or the string in the parameter of this name.
    Overrun {
        parameter: String,
        location: Option<Location>,
    },
    /// No run was found that takes the outcome and then ends.
    NoEnd,
    /// No run was found that takes the outcome and then keeps to this assumption of a harness.
    Assumption(Option<Location>),
    Unsupported {
        what: String,
        location: Option<Location>,
    },
    /// A volatile object must change by itself.
    VolatileChange(Option<Location>),
    /// A `static` local must hold what only earlier calls can put there.
    StaticLocal(GlobalId),
    /// The run accesses a fixed address that a test process cannot map.
    FixedAddress(u64),
    /// The run evaluates `&((T *)0)->member`, which UndefinedBehaviorSanitizer rejects.
    WrittenOutOffsetof(Option<Location>),
    /// The program is compiled for a machine without Linux, which the tests need.
    ForeignTarget,
}
