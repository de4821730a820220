//! What a call of each function means: its body, a primitive, or a stub.

use reachlens_program::{FAIL, Function, Intrinsic, Linkage, Origin, REJECT};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callee {
    /// A run executes the body. A proof may rely on it unless the function is weak.
    Defined,
    Builtin(Builtin),
    /// Its results and effects are inputs, and a test defines a stub for it.
    Undefined,
}

/// The calls that C cannot model. A test calls the real function, except where a stub is named.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Builtin {
    /// `malloc(size)`. Whether it fails is an input, so a test puts a stub in front of it, as it does
    /// for the next three.
    Malloc,
    /// `calloc(count, size)`
    Calloc,
    /// `realloc(pointer, size)`
    Realloc,
    /// `aligned_alloc(alignment, size)`
    AlignedAlloc,
    Free,
    /// `memcpy`, `memmove` and `memset` where clang left a call. They return their first argument.
    Copy {
        may_overlap: bool,
    },
    Fill,
    SetJump,
    LongJump,
    /// Ends the process with the status in the first argument.
    Exit,
    /// Ends the process abnormally.
    Abort,
    AssertionFailure,
    /// An assumption of a harness is false, so the run does not count from here on.
    Reject,
    /// An [`Intrinsic`] that gives any result and does nothing else. It is a builtin only to proofs, as is the
    /// next. In a run both are stubs.
    Nondet,
    /// `klee_make_symbolic(address, size, name)`
    MakeSymbolic,
    /// A function of math.h that takes and gives scalars, and touches no memory but `errno`.
    Math(&'static str),
    /// `void __reachlens_check(int holds)`: an argument is invalid, and the call undefined, unless `holds`.
    Check,
    /// `void __reachlens_access(const void *start, size_t length)`: the sanitizers require the whole range to
    /// be readable. A run checks it; a proof assumes nothing.
    Access,
    /// `void __reachlens_unsupported(const char *what)`: the model ends here. A run stops without a witness.
    /// To a proof, the outermost library call does whatever an undefined function may do.
    Unsupported,
    /// `int __reachlens_same_sign(int value)`: C fixes only the sign of this result. A run gets `value`. A
    /// proof gets any `int` that is negative, zero or positive as `value` is.
    SameSign,
    /// `unsigned long long __reachlens_usually(unsigned long long value)`: a run gets `value` as a plain
    /// number, which the search need not track. A proof gets any value.
    Usually,
}

impl Builtin {
    /// Whether the call may set `errno`, even where it succeeds. `free` does in glibc before 2.33.
    pub fn may_set_errno(self) -> bool {
        use Builtin::*;
        matches!(self, Malloc | Calloc | Realloc | AlignedAlloc | Free | Math(_))
    }
}

const MATH: &[&str] = &[
    "acos",
    "acosh",
    "asin",
    "asinh",
    "atan",
    "atan2",
    "atanh",
    "cbrt",
    "cos",
    "cosh",
    "erf",
    "erfc",
    "exp",
    "exp2",
    "expm1",
    "fdim",
    "fma",
    "fmod",
    "hypot",
    "ilogb",
    "ldexp",
    "log",
    "log10",
    "log1p",
    "log2",
    "logb",
    "nextafter",
    "pow",
    "remainder",
    "scalbn",
    "sin",
    "sinh",
    "tan",
    "tanh",
    "tgamma",
];

/// `strdup` and `strndup` are modelled, and a test can still make them fail as it does `malloc`.
pub fn duplicates_string(function: &Function) -> bool {
    function.origin == Origin::Library && ["strdup", "strndup"].contains(&function.name.as_str())
}

pub fn classify(function: &Function) -> Callee {
    if function.body.is_some() {
        return Callee::Defined;
    }
    // Clang declares a library function that the source calls without its header, so the name decides.
    // Under -ffreestanding too, these names keep their standard meaning.
    let builtin = match (function.name.as_str(), function.parameters.len()) {
        _ if function.linkage == Linkage::Weak => return Callee::Undefined,
        ("malloc", 1) => Builtin::Malloc,
        ("calloc", 2) => Builtin::Calloc,
        ("realloc", 2) => Builtin::Realloc,
        ("aligned_alloc", 2) => Builtin::AlignedAlloc,
        ("free", 1) => Builtin::Free,
        ("memcpy", 3) => Builtin::Copy { may_overlap: false },
        ("memmove", 3) => Builtin::Copy { may_overlap: true },
        ("memset", 3) => Builtin::Fill,
        ("setjmp" | "_setjmp" | "sigsetjmp" | "__sigsetjmp", 1 | 2) => Builtin::SetJump,
        ("longjmp" | "_longjmp" | "siglongjmp" | "__longjmp_chk", 2) => Builtin::LongJump,
        ("exit" | "_exit" | "_Exit" | "quick_exit", 1) => Builtin::Exit,
        ("abort" | "__builtin_trap", 0) => Builtin::Abort,
        ("__assert_fail" | "__assert_func" | "__assert_rtn" | "__assert", _) => Builtin::AssertionFailure,
        (FAIL, 0) => Builtin::AssertionFailure,
        (REJECT, 0) => Builtin::Reject,
        _ if function.noreturn && Intrinsic::of(function) == Some(Intrinsic::Error) => {
            Builtin::AssertionFailure
        }
        ("__reachlens_check", 1) => Builtin::Check,
        ("__reachlens_access", 2) => Builtin::Access,
        ("__reachlens_unsupported", 1) => Builtin::Unsupported,
        ("__reachlens_same_sign", 1) => Builtin::SameSign,
        ("__reachlens_usually", 1) => Builtin::Usually,
        (name, _) if !matches!(function.origin, Origin::MainFile | Origin::Header) => {
            match MATH.iter().find(|&&math| name == math || name.strip_suffix('f') == Some(math)) {
                Some(math) => Builtin::Math(math),
                None => return Callee::Undefined,
            }
        }
        _ => return Callee::Undefined,
    };
    Callee::Builtin(builtin)
}
