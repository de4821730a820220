//! The options of compilers that do not spell them as GCC does. What comes out still has to pass the allow-list.

mod arm;
mod msvc;

use reachlens_toolchain::{Family, Fate, Flag, Locate, matches_flag, sift_flags_with, takes_value};

/// Gives an option with this value in GCC's spelling, or `None` if the value is not known.
type Translation = fn(&str) -> Option<Vec<String>>;

/// In the patterns, a `*` at the end stands for any text.
struct Syntax {
    /// The value is joined to the option, after a `=` if the option is a long one, or is the next word.
    valued: &'static [(&'static str, Translation)],
    translated: &'static [(&'static str, &'static [&'static str])],
    unsupported: &'static [&'static str],
    irrelevant: &'static [&'static str],
}

fn words<const N: usize>(words: [&str; N]) -> Option<Vec<String>> {
    Some(words.map(String::from).into())
}

/// Writes the options that name a file of more options as `@file`.
pub fn with_response_files(family: Option<Family>, words: &[String]) -> Vec<String> {
    let option = match family {
        Some(Family::Iar) => "-f",
        Some(Family::Armcc) => "--via",
        _ => return words.into(),
    };
    let (mut all, mut words) = (Vec::new(), words.iter());
    while let Some(word) = words.next() {
        let joined = word.strip_prefix(option).and_then(|rest| rest.strip_prefix('='));
        let file = if word == option { words.next().map(String::as_str) } else { joined };
        all.push(file.map_or_else(|| word.clone(), |file| format!("@{file}")));
    }
    all
}

/// `is_source` tells the file that is compiled from an option, which may start with `/` too.
pub fn sift(
    family: Option<Family>,
    words: &[String],
    locate: Locate,
    is_source: impl Fn(&str) -> bool,
) -> Vec<Flag> {
    let syntax = match family {
        Some(Family::Msvc) => &msvc::SYNTAX,
        Some(Family::Iar) => &arm::IAR,
        Some(Family::Armcc) => &arm::ARMCC,
        _ => return sift_flags_with(words, Some(locate)),
    };
    let is_msvc = family == Some(Family::Msvc);
    let (mut flags, mut rest) = (Vec::new(), words.iter().cloned());
    while let Some(word) = rest.next() {
        let option = match word.strip_prefix('/') {
            Some(name) if is_msvc && !is_source(&word) => format!("-{name}"),
            _ => word.clone(),
        };
        let mut written = vec![word];
        let fate = if is_msvc && (option == "-link" || option == "--") {
            written.extend(rest.by_ref());
            Fate::Irrelevant
        } else if let Some(fate) = syntax.fate(&option, &mut written, &mut rest, locate) {
            fate
        } else if !option.starts_with('-') || (is_msvc && written[0] == option) {
            // A file, or one of clang's own options, which clang-cl takes too.
            if takes_value(&option) {
                written.extend(rest.next());
            }
            fate_of(&written, locate)
        } else {
            Fate::Unknown
        };
        flags.push(Flag { written, fate });
    }
    flags
}

impl Syntax {
    /// A value in a word of its own moves from `rest` to `written`.
    fn fate(
        &self,
        option: &str,
        written: &mut Vec<String>,
        rest: &mut impl Iterator<Item = String>,
        locate: Locate,
    ) -> Option<Fate> {
        if let Some((_, words)) = self.translated.iter().find(|(name, _)| *name == option) {
            return Some(fate_of(&Vec::from_iter(words.iter().map(|&word| word.into())), locate));
        }
        for &(name, translate) in self.valued {
            let value = match option.strip_prefix(name) {
                Some("") => {
                    written.extend(rest.next());
                    written.get(1).map(String::as_str)
                }
                Some(joined) if !name.starts_with("--") => Some(joined),
                Some(joined) if joined.starts_with('=') => Some(&joined[1..]),
                _ => continue,
            };
            return Some(value.and_then(translate).map_or(Fate::Unknown, |words| fate_of(&words, locate)));
        }
        if matches_flag(self.irrelevant, option) {
            return Some(Fate::Irrelevant);
        }
        matches_flag(self.unsupported, option).then_some(Fate::Unsupported)
    }
}

/// Of words in GCC's spelling that stand for one option.
fn fate_of(words: &[String], locate: Locate) -> Fate {
    Fate::of_all(sift_flags_with(words, Some(locate)))
}
