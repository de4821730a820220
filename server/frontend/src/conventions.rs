//! What lowering relies on in the IR that clang 19 writes, beyond what LLVM's language reference promises.
//!
//! None of it is a documented interface. For another version of clang, check each entry against its code generator
//! (`clang/lib/CodeGen`). The wording of its errors is in [`reachlens_toolchain::Complaint`], and the order of its
//! coverage counters in `ast::walk`.

use reachlens_program::UbKind;

/// The blocks that clang adds on its own, which it names after their purpose.
#[derive(Clone, Copy, PartialEq)]
pub enum BlockKind {
    /// Counts that the right operand of `&&` or `||` was true or false.
    OperandCounter,
    /// Starts a `case` or the `default`.
    SwitchLabel,
    /// Follows the counter of a label, so that code which falls through from above is not counted.
    AfterLabelCounter,
    /// Tests for a `case LOW ... HIGH` that is too wide to be listed value by value.
    CaseRange,
    /// Holds the sanitizer's test of a shift's left operand, which runs only if the count is valid.
    ShiftCheck,
}

/// Clang appends a number to tell blocks of one name apart.
const BLOCK_PREFIXES: &[(&str, BlockKind)] = &[
    ("land.rhscnt", BlockKind::OperandCounter),
    ("lop.rhscnt", BlockKind::OperandCounter),
    ("lor.rhscnt", BlockKind::OperandCounter),
    ("sw.bb", BlockKind::SwitchLabel),
    ("sw.default", BlockKind::SwitchLabel),
    ("skipcount", BlockKind::AfterLabelCounter),
    ("sw.caserange", BlockKind::CaseRange),
    ("check", BlockKind::ShiftCheck),
];

/// A label of the user's has no dot in its name. It can be taken only for a kind whose prefix has none either, so a
/// caller needs a second sign of those.
pub fn block_kind(name: &str) -> Option<BlockKind> {
    BLOCK_PREFIXES.iter().find(|(prefix, _)| name.starts_with(prefix)).map(|&(_, kind)| kind)
}

/// The local in which a jump out of a scope notes where to go on after the scope's cleanups.
pub const CLEANUP_SLOT: &str = "cleanup.dest.slot";
/// Starts the name of a value that is loaded from the [`CLEANUP_SLOT`].
pub const CLEANUP_DESTINATION: &str = "cleanup.dest";

/// Start the names of the value that is masked for a bit-field, and of the steps that widen it again.
pub const BIT_FIELD_VALUE: &str = "bf.value";
pub const BIT_FIELD_RESULT: &str = "bf.result";

/// Marks the instructions that a sanitizer added.
pub const SANITIZER_METADATA: &str = "nosanitize";
/// A failed check of a sanitizer calls this, with the number of its handler.
pub const SANITIZER_TRAP: &str = "llvm.ubsantrap";

/// The numbers are places in `LIST_SANITIZER_CHECKS`, and the comments give the names there.
pub fn trap_kind(handler: i64) -> UbKind {
    match handler {
        // AddOverflow, MulOverflow, NegateOverflow, SubOverflow
        0 | 12 | 13 | 21 => UbKind::SignedOverflow,
        // DivremOverflow
        3 => UbKind::DivisionByZero,
        // FloatCastOverflow
        5 => UbKind::FloatConversionOverflow,
        // ImplicitConversion
        7 => UbKind::Narrowing,
        // LoadInvalidValue
        10 => UbKind::InvalidBool,
        // NonnullArg, NonnullReturn
        16 | 17 => UbKind::NullArgument,
        // OutOfBounds
        18 => UbKind::OutOfBounds,
        // ShiftOutOfBounds
        20 => UbKind::InvalidShift,
        // TypeMismatch
        22 => UbKind::NullDereference,
        // VLABoundNotPositive
        24 => UbKind::InvalidArrayLength,
        _ => UbKind::InvalidArgument,
    }
}

/// Starts the name of the global with one function's coverage mapping.
pub const COVERAGE_RECORD: &str = "__covrec_";
/// The field of that global with the hash of the function's name.
pub const RECORD_NAME_HASH: u64 = 0;
/// The field of that global with the encoded mapping.
pub const RECORD_MAPPING: u64 = 4;
/// The global that lists the files to which the mappings refer.
pub const COVERAGE_FILES: &str = "__llvm_coverage_mapping";
/// The field of that global with the encoded names.
pub const FILES_NAMES: u64 = 1;

/// Starts the names of the profile runtime's globals.
pub const LLVM_PREFIX: &str = "__llvm_";

/// Whether a global belongs to LLVM or to the coverage mapping, and is no part of the program.
pub fn is_bookkeeping(name: &str) -> bool {
    ["llvm.", COVERAGE_RECORD, LLVM_PREFIX, "__profn_"].iter().any(|prefix| name.starts_with(prefix))
}

/// The globals that list what has the attribute `used`.
pub const USED_LISTS: &[&str] = &["llvm.used", "llvm.compiler.used"];
/// The globals that list constructors and destructors. Each entry starts with a priority and the function.
pub const CONSTRUCTOR_LISTS: &[&str] = &[CONSTRUCTORS, DESTRUCTORS];
pub const CONSTRUCTORS: &str = "llvm.global_ctors";
pub const DESTRUCTORS: &str = "llvm.global_dtors";

/// Clang appends this to the inline definition of a function that is also a builtin.
pub const INLINE_BUILTIN_SUFFIX: &str = ".inline";

/// In C, only a function with the attribute `overloadable` gets a symbol in the style of C++.
pub fn is_mangled(symbol: &str) -> bool {
    symbol.starts_with("_Z")
}
