//! Inlay hints: a word or two after each branch that cannot go every way.

use reachlens_host::present::wording;
use reachlens_host::unit::Unit;
use reachlens_program::{Branch, BranchKind, FunctionId, OutcomeId, Position, Span};
use reachlens_protocol::Verdict;
use tower_lsp_server::ls_types::{InlayHint, InlayHintLabel, InlayHintTooltip};

use super::lenses::{summary, verdict};
use crate::lsp::positions::to_lsp;
use crate::lsp::revision::Results;
use crate::lsp::revision::Revision;

/// `with_summary` makes up for the function's lens in a client that has no lenses.
pub fn draw(
    revision: &Revision,
    unit: &Unit,
    function: FunctionId,
    results: &Results,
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
    let mut hints = Vec::new();
    if with_summary && !outcomes.is_empty() && !analysis.verdicts.is_empty() {
        let line = unit.name_position(function).line;
        let end = Position { line, column: unit.text.line(line).len() as u32 + 1 };
        hints.push(hint(end, summary(outcomes.iter().map(|&outcome| verdict(analysis, outcome))), None));
    }

    let mut odd = body.branches.map(|_| Vec::<(OutcomeId, Verdict)>::new());
    for outcome in outcomes {
        let verdict =
            verdict(analysis, outcome).filter(|it| matches!(it, Verdict::Unreachable | Verdict::OnlyViaUb));
        odd[body.outcomes[outcome].branch].extend(verdict.map(|verdict| (outcome, verdict)));
    }
    let presenter = revision.presenter(unit, false);
    for (id, branch) in body.branches.enumerate() {
        let [(outcome, verdict)] = odd[id][..] else { continue };
        if !is_noise(branch, results) {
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

/// A macro's conditions are not on the screen, dead code is faded as a whole, and ignored means ignored.
fn is_noise(branch: &Branch, results: &Results) -> bool {
    branch.macro_name.is_some()
        || results.findings.iter().any(|finding| {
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
