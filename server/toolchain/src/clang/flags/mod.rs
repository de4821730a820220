//! The flags that clang gets: reachlens's own, and those of the user that the allow-list passes.

mod announced;
mod described;
mod sift;
mod tables;

use announced::{Announcement, INLINING, OPTIMIZE, only_announces};
pub use described::{ALSO_FAULT_FLAG, Arithmetic, Family, has_cxx_extension, is_cxx, optional_checks};
pub(super) use sift::WITH_PATH;
use sift::only_describes;
pub use sift::{Fate, Flag, Locate, sift, sift_with, takes_value};
pub use tables::matches;

#[rustfmt::skip]
pub const OUTPUT: &[&str] = &[
    "-c", "-emit-llvm", "-o", "-", "-O0", "-w",
    "-Xclang", "-disable-llvm-passes",
    "-ffp-contract=off", "-fno-discard-value-names",
    "-fno-crash-diagnostics", "-fintegrated-cc1",
    "-fno-color-diagnostics", "-fno-caret-diagnostics", "-fshow-column", "-fdiagnostics-format=clang",
    "-Xclang", "-fno-diagnostics-use-presumed-location",
];

pub const EMIT_ALL: &str = "-femit-all-decls";

/// Clang emits a C99 `inline` definition only for the optimiser. That still does not run, and the source
/// must not be able to tell.
pub fn with_inline_definitions(flags: &[String]) -> Vec<&'static str> {
    let mut added = vec!["-O1", "-fno-strict-aliasing"];
    for (announcement, undoing) in [(OPTIMIZE, "-U__OPTIMIZE__"), (INLINING, "-D__NO_INLINE__")] {
        if !flags.iter().any(|flag| flag == announcement) {
            added.push(undoing);
        }
    }
    added
}

/// Clang makes errors of old C that GCC accepts: implicit `int`, implicit declarations, integers as pointers.
pub const ACCEPT_OLD_C: &str = "-Wno-everything";

/// For what follows the user's file. In a precondition, an undeclared function is a slip of the finger.
pub const REJECT_OLD_C: &str = "#pragma clang diagnostic error \"-Wimplicit-function-declaration\"
#pragma clang diagnostic error \"-Wint-conversion\"
";

/// Checks for the undefined behaviour that plain IR loses. They bypass the driver, which offers them for
/// some targets only. `__has_feature` sees them, so libclang gets them too.
pub fn checks() -> [String; 4] {
    const CHECKS: &str = "null,shift-base,shift-exponent,array-bounds,bool,vla-bound,builtin,nonnull-attribute,returns-nonnull-attribute";
    ["-Xclang".into(), format!("-fsanitize={CHECKS}"), "-Xclang".into(), format!("-fsanitize-trap={CHECKS}")]
}

/// Clang would fold `3600 * 1000000` to a number, and so hide that it is undefined. With these it does not.
pub fn checks_against_folding(flags: &[String]) -> [String; 4] {
    // As in clang's driver, a word about `-fwrapv` outranks one about `-fstrict-overflow`.
    let last_of =
        |on: &str, off: &str| flags.iter().rfind(|flag| *flag == on || *flag == off).map(|flag| flag == on);
    let wraps = last_of("-fwrapv", "-fno-wrapv").or(last_of("-fno-strict-overflow", "-fstrict-overflow"));
    let overflow = if wraps == Some(true) { "" } else { ",signed-integer-overflow" };
    let checks = format!("integer-divide-by-zero,float-cast-overflow{overflow}");
    ["-Xclang".into(), format!("-fsanitize={checks}"), "-Xclang".into(), format!("-fsanitize-trap={checks}")]
}

#[rustfmt::skip]
pub const INSTRUMENTATION: &[&str] = &[
    "-g", "-gdwarf-4", "-gcolumn-info",
    "-Xclang", "-fprofile-instrument=clang", "-Xclang", "-fcoverage-mapping",
    "-mllvm", "-enable-name-compression=false",
    // Otherwise clang goes through every comment of the file for each function.
    "-mllvm", "-emptyline-comment-coverage=false",
    // Without AddressSanitizer itself, this only turns lifetime markers on.
    "-Xclang", "-fsanitize-address-use-after-scope",
];

fn kept(flags: &[String]) -> impl Iterator<Item = Vec<String>> {
    sift(flags, None).into_iter().filter_map(|flag| match flag.fate {
        Fate::Kept(words) => Some(words),
        _ => None,
    })
}

/// What clang gets of the user's flags.
pub fn meaningful(flags: &[String]) -> Vec<String> {
    let mut words = Vec::new();
    for flag in kept(flags).filter(|flag| !only_announces(&flag[0]) && !only_describes(&flag[0])) {
        // The driver would take a precompiled header from beside the file, which was built with other flags.
        let bypasses_driver = flag[0] == "-include";
        for word in flag {
            words.extend(bypasses_driver.then(|| "-Xpreprocessor".into()));
            words.push(word);
        }
    }
    words.push(ACCEPT_OLD_C.into());
    words
}

/// All that the source can tell of the flags that clang does not get.
pub fn announcements(flags: &[String]) -> Vec<Announcement> {
    announced::of(&Vec::from_iter(kept(flags).flatten().filter(|flag| only_announces(flag))))
}

/// Of [`meaningful`] flags, those that choose the target and its calling convention.
pub fn of_target(flags: &[String]) -> Vec<String> {
    const PREFIXES: &[&str] = &[
        "--target=",
        "-m",
        "-fshort-",
        "-fno-short-",
        "-fsigned-char",
        "-funsigned-char",
        "-fno-signed-char",
        "-fno-unsigned-char",
    ];
    let chooses =
        |flag: &str| PREFIXES.iter().any(|prefix| flag.starts_with(prefix)) && !only_describes(flag);
    kept(flags).filter(|flag| chooses(&flag[0])).flatten().collect()
}
