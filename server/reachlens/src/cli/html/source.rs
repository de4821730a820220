//! The source, coloured by verdict.

use std::collections::BTreeMap;
use std::ops::Range;

use reachlens_host::present::wording;
use reachlens_host::text::Text;
use reachlens_program::Position;
use reachlens_protocol::report::{Branch, File, Span};
use reachlens_protocol::{BranchKind, Outcome, Verdict};

use super::{badge, escaped};

/// A condition takes the later of its outcomes' marks.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    Tested,
    Untested,
    Unknown,
    MadeUp,
    OnlyViaUb,
    Unreachable,
    Dead,
}

/// In the order of [`Mark`]: the class, and the words of the legend.
const STYLES: [(&str, &str); 7] = [
    ("tested", "tested"),
    ("untested", "reachable, not tested"),
    ("unknown", "unknown"),
    ("made-up", "only from a made-up state"),
    ("only-via-ub", "only via undefined behaviour"),
    ("unreachable", "unreachable"),
    ("dead", "never runs"),
];

impl Mark {
    /// A public answer goes before the function's.
    pub fn of(branch: &Branch) -> Self {
        let (verdict, tested, taken) = match &branch.public {
            Some(public) => (public.answer.verdict, public.tested, public.taken),
            None => (branch.answer.verdict, branch.tested, branch.taken),
        };
        match verdict {
            Verdict::Reachable if tested && taken != Some(false) => Self::Tested,
            Verdict::Reachable => Self::Untested,
            Verdict::Unknown => Self::Unknown,
            Verdict::OnlyViaUb => Self::OnlyViaUb,
            Verdict::Unreachable if branch.answer.verdict == Verdict::Reachable => Self::MadeUp,
            Verdict::Unreachable => Self::Unreachable,
        }
    }

    pub fn class(self) -> &'static str {
        STYLES[self as usize].0
    }

    pub fn words(self) -> &'static str {
        STYLES[self as usize].1
    }
}

pub fn listing(file: &File, text: &Text) -> String {
    let all = file.functions.iter().flat_map(|function| &function.branches);
    let branches: Vec<_> = all.filter(|branch| !branch.answer.constant).collect();
    let marks = marks(file, &branches, text);
    let mut chips = BTreeMap::<u32, String>::new();
    for branch in branches {
        *chips.entry(branch.span.line).or_default() += &chip(branch);
    }
    let row = |line| {
        let (mut code, range) = (String::new(), text.line_range(line));
        let mut start = range.start;
        for equal in marks[range].chunk_by(PartialEq::eq) {
            let part = escaped(&String::from_utf8_lossy(&text.bytes()[start..start + equal.len()]));
            code += &equal[0]
                .map_or(part.clone(), |mark| format!("<span class=\"{}\">{part}</span>", mark.class()));
            start += equal.len();
        }
        let chips = chips.get(&line).map_or("", String::as_str);
        format!(
            "<tr id=\"line-{line}\"><th>{line}</th><td class=\"chips\">{chips}</td><td>{code}</td></tr>\n"
        )
    };
    let last = text.line_count() - u32::from(text.line(text.line_count()).is_empty());
    let styles = STYLES.iter().filter(|(class, _)| file.roots.is_some() || *class != Mark::MadeUp.class());
    let legend = styles.map(|(class, words)| badge(class, words)).collect::<Vec<_>>().join(" ");
    format!(
        "<p>{legend}</p>\n<p>Each letter is an outcome: true, false, case or default. Point at it for its inputs or proof.</p>\n\
         <table class=\"source\">\n{}</table>\n",
        (1..=last).map(row).collect::<String>()
    )
}

/// For each byte. An inner condition is painted over the one that holds it.
fn marks(file: &File, branches: &[&Branch], text: &Text) -> Vec<Option<Mark>> {
    let range = |span: &Span| -> Range<usize> {
        let start = Position { line: span.line, column: span.column };
        text.range(reachlens_program::Span {
            start,
            end: Position { line: span.end_line, column: span.end_column },
        })
    };
    let mut conditions: Vec<_> =
        branches.iter().map(|branch| (range(&branch.span), Mark::of(branch))).collect();
    conditions.sort_by_key(|(range, mark)| (std::cmp::Reverse(range.len()), *mark));
    let dead =
        file.findings.iter().flat_map(|finding| &finding.dead_code).map(|span| (range(span), Mark::Dead));
    let mut marks = vec![None; text.bytes().len()];
    for (range, mark) in dead.chain(conditions) {
        marks[range].fill(Some(mark));
    }
    marks
}

fn chip(branch: &Branch) -> String {
    let letter = match (branch.answer.kind, branch.answer.outcome) {
        (BranchKind::Condition, Outcome::True) => 'T',
        (BranchKind::Condition, Outcome::False) => 'F',
        (BranchKind::Case, _) => 'C',
        (BranchKind::Default | BranchKind::ImplicitDefault, _) => 'D',
    };
    let (sentence, test, untested_reason) = match &branch.public {
        Some(public) => {
            let sentence =
                format!("{}: {}", wording::outcome(&branch.answer), wording::public_sentence(&public.answer));
            (sentence, &public.test, &public.untested_reason)
        }
        None => (wording::sentence(&branch.answer), &branch.test, &branch.untested_reason),
    };
    let link = test.as_ref().map_or(String::new(), |test| format!(" href=\"#{}\"", escaped(test)));
    let reason = untested_reason.as_ref().map_or(String::new(), |why| format!(" (no test: {why})"));
    let title = escaped(&(sentence + &reason));
    format!("<a class=\"{}\"{link} title=\"{title}\">{letter}</a>", Mark::of(branch).class())
}
