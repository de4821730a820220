//! Reads the errors that clang prints.

use std::path::Path;

use super::ROOT;
use crate::CompilerDiagnostic;

pub fn parse(messages: &str, main: &Path) -> Vec<CompilerDiagnostic> {
    let mut diagnostics = Vec::new();
    // Clang prints the chain of includes only when it differs from the last one.
    let mut included_from = None;
    for line in messages.lines() {
        if let Some(place) = line.strip_prefix("In file included from ") {
            match split_number(place.trim_end_matches(':')) {
                Some(("<stdin>", _)) => included_from = None,
                Some((file, line)) if Path::new(file) == main => included_from = Some(line),
                _ => {}
            }
            continue;
        }
        let Some((place, message)) = split_error(line) else { continue };
        let place = split_number(place).and_then(|(rest, column)| Some((split_number(rest)?, column)));
        let (file, line, column) = match place {
            Some((("<stdin>", line), column)) => (Path::new(ROOT), line, column),
            Some(((file, line), column)) if !file.starts_with('<') => (Path::new(file), line, column),
            _ => (main, 1, 1),
        };
        diagnostics.push(CompilerDiagnostic {
            file: file.to_owned(),
            line,
            column,
            message: message.to_owned(),
            included_from: included_from.filter(|_| file != main && file != Path::new(ROOT)),
        });
    }
    diagnostics
}

fn split_error(line: &str) -> Option<(&str, &str)> {
    let (before, message) = line.split_once("error: ")?;
    let before = before.strip_suffix("fatal ").unwrap_or(before);
    if before.contains(": note: ") || message.starts_with("too many errors emitted") {
        return None;
    }
    Some((if before.is_empty() { before } else { before.strip_suffix(": ")? }, message))
}

fn split_number(place: &str) -> Option<(&str, u32)> {
    let (rest, number) = place.rsplit_once(':')?;
    Some((rest, number.parse().ok()?))
}
