//! Flags that clang never gets, but whose macros the source may ask for.

use super::tables::matches;

/// A macro, with the value that each flag gives it. An empty one stands for none.
type Values = &'static [(&'static str, &'static str)];

#[rustfmt::skip]
const PIC: Values = &[
    ("-fpic", "1"), ("-fPIC", "2"), ("-fpie", "1"), ("-fPIE", "2"),
    ("-fno-pic", ""), ("-fno-PIC", ""), ("-fno-pie", ""), ("-fno-PIE", ""),
];
#[rustfmt::skip]
const PIE: Values = &[
    ("-fpic", ""), ("-fPIC", ""), ("-fpie", "1"), ("-fPIE", "2"),
    ("-fno-pic", ""), ("-fno-PIC", ""), ("-fno-pie", ""), ("-fno-PIE", ""),
];

#[rustfmt::skip]
const MACROS: &[(&str, Values)] = &[
    ("__PIC__", PIC), ("__pic__", PIC), ("__PIE__", PIE), ("__pie__", PIE),
    ("__FAST_MATH__", &[("-ffast-math", "1"), ("-Ofast", "1"), ("-fno-fast-math", ""), ("-fno-finite-math-only", "")]),
    ("__FINITE_MATH_ONLY__", &[
        ("-ffast-math", "1"), ("-Ofast", "1"), ("-ffinite-math-only", "1"),
        ("-fno-fast-math", "0"), ("-fno-finite-math-only", "0"),
    ]),
    ("__SSP__", &[("-fstack-protector", "1"), ("-fstack-protector-*", ""), ("-fno-stack-protector", "")]),
    ("__SSP_STRONG__", &[("-fstack-protector-strong", "3"), ("-fstack-protector*", ""), ("-fno-stack-protector", "")]),
    ("__SSP_ALL__", &[("-fstack-protector-all", "2"), ("-fstack-protector*", ""), ("-fno-stack-protector", "")]),
    ("__SANITIZE_ADDRESS__", ADDRESS), ("__SANITIZE_HWADDRESS__", HWADDRESS), ("__SANITIZE_THREAD__", THREAD),
    ("__NO_MATH_ERRNO__", &[("-ffast-math", "1"), ("-Ofast", "1"), ("-fno-fast-math", "")]),
    ("__EXCEPTIONS", &[("-fexceptions", "1"), ("-fno-exceptions", "")]),
    ("__CET__", &[
        ("-fcf-protection=branch", "1"), ("-fcf-protection=return", "2"), ("-fcf-protection=none", ""),
        ("-fcf-protection=full", "3"), ("-fcf-protection", "3"),
    ]),
];

macro_rules! sanitizer {
    ($($name:literal),*) => {
        &[$((concat!("-fsanitize=", $name), "1"), (concat!("-fno-sanitize=", $name), ""),)* ("-fno-sanitize=all", "")]
    };
}

const ADDRESS: Values = sanitizer!("address", "kernel-address");
const HWADDRESS: Values = sanitizer!("hwaddress", "kernel-hwaddress");
const THREAD: Values = sanitizer!("thread");

/// What `__has_feature` tells of the sanitizers.
const FEATURES: &[(&str, Values)] = &[
    ("address_sanitizer", ADDRESS),
    ("hwaddress_sanitizer", HWADDRESS),
    ("thread_sanitizer", THREAD),
    ("leak_sanitizer", sanitizer!("leak")),
    ("memory_sanitizer", sanitizer!("memory", "kernel-memory")),
    ("undefined_behavior_sanitizer", sanitizer!("undefined")),
];

/// Clang would answer for the checks that reachlens adds, and not for the user's. The replacement gives the
/// second item of a list, which a macro for the feature can push along. Other features are left to clang.
const HAS_FEATURE: &[&str] = &[
    "-U__has_feature",
    "-D__has_feature(name)=__reachlens_expanded(__reachlens_has_##name, __has_extension(name),)",
    "-D__reachlens_expanded(...)=__reachlens_second(__VA_ARGS__)",
    "-D__reachlens_second(first, second, ...)=second",
];

pub const INLINING: &str = "-U__NO_INLINE__";

pub const OPTIMIZE: &str = "-D__OPTIMIZE__=1";

/// The flags that define a macro, for code in which `word` stands.
pub struct Announcement {
    pub word: &'static str,
    pub flags: Vec<String>,
    /// Whether any compiler can take the flags.
    pub is_portable: bool,
}

/// `-fsanitize=a,b` counts as two flags.
fn singly(flag: &str) -> Vec<String> {
    match flag.split_once("sanitize=") {
        Some((start, list)) => list.split(',').map(|name| format!("{start}sanitize={name}")).collect(),
        None => vec![flag.into()],
    }
}

fn value(values: Values, flag: &str) -> Option<&'static str> {
    values.iter().find(|(pattern, _)| matches(&[pattern], flag)).map(|(_, value)| *value)
}

pub fn only_announces(flag: &str) -> bool {
    flag.starts_with("-O")
        || matches(&["-finline", "-fno-inline"], flag)
        || singly(flag)
            .iter()
            .any(|flag| MACROS.iter().chain(FEATURES).any(|(_, values)| value(values, flag).is_some()))
}

/// For flags that [`only_announces`] holds of. The last that speaks of a macro decides.
pub fn of(flags: &[String]) -> Vec<Announcement> {
    let flags: Vec<_> = flags.iter().flat_map(|flag| singly(flag)).collect();
    let level: &[&str] = match flags.iter().rfind(|flag| flag.starts_with("-O")).map(String::as_str) {
        None | Some("-O0") => &[],
        Some("-Os" | "-Oz") => &[OPTIMIZE, "-D__OPTIMIZE_SIZE__=1", "-U_FORTIFY_SOURCE"],
        Some(_) => &[OPTIMIZE, "-U_FORTIFY_SOURCE"],
    };
    let portable = |word, flags| Announcement { word, flags, is_portable: true };
    let last_value = |values| flags.iter().rev().find_map(|flag| value(values, flag));
    let mut all = Vec::new();
    if !level.is_empty() {
        all.push(portable("__OPTIMIZE_", level.iter().map(|&flag| flag.into()).collect()));
        if last_value(&[("-finline", "1"), ("-fno-inline", "")]) != Some("") {
            all.push(portable("__NO_INLINE__", vec![INLINING.into()]));
        }
    }
    for &(word, values) in MACROS {
        let Some(value) = last_value(values) else { continue };
        let definition = (!value.is_empty()).then(|| format!("-D{word}={value}"));
        all.push(portable(word, [format!("-U{word}")].into_iter().chain(definition).collect()));
    }
    let features = FEATURES.iter().map(|&(name, values)| {
        format!("-D__reachlens_has_{name}=,{}", u8::from(last_value(values) == Some("1")))
    });
    let flags = HAS_FEATURE.iter().map(|&flag| flag.into()).chain(features).collect();
    all.push(Announcement { word: "_sanitizer", flags, is_portable: false });
    all
}
