//! From the ways in which a build writes a command to its words.

use std::path::Path;

use reachlens_frontend::takes_value;

use super::cache::Seen;

/// Programs that run the compiler whose name follows.
const WRAPPERS: &[&str] =
    &["ccache", "sccache", "distcc", "icecc", "buildcache", "gomacc", "pump", "env", "time"];

/// Response files may name one another, even in a circle.
const MOST_RESPONSE_FILES: usize = 100;

/// The compiler, and its arguments.
pub fn split_compiler(words: &[String]) -> (&str, &[String]) {
    let is_wrapping = |word: &&String| {
        let name = Path::new(word).file_stem().unwrap_or_default();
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
pub fn expanded(words: &[String], folder: &Path, seen: &Seen) -> Vec<String> {
    let (mut done, mut files) = (Vec::new(), 0);
    let mut open: Vec<_> = words.iter().rev().cloned().collect();
    while let Some(word) = open.pop() {
        let name = word.strip_prefix('@').filter(|_| files < MOST_RESPONSE_FILES);
        match name.and_then(|name| shlex::split(&seen.text(&folder.join(name)).ok()?)) {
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
            shlex::split(line).unwrap_or_else(|| vec![line.into()])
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
