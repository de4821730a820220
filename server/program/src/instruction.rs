//! The instruction set. Registers hold scalars only: the front end splits aggregates, vectors and
//! integers wider than 128 bits, and expands the intrinsics that have no operation here.

use serde::{Deserialize, Serialize};

use crate::{ConstantId, FunctionId, GlobalId, Location, OutcomeId, Register, TypeId, VariableId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Scalar {
    /// 1 to 128 bits. Floating-point formats other than the two below travel as integers.
    Integer(u32),
    /// IEEE binary32 or binary64, by width.
    Float(u32),
    Pointer,
}

impl Scalar {
    pub fn width(self, pointer_bits: u32) -> u32 {
        match self {
            Self::Integer(width) | Self::Float(width) => width,
            Self::Pointer => pointer_bits,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Operand {
    Register(Register),
    Constant(ConstantId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Constant {
    /// An integer, a float's encoding, or a fixed address. The null pointer is address 0.
    Bits(Scalar, u128),
    Global(GlobalId, i64),
    Function(FunctionId),
    /// The address of a label: a small positive number that is unique in its function.
    Label(u32),
    /// The value of a variable that nothing has written. Each use may see a different value.
    Uninitialized(Scalar),
}

impl Constant {
    pub fn scalar(&self) -> Scalar {
        match *self {
            Self::Bits(scalar, _) | Self::Uninitialized(scalar) => scalar,
            Self::Global(..) | Self::Function(_) | Self::Label(_) => Scalar::Pointer,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Instruction {
    pub operation: Operation,
    pub location: Option<Location>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Operation {
    /// Division by zero and `INT_MIN / -1` are always undefined. A shift by the width or more gives 0 or
    /// the sign: where C forbids it, a `Check` comes first.
    Integer {
        result: Register,
        op: IntegerOp,
        lhs: Operand,
        rhs: Operand,
        signed_overflow_is_ub: bool,
    },
    /// Whether `Add`, `Sub` or `Mul` overflows.
    Overflows {
        result: Register,
        op: IntegerOp,
        signed: bool,
        lhs: Operand,
        rhs: Operand,
    },
    /// Counting the zeros of 0 gives the width.
    Bits {
        result: Register,
        op: BitsOp,
        value: Operand,
    },
    /// On two integers or two pointers.
    Compare {
        result: Register,
        predicate: Predicate,
        lhs: Operand,
        rhs: Operand,
    },
    Float {
        result: Register,
        op: FloatOp,
        lhs: Operand,
        rhs: Operand,
    },
    FloatUnary {
        result: Register,
        op: FloatUnaryOp,
        value: Operand,
    },
    /// True when the operands stand in any of the relations in `accepts`.
    FloatCompare {
        result: Register,
        accepts: FloatRelations,
        lhs: Operand,
        rhs: Operand,
    },
    Cast {
        result: Register,
        kind: CastKind,
        value: Operand,
    },
    Select {
        result: Register,
        condition: Operand,
        if_true: Operand,
        if_false: Operand,
    },
    /// The behaviour is undefined unless `holds` is true.
    Check {
        holds: Operand,
        kind: UbKind,
    },

    /// A new, uninitialised stack object of `size * count` bytes that lives until the function returns.
    Allocate {
        result: Register,
        size: u64,
        count: Option<Operand>,
        align: u32,
        variable: Option<VariableId>,
    },
    /// The scope of a stack object begins, which makes it uninitialised, or ends.
    Lifetime {
        address: Operand,
        begins: bool,
    },
    /// `base + bytes + Σ index * stride`. Each index is signed and as wide as a pointer. `view` is the
    /// struct or union as which the source treats `base`.
    Offset {
        result: Register,
        base: Operand,
        bytes: i64,
        scaled: Vec<(Operand, i64)>,
        view: Option<TypeId>,
    },
    /// `volatile` stands for atomic too: the value may change between any two accesses.
    Load {
        result: Register,
        address: Operand,
        align: u32,
        volatile: bool,
    },
    Store {
        address: Operand,
        value: Operand,
        align: u32,
        volatile: bool,
    },
    /// `length` is as wide as a pointer, here and in `Fill`.
    Copy {
        destination: Operand,
        source: Operand,
        length: Operand,
        may_overlap: bool,
        volatile: bool,
    },
    Fill {
        destination: Operand,
        byte: Operand,
        length: Operand,
    },

    Call(Box<Call>),
    /// Points the `va_list` at `list` to the function's variable arguments.
    VaStart {
        list: Operand,
    },
    /// A folded condition has no edge, so two marks enclose the place where it is evaluated: every run
    /// that takes the outcome passes the mark that is not `certain`, and a run that passes the `certain`
    /// one has taken it.
    Mark {
        outcome: OutcomeId,
        certain: bool,
    },
    /// Something that is not modelled. Its results may be anything. If it `touches_memory`, it may also do
    /// whatever an undefined function may do with `operands` as arguments.
    Opaque {
        results: Vec<Register>,
        operands: Vec<Operand>,
        touches_memory: bool,
        what: String,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Call {
    pub results: Vec<Register>,
    /// A [`Constant::Function`] when the call is direct.
    pub callee: Operand,
    pub arguments: Vec<Argument>,
    /// For an indirect call, the C function type through which it is made, when that is known.
    pub ty: Option<TypeId>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Argument {
    pub value: Operand,
    pub kind: ArgumentKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ArgumentKind {
    Plain,
    /// A pointer that the callee's declaration forbids to be null.
    NonNull,
    /// The callee gets a private copy of this many bytes at the pointer.
    Copied(u64),
    /// The callee writes its result, of this many bytes, to the pointer.
    ReturnSlot(u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum IntegerOp {
    Add,
    Sub,
    Mul,
    UnsignedDiv,
    SignedDiv,
    UnsignedRem,
    SignedRem,
    And,
    Or,
    Xor,
    ShiftLeft,
    LogicalShiftRight,
    ArithmeticShiftRight,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum BitsOp {
    CountOnes,
    LeadingZeros,
    TrailingZeros,
    SwapBytes,
    Reverse,
}

/// The greater-than forms swap their operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Predicate {
    Equal,
    NotEqual,
    UnsignedLess,
    UnsignedLessOrEqual,
    SignedLess,
    SignedLessOrEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum FloatOp {
    Add,
    Sub,
    Mul,
    Div,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum FloatUnaryOp {
    Negate,
    Abs,
    Sqrt,
    Floor,
    Ceil,
    Truncate,
    RoundHalfAway,
    RoundHalfEven,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct FloatRelations {
    pub less: bool,
    pub equal: bool,
    pub greater: bool,
    pub unordered: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum CastKind {
    /// Truncates or zero-extends. It also converts between integers, pointers and floats' encodings.
    Unsigned,
    SignExtend,
    /// A value that does not fit is undefined behaviour.
    FloatToInteger {
        signed: bool,
    },
    IntegerToFloat {
        signed: bool,
    },
    FloatToFloat,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum UbKind {
    SignedOverflow,
    DivisionByZero,
    InvalidShift,
    FloatConversionOverflow,
    NullDereference,
    NullArgument,
    OutOfBounds,
    UseAfterFree,
    UseAfterScope,
    DoubleFree,
    InvalidFree,
    WriteToConstant,
    OverlappingCopy,
    Misaligned,
    InvalidPointerArithmetic,
    UninitializedRead,
    InvalidBool,
    InvalidArrayLength,
    InvalidArgument,
    InvalidCall,
    ReachedUnreachable,
    /// It may stay within the struct, where no sanitizer sees it.
    PastMemberArray,
    /// It stands at the call.
    BrokenPrecondition,
    /// C defines this and the next. They are checked only on request.
    UnsignedWrap,
    Narrowing,
    /// Whatever may go wrong in a stub or in assembly. No run ends in it, and no proof rules it out.
    Unseen,
}

impl UbKind {
    pub const ALL: &[Self] = &[
        Self::SignedOverflow,
        Self::DivisionByZero,
        Self::InvalidShift,
        Self::FloatConversionOverflow,
        Self::NullDereference,
        Self::NullArgument,
        Self::OutOfBounds,
        Self::UseAfterFree,
        Self::UseAfterScope,
        Self::DoubleFree,
        Self::InvalidFree,
        Self::WriteToConstant,
        Self::OverlappingCopy,
        Self::Misaligned,
        Self::InvalidPointerArithmetic,
        Self::UninitializedRead,
        Self::InvalidBool,
        Self::InvalidArrayLength,
        Self::InvalidArgument,
        Self::InvalidCall,
        Self::ReachedUnreachable,
        Self::PastMemberArray,
        Self::BrokenPrecondition,
        Self::UnsignedWrap,
        Self::Narrowing,
        Self::Unseen,
    ];

    /// Whether it is a fault only because the user has asked for that.
    pub fn is_optional(self) -> bool {
        matches!(self, Self::UnsignedWrap | Self::Narrowing)
    }

    /// A noun phrase for messages.
    pub fn describe(self) -> &'static str {
        match self {
            Self::SignedOverflow => "signed overflow",
            Self::DivisionByZero => "division by zero",
            Self::InvalidShift => "an invalid shift",
            Self::FloatConversionOverflow => "a floating-point value that does not fit its integer type",
            Self::NullDereference => "a null dereference",
            Self::NullArgument => "a null argument where none is allowed",
            Self::OutOfBounds => "an access out of bounds",
            Self::UseAfterFree => "a use after free",
            Self::UseAfterScope => "a use of a variable after its scope",
            Self::DoubleFree => "a double free",
            Self::InvalidFree => "a free of memory that was not allocated",
            Self::WriteToConstant => "a write to a constant",
            Self::OverlappingCopy => "a copy between overlapping ranges",
            Self::Misaligned => "a misaligned access",
            Self::InvalidPointerArithmetic => "invalid pointer arithmetic",
            Self::UninitializedRead => "a use of an uninitialised value",
            Self::InvalidBool => "a bool that is neither 0 nor 1",
            Self::InvalidArrayLength => "an array length that is not positive",
            Self::InvalidArgument => "an invalid argument to a library function",
            Self::InvalidCall => "a call through a pointer to no function of that type",
            Self::ReachedUnreachable => "reaching code that is marked unreachable",
            Self::PastMemberArray => "an access past an array inside a struct",
            Self::BrokenPrecondition => "a call that breaks a precondition",
            Self::UnsignedWrap => "unsigned wrap-around",
            Self::Narrowing => "a value that does not fit its narrower type",
            Self::Unseen => "a fault in code that is not analysed",
        }
    }
}
