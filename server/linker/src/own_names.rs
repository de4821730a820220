//! The names of the C library that a compiler treats in its own way, although a program may have its own function.

use reachlens_program::{Function, Linkage, Origin, Scalar};

/// The unreserved names that GCC or clang knows, by their parameters: pointers, integers and floats.
const BUILT_IN: &[(&str, &[&str])] = &[
    ("i", &["ffs", "ffsl", "ffsll", "isascii", "toascii"]),
    ("f", &["finite", "finitef"]),
    ("pi", &["index", "rindex", "bzero", "strnlen", "strndup"]),
    ("pp", &["stpcpy", "strcasecmp"]),
    ("ppi", &["bcmp", "bcopy", "mempcpy", "stpncpy", "strncasecmp"]),
];

/// Clang may leave no call of these even at `-O0`, so a program does not show that it uses them.
#[rustfmt::skip]
pub const EXPANDED: &[&str] = &[
    "abs", "bcmp", "bcopy", "bzero", "ceil", "ceilf", "copysign", "copysignf", "fabs", "fabsf", "finite", "finitef",
    "floor", "floorf", "fmax", "fmaxf", "fmin", "fminf", "labs", "llabs", "memchr", "memcmp", "memcpy", "memmove",
    "mempcpy", "memset", "nearbyint", "nearbyintf", "rint", "rintf", "round", "roundf", "sqrt", "sqrtf", "strchr",
    "strcmp", "strlen", "strncmp", "trunc", "truncf",
];

/// Whether it is the program's own, and a compiler may still put the standard meaning in place of a call.
pub fn looks_built_in(function: &Function) -> bool {
    let letter = |scalar| match scalar {
        Scalar::Pointer => 'p',
        Scalar::Integer(_) => 'i',
        Scalar::Float(_) => 'f',
    };
    let has_shape = |shape: &str| function.parameters.iter().map(|it| letter(it.scalar)).eq(shape.chars());
    matches!(function.origin, Origin::MainFile | Origin::Header | Origin::Linked)
        && function.linkage != Linkage::Internal
        && BUILT_IN.iter().any(|(shape, names)| names.contains(&function.name.as_str()) && has_shape(shape))
}

/// Whether these flags keep a compiler from knowing a name that ISO C does not have.
pub fn is_unknown_to_compilers(name: &str, flags: &[String]) -> bool {
    let standard = flags.iter().rfind(|flag| flag.starts_with("-std=") || *flag == "-ansi");
    let switches = ["-fbuiltin", "-fno-builtin", "-fhosted", "-ffreestanding"];
    let switch = flags.iter().rfind(|flag| switches.contains(&flag.as_str()));
    standard.is_some_and(|flag| !flag.starts_with("-std=gnu"))
        || switch.is_some_and(|flag| flag == "-fno-builtin" || flag == "-ffreestanding")
        || flags.contains(&no_builtin(name))
}

/// With this flag clang leaves each call as it is, and a name that ISO C does not have gets no model.
pub fn no_builtin(name: &str) -> String {
    format!("-fno-builtin-{name}")
}
