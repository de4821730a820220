//! A summary on each function, and the outcomes on each decision.

use std::collections::BTreeMap;
use std::sync::Arc;

use reachlens_host::present::{branch_index, wording};
use reachlens_host::unit::Unit;
use reachlens_program::{BranchKind, FunctionId, OutcomeId, Span};
use reachlens_protocol::{self as protocol, Answer, Input, Outcome, Verdict, Witness, lsp as wire};
use reachlens_results::Analysis;
use serde_json::json;
use tower_lsp_server::ls_types::{Position, Range};

use super::marks::Edit;
use crate::lsp::positions::to_lsp;
use crate::lsp::revision::Results;
use crate::lsp::revision::Revision;

const LONGEST_TITLE: usize = 48;
const LONGEST_NAME: usize = 24;

#[derive(Clone, PartialEq)]
pub struct Lens {
    pub range: Range,
    title: Arc<str>,
    question: Question,
    /// The `CodeLens`, written once, as a long file has thousands and is asked for them often.
    json: Arc<str>,
}

#[derive(Clone, Copy, PartialEq)]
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
    let uri = revision.document.uri.as_str();
    let explain =
        |at, about, title| Lens::new(uri, range(at), title, Question::Explain { range: range(about) });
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
            let question =
                Question::Reach { position, outcome: answer.outcome, index: branch_index(body, outcome) };
            Lens::new(uri, range(span), title(&answer, verdict(analysis, outcome).is_none()), question)
        }));
    }
    lenses
}

/// `None` while it is pending.
pub fn verdict(analysis: &Analysis, outcome: OutcomeId) -> Option<Verdict> {
    analysis.verdicts.get(&outcome).map(|verdict| match verdict {
        reachlens_results::Verdict::Reachable(_) => Verdict::Reachable,
        reachlens_results::Verdict::Unreachable(_) => Verdict::Unreachable,
        reachlens_results::Verdict::OnlyViaUb { .. } => Verdict::OnlyViaUb,
        reachlens_results::Verdict::Unknown(_) => Verdict::Unknown,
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
    let if_named = |input: &Input| {
        let field =
            input.name.rsplit(is_separator).find(|word| word.starts_with(|c: char| !c.is_numeric()))?;
        let shortened = input.name.rfind("->").filter(|_| input.name.len() > LONGEST_NAME);
        let text =
            shortened.map_or(input.text.clone(), |at| format!("…{} = {}", &input.name[at..], input.value));
        condition.split(is_separator).any(|word| word == field).then_some(text)
    };
    let named: Vec<_> = witness.inputs.iter().filter_map(if_named).collect();
    let first = |count| format!("{}, +{} more", named[..count].join(", "), witness.inputs.len() - count);
    let most = named.len().min(witness.inputs.len() - 1);
    (1..=most).rev().map(first).find(fits).unwrap_or_else(|| Verdict::Reachable.to_string())
}

impl Lens {
    fn new(uri: &str, range: Range, title: String, question: Question) -> Self {
        let (command, mut argument) = match question {
            Question::Explain { range } => (wire::EXPLAIN_COMMAND, json!({"range": range})),
            Question::Reach { position, outcome, index } => {
                (wire::REACH_COMMAND, json!({"position": position, "outcome": outcome, "index": index}))
            }
        };
        argument["textDocument"] = json!({"uri": uri});
        let command = json!({"title": title, "command": command, "arguments": [argument]});
        let json = json!({"range": range, "command": command}).to_string().into();
        Self { range, title: title.into(), question, json }
    }

    /// Its title ends in "…" until the new text has its own. On a changed line that is all of it.
    pub(super) fn moved(&self, edit: &Edit, uri: &str) -> Option<Self> {
        let question = match self.question {
            Question::Explain { range } => Question::Explain {
                range: Range { start: edit.remains(range.start)?, end: edit.remains(range.end)? },
            },
            Question::Reach { position, outcome, index } => {
                Question::Reach { position: edit.remains(position)?, outcome, index }
            }
        };
        let start = edit.remains(self.range.start)?;
        let (range, title) = match edit.moved_range(self.range) {
            Some(range) => (range, format!("{}…", self.title.trim_end_matches('…'))),
            None => (Range { start, end: start }, "…".into()),
        };
        let is_same = (range, title.as_str(), question) == (self.range, &self.title, self.question);
        Some(if is_same { self.clone() } else { Self::new(uri, range, title, question) })
    }
}

/// A `CodeLens[]`.
pub fn lenses_as_json(lenses: &[Lens]) -> String {
    format!("[{}]", lenses.iter().map(|lens| &*lens.json).collect::<Vec<_>>().join(","))
}
