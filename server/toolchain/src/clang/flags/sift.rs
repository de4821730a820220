//! The allow-list. A flag reaches clang only if a rule here knows it, and then only as that rule writes it.

use std::path::{Path, PathBuf};

use super::announced::only_announces;
use super::described::{Family, optional_check};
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

impl Fate {
    /// Of one option that stands for all these flags. It is dropped if any of them is.
    pub fn of_all(flags: Vec<Flag>) -> Self {
        let mut all = Vec::new();
        for flag in flags {
            match flag.fate {
                Self::Kept(words) => all.extend(words),
                Self::Irrelevant => {}
                dropped => return dropped,
            }
        }
        if all.is_empty() { Self::Irrelevant } else { Self::Kept(all) }
    }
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

/// Finds on this machine a path that a flag names.
pub type Locate<'a> = &'a dyn Fn(&str) -> PathBuf;

/// Relative paths count from `folder`, if one is given.
pub fn sift(words: &[String], folder: Option<&Path>) -> Vec<Flag> {
    match folder {
        Some(folder) => sift_with(words, Some(&|path| folder.join(path))),
        None => sift_with(words, None),
    }
}

/// Without `locate`, paths stay as they are written.
pub fn sift_with(words: &[String], locate: Option<Locate>) -> Vec<Flag> {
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
            flags.push(Flag { written, fate: forwarded(&inner, locate) });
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
            forwarded(&inner, locate)
        } else if takes_value(word) {
            written.extend(words.next().cloned());
            // With no value, the flag would swallow the next of reachlens's own.
            written.get(1).map_or(Fate::Unknown, |value| with_value(short_name(word), value, locate))
        } else {
            alone(word.trim_start(), locate)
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
fn forwarded(words: &[String], locate: Option<Locate>) -> Fate {
    if words == [SINGLE_PRECISION] {
        return kept(&["-Xclang", SINGLE_PRECISION]);
    } else if words.iter().any(|word| word.starts_with("-Wp,")) {
        return Fate::Unknown;
    }
    Fate::of_all(sift_with(words, locate))
}

const SINGLE_PRECISION: &str = "-cl-single-precision-constant";

fn kept(words: &[&str]) -> Fate {
    Fate::Kept(words.iter().map(|&word| word.into()).collect())
}

/// `-fno-x` counts as `-fx`.
fn matches_either_way(table: &[&str], word: &str) -> bool {
    let positive =
        ["-fno-", "-mno-"].iter().find_map(|no| Some(format!("{}{}", &no[..2], word.strip_prefix(no)?)));
    matches(table, word) || positive.is_some_and(|word| matches(table, &word))
}

/// Whether a kept flag is one that reachlens reads itself, and that clang never gets.
pub fn only_describes(flag: &str) -> bool {
    flag.starts_with("-x")
        || Family::from_flag(flag).is_some()
        || optional_check(flag).is_some()
        || matches_either_way(tables::DESCRIBING, flag)
}

fn alone(word: &str, locate: Option<Locate>) -> Fate {
    let is_in = |table| matches_either_way(table, word);
    if word.starts_with('@') || matches(tables::UNSAFE, word) {
        return Fate::Unsafe;
    }
    if let Some((option, value)) = word.split_once('=')
        && LONG_NAMES.iter().any(|&(long, _)| long == option)
    {
        return with_value(short_name(option), value, locate);
    }
    let mut joinable = [WITH_PATH, WITH_HEADER, WITH_SUFFIX, &["-D", "-U", "-x"]].into_iter().flatten();
    if let Some((option, value)) = joinable.find_map(|option| Some((option, word.strip_prefix(option)?))) {
        return with_value(option, value.trim_start(), locate);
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
        && (matches(tables::KEPT, word)
            || is_in(tables::KEPT_EITHER_WAY)
            || announces
            || only_describes(word))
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

fn with_value(option: &str, value: &str, locate: Option<Locate>) -> Fate {
    let rooted = || match locate {
        _ if value.starts_with('=') || value.starts_with("$SYSROOT") => value.to_owned(),
        Some(locate) => locate(value).display().to_string(),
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
        "-x" if matches(&["c", "c-header", "none", "c++", "c++-header", "objective-c++"], value) => {
            kept(&[&format!("-x{value}")])
        }
        "-x" => Fate::Unsupported,
        "-std" if value.contains("++") => Fate::Unsupported,
        "-std" | "-target" if is_plain(value) && !value.starts_with('-') => {
            kept(&[&format!("{}={value}", if option == "-std" { option } else { "--target" })])
        }
        _ if WITH_PATH.contains(&option) => kept(&[option, &rooted()]),
        _ if WITH_HEADER.contains(&option) && locate.is_some_and(|locate| locate(value).is_file()) => {
            kept(&[option, &rooted()])
        }
        _ if value.starts_with(['@', '-']) => Fate::Unsafe,
        _ if WITH_HEADER.contains(&option) || WITH_SUFFIX.contains(&option) => kept(&[option, value]),
        _ => Fate::Unknown,
    }
}
