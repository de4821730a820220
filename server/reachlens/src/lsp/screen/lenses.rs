//! A summary on each function, and the outcomes on each decision.

use std::collections::BTreeMap;

use reachlens_engine::{self as engine, Analysis};
use reachlens_program::{BranchKind, FunctionId, OutcomeId, Span};
use reachlens_protocol::{self as protocol, Answer, Input, Outcome, Verdict, Witness, lsp as wire};
use serde::{Serialize, Serializer};
use tower_lsp_server::ls_types::{Position, Range};

use super::marks::Edit;
use crate::lsp::positions::to_lsp;
use crate::lsp::revision::{Results, Revision};
use crate::present::{branch_index, wording};
use crate::unit::Unit;

const LONGEST_TITLE: usize = 48;

#[derive(Clone, PartialEq)]
pub struct Lens {
    pub range: Range,
    title: String,
    question: Question,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(untagged)]
enum Question {
    Explain { range: Range },
    Reach { position: Position, outcome: Outcome, index: u32 },
}

pub fn draw(
    revision: &Revision,
    unit: &Unit,
    function: FunctionId,
    results: &Results,
    is_unfolded: bool,
) -> Vec<Lens> {
    let (body, analysis) = (unit.program.body(function), &results.analysis);
    // The decisions of one macro share a span, and so a lens. Each label has its own.
    let mut groups = BTreeMap::<Span, Vec<OutcomeId>>::new();
    for outcome in body.outcomes.ids().filter(|&outcome| !body.branch_of(outcome).constant) {
        let branch = body.branch_of(outcome);
        let is_condition = branch.kind == BranchKind::Condition;
        let span = if is_condition { body.decisions[branch.decision].span } else { branch.span };
        groups.entry(span).or_default().push(outcome);
    }
    if groups.is_empty() {
        return Vec::new();
    }

    let range = |span| to_lsp(revision.range(span));
    let explain = |at, about, title| Lens {
        range: range(at),
        title,
        question: Question::Explain { range: range(about) },
    };
    let verdicts =
        |outcomes: &[OutcomeId]| outcomes.iter().map(|&it| verdict(analysis, it)).collect::<Vec<_>>();
    let name = unit.text.token_at(unit.name_position(function));
    let whole = summary(groups.values().flat_map(|group| verdicts(group)));
    let mut lenses = vec![explain(name, unit.span_of(function), whole)];
    let presenter = revision.presenter(unit, false);
    let has_finding = |span: Span| {
        let mut findings = results.findings.iter().filter(|finding| finding.ignored.is_none());
        findings.any(|finding| span.contains(finding.span.start))
    };
    for (&span, group) in groups.iter().filter(|(span, _)| is_unfolded || has_finding(**span)) {
        if group.len() > 2 {
            lenses.push(explain(span, span, summary(verdicts(group))));
            continue;
        }
        lenses.extend(group.iter().map(|&outcome| {
            let answer = presenter.answer(function, outcome, analysis);
            let position = range(body.branch_of(outcome).span).start;
            Lens {
                range: range(span),
                title: title(&answer, verdict(analysis, outcome).is_none()),
                question: Question::Reach {
                    position,
                    outcome: answer.outcome,
                    index: branch_index(body, outcome),
                },
            }
        }));
    }
    lenses
}

/// `None` while it is pending.
pub fn verdict(analysis: &Analysis, outcome: OutcomeId) -> Option<Verdict> {
    analysis.verdicts.get(&outcome).map(|verdict| match verdict {
        engine::Verdict::Reachable(_) => Verdict::Reachable,
        engine::Verdict::Unreachable(_) => Verdict::Unreachable,
        engine::Verdict::OnlyViaUb { .. } => Verdict::OnlyViaUb,
        engine::Verdict::Unknown(_) => Verdict::Unknown,
    })
}

