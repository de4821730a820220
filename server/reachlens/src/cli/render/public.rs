//! The public scope in listings and summaries.

use std::collections::BTreeMap;

use reachlens_host::present::wording::{self, count, printable};
use reachlens_host::public::PublicScope;
use reachlens_protocol::{Verdict, report};

use super::outcomes;

/// Defensive checks are common, and no mistake.
const MOST_HINTS: usize = 5;
const MOST_ROOTS: usize = 8;

/// "roots: a, b and 70 more", as a line.
pub fn roots(names: &[String]) -> String {
    printable(&format!("roots: {}", some_of(names))) + "\n"
}

/// A line for each reason, as one file that does not compile may stand in the way of many roots.
pub fn refused_roots(scope: &PublicScope) -> String {
    let mut by_reason = BTreeMap::<_, Vec<_>>::new();
    for (name, reason) in scope.link.iter().flat_map(|link| link.refused_roots()) {
        by_reason.entry(reason).or_default().push(format!("`{name}`"));
    }
    let line = |(reason, names): (String, Vec<String>)| {
        printable(&format!("note: left out of the roots: {}, as {reason}", some_of(&names))) + "\n"
    };
    by_reason.into_iter().map(line).collect()
}

pub(super) fn some_of(names: &[String]) -> String {
    match names.len() {
        0 => "none".into(),
        1..=MOST_ROOTS => names.join(", "),
        all => format!("{} and {} more", names[..MOST_ROOTS - 1].join(", "), all - (MOST_ROOTS - 1)),
    }
}

/// The line below an outcome in a listing. A proof of the function's own needs none.
pub(super) fn listed(public: &report::PublicBranch) -> String {
    if public.answer.alone {
        return String::new();
    }
    let mut line = format!("    {}", wording::public_sentence(&public.answer));
    if let Some(place) = public.answer.evidence.reason.as_ref().and_then(|reason| reason.location.as_ref()) {
        line += &format!(" ({}:{})", place.path, place.line);
    }
    if let Some(reason) = &public.untested_reason {
        line += &format!(" (no test: {reason})");
    }
    printable(&line) + "\n"
}

/// One line for each of the first few, or with `lists_all` for each.
pub fn public_hints(path: &str, hints: &[&report::Finding], lists_all: bool) -> String {
    let shown = if lists_all { hints } else { &hints[..hints.len().min(MOST_HINTS)] };
    let line = |hint: &&report::Finding| {
        let report::Span { line, column, .. } = hint.span;
        printable(&format!("{path}:{line}:{column}: hint[{}]: {}", hint.code, hint.message)) + "\n"
    };
    let mut text: String = shown.iter().map(line).collect();
    if shown.len() < hints.len() {
        let rest = count(hints.len() - shown.len(), "more such hint");
        text += &(printable(&format!("{path}: {rest}, which --all lists")) + "\n");
    }
    if text.is_empty() { text } else { text + "\n" }
}

/// One line, unless no outcome has a public answer. `was_brief` says that the scope had only its smallest budget.
pub fn public_summary(files: &[report::File], was_brief: bool) -> String {
    let (mut taken, mut made_up, mut dead, mut unknown) = (0, 0, 0, 0);
    for branch in files.iter().flat_map(outcomes) {
        match (branch.public.as_ref().map(|public| public.answer.verdict), branch.answer.verdict) {
            (None, _) => {}
            (Some(Verdict::Reachable), _) => taken += 1,
            (Some(Verdict::Unknown), _) => unknown += 1,
            (Some(_), Verdict::Reachable) => made_up += 1,
            (Some(_), _) => dead += 1,
        }
    }
    if taken + made_up + dead + unknown == 0 {
        return String::new();
    }
    let roots = match files {
        [report::File { roots: Some(names), .. }] => wording::roots(names),
        _ => "the roots".into(),
    };
    let are = |number: usize, what| format!("{number} {} {what}", if number == 1 { "is" } else { "are" });
    let rest = [
        (made_up, format!("only a made-up state takes {made_up}")),
        (dead, are(dead, "unreachable")),
        (unknown, are(unknown, "unknown")),
    ];
    let rest: String =
        rest.iter().filter(|(number, _)| *number > 0).map(|(_, part)| format!(", {part}")).collect();
    let advice = if was_brief && unknown > 0 { " (--scope public tries for longer)" } else { "" };
    printable(&format!("from {roots}: a caller takes {}{rest}{advice}", count(taken, "outcome"))) + "\n"
}
