//! `textDocument/codeLens`: a summary on each function, and the outcomes on each decision.

use std::collections::BTreeMap;

use reachlens_program::{BranchKind, FunctionId, Span};
use reachlens_protocol::lsp::{self as wire, Branch, ExplainParams, ReachParams};
use reachlens_protocol::{Answer, ReasonKind, Verdict};
use tower_lsp_server::jsonrpc::Result;
use tower_lsp_server::ls_types::{CodeLens, CodeLensParams, Command};

use super::command;
use crate::lsp::positions::to_lsp;
use crate::lsp::revision::Revision;
use crate::lsp::session::Session;
use crate::present::wording;
use crate::unit::Unit;

const LONGEST_TITLE: usize = 48;

pub async fn handle(session: &Session, params: CodeLensParams) -> Result<Vec<CodeLens>> {
    let revision = session.current(params.text_document.uri.as_str())?;
    let Some(unit) = revision.compiled().await? else { return Ok(Vec::new()) };
    if !session.abilities().lens_refresh {
        // This client will not ask again, so "analysing" would stay until the next edit.
        let _ =
            tokio::time::timeout(revision.settings.timeout, revision.wait_for(|state| state.complete)).await;
    }
    let all =
        async { unit.functions.iter().flat_map(|&function| lenses(&revision, &unit, function)).collect() };
    revision.while_current(all).await
}

fn lenses(revision: &Revision, unit: &Unit, function: FunctionId) -> Vec<CodeLens> {
    let body = unit.program.body(function);
    // The decisions of one macro share a span, and so a lens. Each label has its own.
    let mut groups = BTreeMap::<Span, Vec<Branch>>::new();
    for outcome in body.outcomes.ids().filter(|&outcome| !body.branch_of(outcome).constant) {
        let branch = body.branch_of(outcome);
        let is_condition = branch.kind == BranchKind::Condition;
        let span = if is_condition { body.decisions[branch.decision].span } else { branch.span };
        groups.entry(span).or_default().push(revision.branch(unit, function, outcome, false));
    }
    if groups.is_empty() {
        return Vec::new();
    }

    let explain = |title, span| {
        let params = ExplainParams { text_document: revision.identifier(), range: revision.range(span) };
        command(title, wire::EXPLAIN_COMMAND, &params)
    };
    let lens =
        |span, command| CodeLens { range: to_lsp(revision.range(span)), command: Some(command), data: None };
    let name = unit.text.token_at(unit.name_position(function));
    let mut lenses = vec![lens(name, explain(summary(groups.values().flatten()), unit.span_of(function)))];
    for (&span, group) in &groups {
        if group.len() <= 2 {
            lenses.extend(
                group.iter().map(|branch| lens(span, reach(revision, title(&branch.answer), branch))),
            );
        } else {
            lenses.push(lens(span, explain(summary(group), span)));
        }
    }
    lenses
}

pub fn reach(revision: &Revision, title: String, branch: &Branch) -> Command {
    let params = ReachParams {
        text_document: revision.identifier(),
        position: branch.range.start,
        outcome: branch.answer.outcome,
        index: Some(branch.index),
        what_if: Default::default(),
        trace: false,
    };
    command(title, wire::REACH_COMMAND, &params)
}

pub fn summary<'a>(branches: impl IntoIterator<Item = &'a Branch>) -> String {
    let (pending, known): (Vec<_>, Vec<_>) =
        branches.into_iter().map(|branch| &branch.answer).partition(|answer| is_pending(answer));
    let total = wording::count(pending.len() + known.len(), "outcome");
    let tally = wording::tally(known.iter().map(|answer| answer.verdict));
    match (known.len(), pending.len()) {
        (0, _) => format!("{total}: analysing…"),
        (_, 0) => format!("{total}: {tally}"),
        (_, pending) => format!("{total}: {tally}, analysing {pending}…"),
    }
}

fn title(answer: &Answer<wire::Location>) -> String {
    let result = match &answer.evidence.witness {
        Some(witness) if answer.verdict == Verdict::Reachable => wording::inputs(witness),
        _ if is_pending(answer) => "…".into(),
        _ => wording::verdict(answer),
    };
    wording::shortened(
        &match answer.kind {
            reachlens_protocol::BranchKind::Condition => format!("{}: {result}", answer.outcome),
            reachlens_protocol::BranchKind::ImplicitDefault => format!("no case: {result}"),
            _ => result,
        },
        LONGEST_TITLE,
    )
}

fn is_pending<P>(answer: &Answer<P>) -> bool {
    answer.evidence.reason.as_ref().is_some_and(|reason| reason.kind == ReasonKind::Pending)
}
