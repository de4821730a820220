//! The allow-list. A flag reaches clang only if a rule here knows it, and then only as that rule writes it.

use std::path::Path;

use super::announced::only_announces;
use super::tables::{self, matches};

/// One option with its value.
#[derive(Clone, Debug, PartialEq)]
pub struct Flag {
    pub written: Vec<String>,
    pub fate: Fate,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Fate {
    /// In clang's spelling.
    Kept(Vec<String>),
    /// About warnings, optimisation, code generation, linking or output.
    Irrelevant,
    /// It could run a program, load one, or write a file.
    Unsafe,
    /// It changes what the source means, in a way that clang cannot follow.
    Unsupported,
    Unknown,
}

#[rustfmt::skip]
pub const WITH_PATH: &[&str] = &[
    "-I", "-isystem-after", "-isystem", "-iquote", "-idirafter", "-isysroot", "-iprefix", "--sysroot",
];
/// The file is looked for in the compiler's folder, and then like a header.
const WITH_HEADER: &[&str] = &["-include", "-imacros"];
const WITH_SUFFIX: &[&str] = &["-iwithprefixbefore", "-iwithprefix"];

#[rustfmt::skip]
const LONG_NAMES: &[(&str, &str)] = &[
    ("--define-macro", "-D"), ("--undefine-macro", "-U"), ("--include-directory", "-I"), ("--include", "-include"),
    ("--imacros", "-imacros"), ("--std", "-std"), ("--target", "-target"), ("--sysroot", "--sysroot"),
    ("--language", "-x"), ("-std", "-std"),
];

/// Relative paths count from `folder`, if one is given.
pub fn sift(words: &[String], folder: Option<&Path>) -> Vec<Flag> {
    let mut flags = Vec::new();
    let mut words = words.iter().filter(|word| !word.trim().is_empty()).peekable();
    while let Some(word) = words.next() {
        let mut written = vec![word.clone()];
        if let Some(list) = word.strip_prefix("-Wp,") {
            let mut inner: Vec<_> = list.split(',').map(String::from).collect();
            // Here, unlike anywhere else, these take the name of a file.
            inner
                .iter_mut()
                .filter(|word| *word == "-MD" || *word == "-MMD")
                .for_each(|word| *word = "-MF".into());
            flags.push(Flag { written, fate: forwarded(&inner, folder) });
            continue;
        }
        let fate = if word == "-Xclang" || word == "-Xpreprocessor" {
            let mut inner = Vec::from_iter(words.next().cloned());
            written.extend(inner.clone());
            if inner.first().is_some_and(|option| takes_value(option)) && words.next_if_eq(&word).is_some() {
                inner.extend(words.next().cloned());
                written.push(word.clone());
                written.extend(inner.get(1).cloned());
            }
            forwarded(&inner, folder)
        } else if takes_value(word) {
            written.extend(words.next().cloned());
            // With no value, the flag would swallow the next of reachlens's own.
            written.get(1).map_or(Fate::Unknown, |value| with_value(short_name(word), value, folder))
        } else {
            alone(word.trim_start(), folder)
        };
        flags.push(Flag { written, fate });
    }
    flags
}

/// Whether the next word is this one's value.
pub fn takes_value(word: &str) -> bool {
    let lists =
        [WITH_PATH, WITH_HEADER, WITH_SUFFIX, &["-D", "-U", "-x", "-target", "-Xclang", "-Xpreprocessor"]];
    lists.iter().any(|list| list.contains(&word))
        || LONG_NAMES.iter().any(|&(long, _)| long == word)
        || matches(tables::IRRELEVANT_WITH_VALUE, word)
        || matches(tables::UNSAFE_WITH_VALUE, word)
}

fn short_name(option: &str) -> &str {
    LONG_NAMES.iter().find(|&&(long, _)| long == option).map_or(option, |(_, short)| short)
}

/// Flags for a later stage of the compiler are judged like any other, and lose their wrapping.
fn forwarded(words: &[String], folder: Option<&Path>) -> Fate {
    if words == [SINGLE_PRECISION] {
        return kept(&["-Xclang", SINGLE_PRECISION]);
    } else if words.iter().any(|word| word.starts_with("-Wp,")) {
        return Fate::Unknown;
    }
    let mut all = Vec::new();
    for flag in sift(words, folder) {
        match flag.fate {
            Fate::Kept(words) => all.extend(words),
            Fate::Irrelevant => {}
            dropped => return dropped,
        }
    }
    if all.is_empty() { Fate::Irrelevant } else { Fate::Kept(all) }
}

const SINGLE_PRECISION: &str = "-cl-single-precision-constant";

fn kept(words: &[&str]) -> Fate {
    Fate::Kept(words.iter().map(|&word| word.into()).collect())
}

fn alone(word: &str, folder: Option<&Path>) -> Fate {
    // `-fno-x` is as harmless as `-fx`.
    let positive =
        ["-fno-", "-mno-"].iter().find_map(|no| Some(format!("{}{}", &no[..2], word.strip_prefix(no)?)));
    let is_in = |table| matches(table, word) || positive.as_ref().is_some_and(|word| matches(table, word));
    if word.starts_with('@') || matches(tables::UNSAFE, word) {
        return Fate::Unsafe;
    }
    if let Some((option, value)) = word.split_once('=')
        && LONG_NAMES.iter().any(|&(long, _)| long == option)
    {
        return with_value(short_name(option), value, folder);
    }
    let mut joinable = [WITH_PATH, WITH_HEADER, WITH_SUFFIX, &["-D", "-U", "-x"]].into_iter().flatten();
    if let Some((option, value)) = joinable.find_map(|option| Some((option, word.strip_prefix(option)?))) {
        return with_value(option, value.trim_start(), folder);
    }
    let word = word.trim_end();
    let announces = word.starts_with("-f") && only_announces(word);
    if !word.starts_with('-') {
        // A source, an object or a library.
        Fate::Irrelevant
    } else if word.contains(" -") {
        Fate::Unknown
    } else if let Some((_, clangs)) = tables::TRANSLATED.iter().find(|(gccs, _)| *gccs == word) {
        kept(clangs)
    } else if matches(tables::DEFAULT, word) {
        Fate::Irrelevant
    } else if matches(tables::UNSUPPORTED, word) {
        Fate::Unsupported
    } else if is_plain(&word[1..])
        && (matches(tables::KEPT, word) || is_in(tables::KEPT_EITHER_WAY) || announces)
    {
        kept(&[word])
    } else if is_in(tables::IRRELEVANT) {
        Fate::Irrelevant
    } else {
        Fate::Unknown
    }
}

/// The driver hands a value on as a word of its own, where `@file` would be read as more flags.
fn is_plain(value: &str) -> bool {
    !value.contains("=-") && value.chars().all(|c| c.is_ascii_alphanumeric() || "_.,+-=:".contains(c))
}

fn with_value(option: &str, value: &str, folder: Option<&Path>) -> Fate {
    let rooted = || match folder {
        _ if value.starts_with('=') || value.starts_with("$SYSROOT") => value.to_owned(),
        Some(folder) => folder.join(value).display().to_string(),
        None if value.starts_with(['@', '-']) => format!("./{value}"),
        None => value.to_owned(),
    };
    let name = value.split(['=', '(']).next().unwrap_or_default();
    let is_name = !name.is_empty() && name.bytes().all(crate::text::is_word);
    match option {
        _ if matches(tables::UNSAFE_WITH_VALUE, option) => Fate::Unsafe,
        _ if matches(tables::IRRELEVANT_WITH_VALUE, option) => Fate::Irrelevant,
        _ if value.is_empty() || value.contains('\0') => Fate::Unknown,
        "-D" | "-U" if is_name => kept(&[&format!("{option}{value}")]),
        "-I" if value == "-" => Fate::Unsupported,
        "-I" => kept(&[&format!("-I{}", rooted())]),
        "--sysroot" => kept(&[&format!("--sysroot={}", rooted())]),
        "-x" if matches(&["c", "c-header", "none"], value) => Fate::Irrelevant,
        "-x" => Fate::Unsupported,
        "-std" if value.contains("++") => Fate::Unsupported,
        "-std" | "-target" if is_plain(value) && !value.starts_with('-') => {
            kept(&[&format!("{}={value}", if option == "-std" { option } else { "--target" })])
        }
        _ if WITH_PATH.contains(&option) => kept(&[option, &rooted()]),
        _ if WITH_HEADER.contains(&option) && folder.is_some_and(|folder| folder.join(value).is_file()) => {
            kept(&[option, &rooted()])
        }
        _ if value.starts_with(['@', '-']) => Fate::Unsafe,
        _ if WITH_HEADER.contains(&option) || WITH_SUFFIX.contains(&option) => kept(&[option, value]),
        _ => Fate::Unknown,
    }
}
