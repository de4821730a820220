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
    ("__SANITIZE_ADDRESS__", &[
        ("-fsanitize=address", "1"), ("-fsanitize=kernel-address", "1"), ("-fno-sanitize=address", ""), ("-fno-sanitize=all", ""),
    ]),
    ("__SANITIZE_THREAD__", &[("-fsanitize=thread", "1"), ("-fno-sanitize=thread", ""), ("-fno-sanitize=all", "")]),
];

pub const OPTIMIZE: &str = "-D__OPTIMIZE__=1";

/// The flags that define a macro, for code in which `word` stands.
pub struct Announcement {
    pub word: &'static str,
    pub flags: Vec<String>,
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
        || singly(flag).iter().any(|flag| MACROS.iter().any(|(_, values)| value(values, flag).is_some()))
}

/// For flags that [`only_announces`] holds of. The last that speaks of a macro decides.
pub fn of(flags: &[String]) -> Vec<Announcement> {
    let flags: Vec<_> = flags.iter().flat_map(|flag| singly(flag)).collect();
    let level: &[&str] = match flags.iter().rfind(|flag| flag.starts_with("-O")).map(String::as_str) {
        None | Some("-O0") => &[],
        Some("-Os" | "-Oz") => &[OPTIMIZE, "-D__OPTIMIZE_SIZE__=1", "-U_FORTIFY_SOURCE"],
        Some(_) => &[OPTIMIZE, "-U_FORTIFY_SOURCE"],
    };
    let level = (!level.is_empty()).then(|| Announcement {
        word: "__OPTIMIZE_",
        flags: level.iter().map(|&flag| flag.into()).collect(),
    });
    let others = MACROS.iter().filter_map(|&(word, values)| {
        let value = flags.iter().rev().find_map(|flag| value(values, flag))?;
        let definition = (!value.is_empty()).then(|| format!("-D{word}={value}"));
        Some(Announcement { word, flags: [format!("-U{word}")].into_iter().chain(definition).collect() })
    });
    level.into_iter().chain(others).collect()
}
