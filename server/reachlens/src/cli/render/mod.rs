//! Reports as text for a terminal.

mod excerpts;
mod public;
mod trace;

use annotate_snippets::{Group, Level, Renderer};
pub use excerpts::Excerpts;
pub use public::{public_hints, public_summary, refused_roots, roots};
use reachlens_host::present::wording;
use reachlens_host::present::wording::{count, printable};
use reachlens_protocol::{Fact, FaultVerdict, Severity, report};
pub use trace::trace;

use super::subject::Rejected;

const MOST_ERRORS: usize = 5;

pub fn error(message: &str) -> String {
    Renderer::styled().render(&[Group::with_title(Level::ERROR.primary_title(message))]) + "\n"
}

pub fn warning(message: &str) -> String {
    Renderer::styled().render(&[Group::with_title(Level::WARNING.primary_title(message))]) + "\n"
}

pub fn rejected(rejected: &Rejected) -> String {
    let excerpts = Excerpts::new(&rejected.name, &rejected.text);
    rejected.problems.iter().take(MOST_ERRORS).map(|problem| excerpts.problem(problem)).collect()
}

/// One line for each outcome, which starts with its place so that editors can jump to it.
pub fn listing(file: &report::File) -> String {
    let line = |branch: &report::Branch| {
        let mut line = format!("{}:{}:{}: ", file.path, branch.span.line, branch.span.column);
        line += &wording::sentence(&branch.answer);
        if let Some(place) =
            branch.answer.evidence.reason.as_ref().and_then(|reason| reason.location.as_ref())
        {
            line += &format!(" ({}:{})", place.path, place.line);
        }
        if let Some(reason) = &branch.untested_reason {
            line += &format!(" (no test: {reason})");
        }
        printable(&line) + "\n" + &branch.public.as_ref().map(public::listed).unwrap_or_default()
    };
    let lines: String = file.functions.iter().flat_map(|function| &function.branches).map(line).collect();
    if lines.is_empty() {
        return lines;
    }
    let caveat =
        |caveat: &report::Caveat| printable(&format!("{}: caveat: {}", file.path, caveat.message)) + "\n";
    let roots = file.roots.as_deref().map(|names| printable(&file.path) + ": " + &roots(names));
    lines + &roots.unwrap_or_default() + &file.caveats.iter().map(caveat).collect::<String>() + "\n"
}

/// One line for each, with what its proof assumes. The others are findings.
pub fn proved_postconditions(file: &report::File) -> String {
    let mut lines = String::new();
    for postcondition in file.functions.iter().flat_map(|function| &function.postconditions) {
        let (Some(proof), Some(place)) = (&postcondition.evidence.proof, &postcondition.location) else {
            continue;
        };
        let mut line =
            format!("{}:{}:{}: proved: `{}`", place.path, place.line, place.column, postcondition.text);
        let assumed = |fact: &Fact<report::Place>| match &fact.location {
            Some(at) if at.path == place.path => format!("{} (line {})", fact.text, at.line),
            _ => fact.text.clone(),
        };
        if !proof.assumptions.is_empty() {
            line +=
                &format!("; assumed: {}", Vec::from_iter(proof.assumptions.iter().map(assumed)).join(", "));
        }
        lines += &(printable(&line) + "\n");
    }
    if lines.is_empty() { lines } else { lines + "\n" }
}

/// "; 3 postconditions: 2 proved, 1 broken", or nothing.
fn postcondition_tally(files: &[report::File]) -> String {
    let functions = files.iter().flat_map(|file| &file.functions);
    let verdicts: Vec<_> =
        functions.flat_map(|function| &function.postconditions).map(|it| it.verdict).collect();
    let part = |(verdict, word)| {
        let number = verdicts.iter().filter(|&&other| other == verdict).count();
        (number > 0).then(|| format!("{number} {word}"))
    };
    let words =
        [(FaultVerdict::Safe, "proved"), (FaultVerdict::Fails, "broken"), (FaultVerdict::Unknown, "unknown")];
    let parts: Vec<_> = words.into_iter().filter_map(part).collect();
    if parts.is_empty() {
        return String::new();
    }
    format!("; {}: {}", count(verdicts.len(), "postcondition"), parts.join(", "))
}

/// " (2 of them ruled out within --unwind 5)", or nothing. It follows the number of unknown outcomes.
fn bounded_tally(files: &[report::File]) -> String {
    let reasons = files.iter().flat_map(outcomes).filter_map(|branch| branch.answer.evidence.reason.as_ref());
    let bounded: Vec<_> = reasons.filter_map(|reason| reason.bounded).collect();
    let Some(least) = bounded.iter().map(|it| it.unwind).min() else { return String::new() };
    format!(
        " ({} of them ruled out within --unwind {least})",
        bounded.iter().filter(|it| it.ruled_out).count()
    )
}

pub fn summary(files: &[report::File]) -> String {
    let findings = || files.iter().flat_map(|file| &file.findings);
    let shown =
        |severity| findings().filter(|found| found.severity == severity && found.ignored.is_none()).count();
    let ignored = findings().filter(|found| found.ignored.is_some()).count();
    let failed = files.iter().filter(|file| !file.errors.is_empty()).count();
    let incomplete = files.iter().filter(|file| !file.failures.is_empty()).count();
    let parts = [
        (shown(Severity::Error), count(shown(Severity::Error), "error")),
        (shown(Severity::Warning), count(shown(Severity::Warning), "warning")),
        (shown(Severity::Hint), count(shown(Severity::Hint), "hint")),
        (ignored, format!("{ignored} ignored")),
        (failed, format!("{} not analysed", count(failed, "file"))),
        (incomplete, format!("{} analysed only in part", count(incomplete, "file"))),
    ];
    let parts: Vec<_> = parts.into_iter().filter(|(number, _)| *number > 0).map(|(_, part)| part).collect();
    let parts = if parts.is_empty() { "no findings".into() } else { parts.join(", ") };
    if failed == files.len() {
        return format!("{parts}\n");
    }
    let verdicts: Vec<_> = files.iter().flat_map(outcomes).map(|branch| branch.answer.verdict).collect();
    let functions = count(files.iter().map(|file| file.functions.len()).sum(), "function");
    let tally =
        if verdicts.is_empty() { String::new() } else { format!(": {}", wording::tally(verdicts.clone())) };
    let tally = tally + &bounded_tally(files) + &postcondition_tally(files);
    format!("{parts}; {} in {functions}{tally}\n", count(verdicts.len(), "outcome"))
}

pub fn coverage(file: &report::File) -> String {
    let (tested, rest): (Vec<_>, Vec<_>) = outcomes(file).partition(|branch| branch.tested);
    let total = count(tested.len() + rest.len(), "outcome");
    let left = match rest.as_slice() {
        [] => String::new(),
        rest => format!("; the rest: {}", wording::tally(rest.iter().map(|branch| branch.answer.verdict))),
    };
    format!("they take {} of {total}{left}", tested.len())
}

/// Constant conditions are no choice of the program's, so they do not count.
fn outcomes(file: &report::File) -> impl Iterator<Item = &report::Branch> {
    file.functions.iter().flat_map(|function| &function.branches).filter(|branch| !branch.answer.constant)
}

pub fn not_linked<'a>(symbols: impl IntoIterator<Item = &'a report::NotLinked>) -> String {
    let note =
        |it: &report::NotLinked| printable(&format!("note: `{}` is a double: {}", it.name, it.reason)) + "\n";
    symbols.into_iter().map(note).collect()
}
