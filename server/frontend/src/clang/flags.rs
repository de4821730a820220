//! The flags that reachlens adds, and those of the user that would get in their way.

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
pub const WITH_INLINE_DEFINITIONS: &[&str] =
    &["-O1", "-U__OPTIMIZE__", "-D__NO_INLINE__", "-fno-strict-aliasing"];

/// Checks for the undefined behaviour that plain IR loses. They bypass the driver, which offers them for
/// some targets only. `__has_feature` sees them, so libclang gets them too.
pub fn checks() -> [String; 4] {
    const CHECKS: &str = "null,shift-base,shift-exponent,array-bounds,bool,vla-bound,builtin,nonnull-attribute,returns-nonnull-attribute";
    ["-Xclang".into(), format!("-fsanitize={CHECKS}"), "-Xclang".into(), format!("-fsanitize-trap={CHECKS}")]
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

/// Flags whose next argument is their value.
#[rustfmt::skip]
const KEPT_WITH_VALUE: &[&str] = &[
    "-D", "-U", "-I", "-include", "-imacros", "-isystem", "-iquote", "-idirafter", "-isysroot", "--sysroot",
    "-target", "-Xclang",
];
const DROPPED_WITH_VALUE: &[&str] =
    &["-o", "-x", "-MF", "-MT", "-MQ", "-MJ", "-mllvm", "-Xlinker", "--output"];

#[rustfmt::skip]
const DROPPED: &[&str] = &[
    "-c", "-S", "-E", "-v", "-###", "-p", "-pg", "-pedantic-errors", "--coverage", "-coverage", "-ftrapv",
    "-fsyntax-only", "-emit-llvm", "-fexceptions", "-ffast-math", "-ffinite-math-only", "-frounding-math",
    "-ftrapping-math", "-fno-show-column", "-fno-show-source-location", "-ftest-coverage",
];

#[rustfmt::skip]
const DROPPED_PREFIXES: &[&str] = &[
    "-O", "-o", "-g", "-M", "-x", "-Werror", "-Wfatal-errors", "-Wp,-M", "-save-temps", "--save-temps",
    "-fsanitize", "-fno-sanitize", "-flto", "-fprofile", "-fno-profile", "-fcoverage", "-fno-coverage",
    "-fdebug-", "-ffile-prefix-map", "-ffile-compilation-dir", "-fdiagnostics-", "-fmessage-length",
    "-finstrument-function", "-ftime-", "-fstack-usage", "-fembed-bitcode", "-ffp-model",
    "-ffp-exception-behavior", "-fopenmp", "-funique-internal-linkage-names",
];

/// The user's flags, less those about optimisation, instrumentation, warnings as errors and output.
pub fn meaningful(flags: &[String]) -> Vec<String> {
    let mut kept = Vec::new();
    let mut flags = flags.iter();
    while let Some(flag) = flags.next() {
        if KEPT_WITH_VALUE.contains(&flag.as_str()) {
            // With no value, the flag would swallow the next of reachlens's own.
            kept.extend(flags.next().into_iter().flat_map(|value| [flag.clone(), value.clone()]));
        } else if DROPPED_WITH_VALUE.contains(&flag.as_str()) {
            flags.next();
        } else if !DROPPED.contains(&flag.as_str()) && !DROPPED_PREFIXES.iter().any(|p| flag.starts_with(p)) {
            kept.push(flag.clone());
        }
    }
    kept
}

/// Of [`meaningful`] flags, those that choose the target and its calling convention.
pub fn of_target(flags: &[String]) -> Vec<String> {
    const PREFIXES: &[&str] = &[
        "--target=",
        "-m",
        "-fshort-",
        "-fsigned-char",
        "-funsigned-char",
        "-fno-signed-char",
        "-fno-unsigned-char",
    ];
    let mut kept = Vec::new();
    let mut flags = flags.iter();
    while let Some(flag) = flags.next() {
        if KEPT_WITH_VALUE.contains(&flag.as_str()) {
            kept.extend(
                flags.next().filter(|_| flag == "-target").map(|triple| format!("--target={triple}")),
            );
        } else if PREFIXES.iter().any(|prefix| flag.starts_with(prefix)) {
            kept.push(flag.clone());
        }
    }
    kept
}
