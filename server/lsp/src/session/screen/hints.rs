//! Inlay hints: a word or two after each branch that cannot go every way, at all or for callers.

use reachlens_host::live::Public;
use reachlens_host::present::{Finding, wording};
use reachlens_host::unit::Unit;
use reachlens_program::{Branch, BranchKind, FunctionId, OutcomeId, Position, Span};
use reachlens_protocol::Verdict;
use reachlens_protocol::lsp::Location;
use tower_lsp_server::ls_types::{InlayHint, InlayHintLabel, InlayHintTooltip};

use super::lenses::{summary, verdict};
use crate::positions::to_lsp;
use crate::revision::Results;
use crate::revision::Revision;
use crate::session::public::{self, Standing};

const FOR_CALLERS: &str = " for callers";

/// `findings` are those of both scopes. `with_summary` makes up for the function's lens in a client that has no lenses.
pub fn draw(
    revision: &Revision,
    unit: &Unit,
    function: FunctionId,
    results: &Results,
    public: &Public,
    findings: &[Finding<Location>],
    with_summary: bool,
) -> Vec<InlayHint> {
    let (body, analysis) = (unit.program.body(function), &results.analysis);
    let hint = |at: Position, label, tooltip: Option<String>| InlayHint {
        position: to_lsp(revision.range(Span { start: at, end: at })).start,
        label: InlayHintLabel::String(label),
        tooltip: tooltip.map(|tooltip| InlayHintTooltip::String(wording::printable(&tooltip))),
        padding_left: Some(true),
        padding_right: None,
        kind: None,
        text_edits: None,
        data: None,
    };
    let outcomes: Vec<_> = body.outcomes.ids().filter(|&outcome| !body.branch_of(outcome).constant).collect();
    let standing = |outcome| public::standing(public, analysis, (function, outcome));
    let mut hints = Vec::new();
    if with_summary && !outcomes.is_empty() && !analysis.verdicts.is_empty() {
        let line = unit.name_position(function).line;
        let end = Position { line, column: unit.text.line(line).len() as u32 + 1 };
        let own = summary(outcomes.iter().map(|&outcome| verdict(analysis, outcome)));
        let parts: Vec<_> =
            [own].into_iter().chain(public::summary(outcomes.iter().map(|&it| standing(it)))).collect();
        hints.push(hint(end, parts.join(" · "), None));
    }

    let mut odd = body.branches.map(|_| Vec::<(OutcomeId, Verdict)>::new());
    let mut made_up = body.branches.map(|_| Vec::<OutcomeId>::new());
    for outcome in outcomes {
        if standing(outcome) == Some(Standing::MadeUp) {
            made_up[body.outcomes[outcome].branch].push(outcome);
        }
        let verdict =
            verdict(analysis, outcome).filter(|it| matches!(it, Verdict::Unreachable | Verdict::OnlyViaUb));
        odd[body.outcomes[outcome].branch].extend(verdict.map(|verdict| (outcome, verdict)));
    }
    let presenter = revision.presenter(unit, false);
    for (id, branch) in body.branches.enumerate() {
        if let ([], &[outcome]) = (&odd[id][..], &made_up[id][..])
            && !is_noise(branch, findings.iter())
        {
            let label = label(branch.kind, body.outcomes[outcome].value, Verdict::Unreachable);
            let answer = public::answer(revision, public, (function, outcome), false);
            let sentence = answer.map(|answer| wording::public_sentence(&answer));
            hints.push(hint(branch.span.end, format!("{label}{FOR_CALLERS}"), sentence));
        }
        let [(outcome, verdict)] = odd[id][..] else { continue };
        if !is_noise(branch, results.findings.iter()) {
            let sentence = wording::sentence(&presenter.answer(function, outcome, analysis));
            hints.push(hint(
                branch.span.end,
                label(branch.kind, body.outcomes[outcome].value, verdict).into(),
                Some(sentence),
            ));
        }
    }
    hints
}

pub fn is_public(hint: &InlayHint) -> bool {
    matches!(&hint.label, InlayHintLabel::String(label) if label.ends_with(FOR_CALLERS))
}

/// A macro's conditions are not on the screen, dead code is faded as a whole, and ignored means ignored.
fn is_noise<'a>(branch: &Branch, mut findings: impl Iterator<Item = &'a Finding<Location>>) -> bool {
    branch.macro_name.is_some()
        || findings.any(|finding| {
            if finding.span.start.line == branch.span.start.line {
                finding.ignored.is_some()
            } else {
                finding.dead_code.iter().any(|dead| dead.contains(branch.span.start))
            }
        })
}

fn label(kind: BranchKind, outcome: bool, verdict: Verdict) -> &'static str {
    match (kind, verdict == Verdict::Unreachable) {
        (BranchKind::Condition, true) if outcome => "never true",
        (BranchKind::Condition, true) => "always true",
        (BranchKind::Condition, false) if outcome => "true only via UB",
        (BranchKind::Condition, false) => "false only via UB",
        (BranchKind::ImplicitDefault, true) => "always has a case",
        (BranchKind::ImplicitDefault, false) => "no case only via UB",
        (_, true) => "never taken",
        (_, false) => "only via UB",
    }
}
