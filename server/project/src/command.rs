//! From the ways in which a build writes a command to its words.

use std::path::Path;

use reachlens_toolchain::{Locate, takes_value};

use crate::seen::Seen;

/// Programs that run the compiler whose name follows.
const WRAPPERS: &[&str] =
    &["ccache", "sccache", "distcc", "icecc", "buildcache", "gomacc", "pump", "env", "time"];

/// Response files may name one another, even in a circle.
const MOST_RESPONSE_FILES: usize = 100;

/// How a command is split into words. Nothing is expanded, and a `#` starts no comment.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Quoting {
    #[default]
    Posix,
    /// A backslash is an ordinary letter unless it leads up to a quote.
    Windows,
}

impl Quoting {
    /// `None` if a quote does not end.
    pub fn split(self, text: &str) -> Option<Vec<String>> {
        let (mut words, mut word, mut quote) = (Vec::new(), None::<String>, None);
        let mut letters = text.chars().peekable();
        while let Some(letter) = letters.next() {
            if quote.is_none() && letter.is_ascii_whitespace() {
                words.extend(word.take());
                continue;
            }
            if self == Self::Posix
                && letter == '\\'
                && quote != Some('\'')
                && letters.next_if_eq(&'\n').is_some()
            {
                continue;
            }
            let word = word.get_or_insert_default();
            match (self, letter, quote) {
                (Self::Windows, '"', Some(_)) if letters.next_if_eq(&'"').is_some() => word.push('"'),
                _ if quote == Some(letter) => quote = None,
                (_, '"', None) | (Self::Posix, '\'', None) => quote = Some(letter),
                (Self::Posix, '\\', None) => word.push(letters.next()?),
                (Self::Posix, '\\', Some('"')) => {
                    word.push(letters.next_if(|next| "\"\\$`".contains(*next)).unwrap_or('\\'))
                }
                (Self::Windows, '\\', _) => {
                    let backslashes = 1 + std::iter::from_fn(|| letters.next_if_eq(&'\\')).count();
                    let escapes = letters.peek() == Some(&'"');
                    *word += &"\\".repeat(if escapes { backslashes / 2 } else { backslashes });
                    if escapes && backslashes % 2 == 1 {
                        word.extend(letters.next());
                    }
                }
                _ => word.push(letter),
            }
        }
        words.extend(word);
        quote.is_none().then_some(words)
    }
}

/// The compiler, and its arguments.
pub fn split_compiler(words: &[String]) -> (&str, &[String]) {
    let is_wrapping = |word: &&String| {
        let name = Path::new(word.rsplit('\\').next().unwrap_or(word)).file_stem().unwrap_or_default();
        let sets_variable = word.split_once('=').is_some_and(|(name, _)| !name.contains(['/', '-']));
        sets_variable || WRAPPERS.iter().any(|wrapper| name == *wrapper)
    };
    let rest = &words[words.iter().take_while(is_wrapping).count()..];
    match rest.split_first() {
        Some((compiler, arguments)) if !compiler.starts_with(['-', '@']) => (compiler, arguments),
        // A wrapper with no compiler means `cc`.
        _ => ("cc", rest),
    }
}

/// Each `@file` gives way to its words. One that cannot be read stays, for the allow-list to report.
pub fn expanded(words: &[String], locate: Locate, quoting: Quoting, seen: &Seen) -> Vec<String> {
    let (mut done, mut files) = (Vec::new(), 0);
    let mut open: Vec<_> = words.iter().rev().cloned().collect();
    while let Some(word) = open.pop() {
        let name = word.strip_prefix('@').filter(|_| files < MOST_RESPONSE_FILES);
        match name.and_then(|name| quoting.split(&seen.text(&locate(name)).ok()?)) {
            Some(inner) => {
                files += 1;
                open.extend(inner.into_iter().rev());
            }
            None => done.push(word),
        }
    }
    done
}

/// `compile_flags.txt` has one word on each line, but people also write a flag with its value, or several flags.
pub fn of_lines(text: &str) -> Vec<String> {
    let words = |line: &str| match line.split_once(char::is_whitespace) {
        Some(_) if line.starts_with('-') && line.contains(" -") => {
            Quoting::Posix.split(line).unwrap_or_else(|| vec![line.into()])
        }
        Some((option, value)) if takes_value(option) => {
            vec![option.into(), value.trim().trim_matches('"').into()]
        }
        _ => vec![line.into()],
    };
    text.lines()
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .flat_map(words)
        .collect()
}