/// "6 outcomes: 5 reachable, analysing 1…"
pub fn summary(verdicts: impl IntoIterator<Item = Option<Verdict>>) -> String {
    let (known, pending): (Vec<_>, Vec<_>) = verdicts.into_iter().partition(Option::is_some);
    let total = wording::count(pending.len() + known.len(), "outcome");
    let tally = wording::tally(known.iter().copied().flatten());
    match (known.len(), pending.len()) {
        (0, _) => format!("{total}: analysing…"),
        (_, 0) => format!("{total}: {tally}"),
        (_, pending) => format!("{total}: {tally}, analysing {pending}…"),
    }
}

fn title(answer: &Answer<wire::Location>, is_pending: bool) -> String {
    let result = match &answer.evidence.witness {
        Some(witness) if answer.verdict == Verdict::Reachable => inputs(witness, &answer.text),
        _ if is_pending => "…".into(),
        _ => wording::verdict(answer),
    };
    let title = match answer.kind {
        protocol::BranchKind::Condition => format!("{}: {result}", answer.outcome),
        protocol::BranchKind::ImplicitDefault => format!("no case: {result}"),
        _ => result,
    };
    wording::shortened(&title, LONGEST_TITLE)
}

/// If they do not all fit, those that the condition names stand for the rest.
fn inputs(witness: &Witness, condition: &str) -> String {
    let fits = |text: &String| text.chars().count() + "false: ".len() <= LONGEST_TITLE;
    let all = wording::inputs(witness);
    if fits(&all) || witness.inputs.len() == 1 {
        return all;
    }
    let is_separator = |c: char| !c.is_alphanumeric() && c != '_';
    let is_named = |input: &&Input| {
        let field = input.name.rsplit(is_separator).find(|word| word.starts_with(|c: char| !c.is_numeric()));
        condition.split(is_separator).any(|word| Some(word) == field)
    };
    let named: Vec<_> = witness.inputs.iter().filter(is_named).map(|input| input.text.as_str()).collect();
    let first = |count| format!("{}, +{} more", named[..count].join(", "), witness.inputs.len() - count);
    let most = named.len().min(witness.inputs.len() - 1);
    (1..=most).rev().map(first).find(fits).unwrap_or_else(|| wording::count(witness.inputs.len(), "input"))
}

impl Lens {
    /// Its title ends in "…" until the new text has its own. On a changed line that is all of it.
    pub(super) fn moved(&self, edit: &Edit) -> Option<Self> {
        let question = match self.question {
            Question::Explain { range } => edit
                .remains(range.start)
                .zip(edit.remains(range.end))
                .map(|(start, end)| Question::Explain { range: Range { start, end } }),
            Question::Reach { position, outcome, index } => {
                edit.remains(position).map(|position| Question::Reach { position, outcome, index })
            }
        }?;
        Some(match edit.moved_range(self.range) {
            Some(range) => {
                Self { range, title: format!("{}…", self.title.trim_end_matches('…')), question }
            }
            None => {
                let start = edit.remains(self.range.start)?;
                Self { range: Range { start, end: start }, title: "…".into(), question }
            }
        })
    }
}

/// A `CodeLens[]` that is written without a tree of values in between, as a long file has thousands.
pub struct LensList<'a> {
    pub document: wire::TextDocument,
    pub lenses: &'a [Lens],
}

impl Serialize for LensList<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct CodeLens<'a> {
            range: Range,
            command: Command<'a>,
        }
        #[derive(Serialize)]
        struct Command<'a> {
            title: &'a str,
            command: &'a str,
            arguments: [Argument<'a>; 1],
        }
        #[derive(Serialize)]
        #[serde(rename_all = "camelCase")]
        struct Argument<'a> {
            text_document: &'a wire::TextDocument,
            #[serde(flatten)]
            question: Question,
        }
        serializer.collect_seq(self.lenses.iter().map(|lens| {
            let command = match lens.question {
                Question::Explain { .. } => wire::EXPLAIN_COMMAND,
                Question::Reach { .. } => wire::REACH_COMMAND,
            };
            let arguments = [Argument { text_document: &self.document, question: lens.question }];
            CodeLens { range: lens.range, command: Command { title: &lens.title, command, arguments } }
        }))
    }
}
