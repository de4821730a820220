//! A summary on each function, and the outcomes on each decision.

use std::collections::BTreeMap;
use std::sync::Arc;

use reachlens_host::live::Public;
use reachlens_host::present::{branch_index, wording};
use reachlens_host::unit::Unit;
use reachlens_program::{BranchKind, FunctionId, OutcomeId, Span};
use reachlens_protocol::{self as protocol, Answer, Input, Outcome, Verdict, Witness, lsp as wire};
use reachlens_results::Analysis;
use serde_json::json;
use tower_lsp_server::ls_types::{Position, Range};

use super::marks::Edit;
use crate::positions::to_lsp;
use crate::revision::Results;
use crate::revision::Revision;
use crate::session::public::{self, Standing};

const LONGEST_TITLE: usize = 48;
const LONGEST_SCENARIO: usize = 52;
const LONGEST_CONDITIONS: usize = 32;
const LONGEST_NAME: usize = 24;

#[derive(Clone, PartialEq)]
pub struct Lens {
    pub range: Range,
    /// What it says of the function alone.
    title: Arc<str>,
    of_callers: OfCallers,
    question: Question,
    /// The `CodeLens`, written once, as a long file has thousands and is asked for them often.
    json: Arc<str>,
}

/// What a lens says of the public scope. It follows the title of a summary, and replaces that of an outcome.
#[derive(Clone, Default, PartialEq)]
struct OfCallers {
    text: Option<Arc<str>>,
    /// What was said before the edit is being checked again, and may stand in.
    is_returning: bool,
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
    public: &Public,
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
    let standing = |outcome| public::standing(public, analysis, (function, outcome));
    let of_callers = |outcomes: &[OutcomeId], text: Option<String>| OfCallers {
        text: text.map(Into::into),
        is_returning: public.is_returning
            && outcomes.iter().any(|&it| standing(it) == Some(Standing::Pending)),
    };
    let explain = |at, about, outcomes: &[OutcomeId]| {
        let title = summary(outcomes.iter().map(|&it| verdict(analysis, it)));
        let more = of_callers(outcomes, public::summary(outcomes.iter().map(|&it| standing(it))));
        Lens::new(uri, range(at), title.into(), more, Question::Explain { range: range(about) })
    };
    let name = unit.text.token_at(unit.name_position(function));
    let all: Vec<_> = groups.values().flatten().copied().collect();
    let mut lenses = vec![explain(name, unit.span_of(function), &all)];
    let presenter = revision.presenter(unit, false);
    let has_finding = |span: Span| {
        let mut findings = results.findings.iter().filter(|finding| finding.ignored.is_none());
        findings.any(|finding| span.contains(finding.span.start))
    };
    for (&span, group) in groups.iter().filter(|(span, _)| is_unfolded || has_finding(**span)) {
        if group.len() > 2 {
            lenses.push(explain(span, span, group));
            continue;
        }
        lenses.extend(group.iter().map(|&outcome| {
            let answer = presenter.answer(function, outcome, analysis);
            let position = range(body.branch_of(outcome).span).start;
            let question =
                Question::Reach { position, outcome: answer.outcome, index: branch_index(body, outcome) };
            let own = title(&answer, verdict(analysis, outcome).is_none());
            let text = match standing(outcome) {
                Some(Standing::HasScenario) => public::answer(revision, public, (function, outcome), false)
                    .and_then(|answer| answer.scenario)
                    .map(|scenario| labelled(&answer, ending_of(&scenario))),
                Some(Standing::MadeUp) => Some(labelled(&answer, public::MADE_UP.into())),
                Some(Standing::NoScenario) => Some(format!("{own} (no scenario)")),
                Some(Standing::Pending) | None => None,
            };
            Lens::new(uri, range(span), own.into(), of_callers(&[outcome], text), question)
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
    wording::shortened(&labelled(answer, result), LONGEST_TITLE)
}

fn labelled(answer: &Answer<wire::Location>, result: String) -> String {
    match answer.kind {
        protocol::BranchKind::Condition => format!("{}: {result}", answer.outcome),
        protocol::BranchKind::ImplicitDefault => format!("no case: {result}"),
        _ => result,
    }
}

/// Of a long sequence of calls, the last ones tell most. What must also happen follows them.
fn ending_of(scenario: &protocol::Scenario) -> String {
    let mut calls = scenario.summary.trim_end_matches(';');
    let mut gap = "";
    while scenario.shell.is_none()
        && calls.chars().count() > LONGEST_SCENARIO
        && let Some((_, rest)) = calls.split_once("); ")
    {
        (calls, gap) = (rest.trim_start_matches("…; "), "…; ");
    }
    let mut title = format!("{gap}{}", wording::shortened(calls, LONGEST_SCENARIO));
    if !scenario.conditions.is_empty() {
        title +=
            &format!(" if {}", wording::shortened(&scenario.conditions.join(" and "), LONGEST_CONDITIONS));
    }
    title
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
    fn new(uri: &str, range: Range, title: Arc<str>, of_callers: OfCallers, question: Question) -> Self {
        let (command, mut argument) = match question {
            Question::Explain { range } => (wire::EXPLAIN_COMMAND, json!({"range": range})),
            Question::Reach { position, outcome, index } => {
                (wire::REACH_COMMAND, json!({"position": position, "outcome": outcome, "index": index}))
            }
        };
        argument["textDocument"] = json!({"uri": uri});
        let shown = match (&of_callers.text, question) {
            (Some(more), Question::Explain { .. }) => format!("{title} · {more}"),
            (Some(instead), Question::Reach { .. }) => instead.to_string(),
            (None, _) => title.to_string(),
        };
        let command = json!({"title": shown, "command": command, "arguments": [argument]});
        let json = json!({"range": range, "command": command}).to_string().into();
        Self { range, title, of_callers, question, json }
    }

    /// Keeps what the same lens said of callers before the edit, while that is being checked again.
    pub(super) fn bridged(&self, earlier: &[Self], uri: &str) -> Self {
        let same = earlier
            .iter()
            .find(|other| (other.range.start, other.question) == (self.range.start, self.question));
        match same.filter(|same| self.of_callers.is_returning && same.of_callers.text.is_some()) {
            Some(same) => {
                Self::new(uri, self.range, self.title.clone(), same.of_callers.clone(), self.question)
            }
            None => self.clone(),
        }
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
        let unchecked = |text: &str| Arc::from(format!("{}…", text.trim_end_matches('…')));
        let (range, title, text) = match (edit.moved_range(self.range), &self.of_callers.text) {
            (Some(range), Some(text)) => (range, self.title.clone(), Some(unchecked(text))),
            (Some(range), None) => (range, unchecked(&self.title), None),
            (None, _) => (Range { start, end: start }, "…".into(), None),
        };
        let is_same = (range, &title, &text, question)
            == (self.range, &self.title, &self.of_callers.text, self.question);
        let of_callers = OfCallers { text, is_returning: false };
        Some(if is_same { self.clone() } else { Self::new(uri, range, title, of_callers, question) })
    }
}

/// A `CodeLens[]`.
pub fn lenses_as_json(lenses: &[Lens]) -> String {
    format!("[{}]", lenses.iter().map(|lens| &*lens.json).collect::<Vec<_>>().join(","))
}
