//! Where the user's build may differ from the code that clang emitted, because C leaves the choice open.

use serde::{Deserialize, Serialize};

use crate::Location;

/// How far a build's floating point may be from IEEE 754 operations that each round to nearest.
/// Each kind allows all that those before it allow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum FloatingPoint {
    #[default]
    Exact,
    /// A product and a sum may become one operation, which rounds once.
    Fused,
    /// The program may choose another rounding mode.
    AnyRounding,
    /// The program may write the unit's control register, and so have subnormal numbers taken for zero.
    AnyEnvironment,
    /// Values may be kept wider than their type, as in the registers of the x87.
    ExcessPrecision,
    /// The compiler may rearrange arithmetic, and assume that no value is NaN or infinite.
    FastMath,
}

/// An expression whose operands C may evaluate in any order, and of which at least one makes a call.
/// Without a call, operands that disturb each other are undefined behaviour.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Unsequenced {
    pub operands: Vec<UnsequencedOperand>,
}

/// All code from one macro has one location. So the operands there share it, and only what each of them
/// can do tells their instructions apart.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct UnsequencedOperand {
    /// Those of its instructions and terminators.
    pub locations: Vec<Location>,
    pub calls: bool,
    pub branches: bool,
    /// It may access more than the function's own variables.
    pub accesses_any_memory: bool,
}
