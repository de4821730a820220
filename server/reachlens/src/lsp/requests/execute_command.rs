//! `workspace/executeCommand`. Each command shows its answer as a message, so that it needs no plug-in.

use reachlens_program::Span;
use reachlens_protocol::lsp::{self as wire, Branch, ExplainParams, FaultsParams};
use reachlens_protocol::{FaultVerdict, Verdict};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tower_lsp_server::jsonrpc::{Error, Result};
use tower_lsp_server::ls_types::{ExecuteCommandParams, MessageType};

use super::{code_lens, faults, reach, tests};
use crate::lsp::session::Session;
use crate::present::wording;

const MOST_LINES: usize = 12;

pub async fn handle(session: &Session, params: ExecuteCommandParams) -> Result<Value> {
    let (mut lines, result) = match params.command.as_str() {
        wire::REACH_COMMAND => {
            let branch = reach::handle(session, argument(&params)?).await?;
            (vec![wording::sentence(&branch.answer)], json!(branch))
        }
        wire::EXPLAIN_COMMAND => explain(session, argument(&params)?).await?,
        wire::FAULTS_COMMAND => find_faults(session, argument(&params)?).await?,
        wire::GENERATE_TESTS_COMMAND => tests::write(session, argument(&params)?).await?,
        wire::RUN_TESTS_COMMAND => tests::run(session, argument(&params)?).await?,
        other => return Err(Error::invalid_params(format!("reachlens has no command `{other}`"))),
    };
    if lines.len() > MOST_LINES {
        let more = lines.split_off(MOST_LINES - 1).len();
        lines.push(format!("and {more} more"));
    }
    let lines: Vec<_> = lines.iter().map(|line| wording::printable(line)).collect();
    session.show(MessageType::INFO, &lines.join("\n")).await;
    Ok(result)
}

fn argument<T: DeserializeOwned>(params: &ExecuteCommandParams) -> Result<T> {
    let malformed =
        |cause: &dyn std::fmt::Display| Error::invalid_params(format!("{}: {cause}", params.command));
    let first = params.arguments.first().ok_or_else(|| malformed(&"expected one argument"))?;
    serde_path_to_error::deserialize(first).map_err(|cause| malformed(&cause))
}

/// What needs attention comes first, as a long list is cut short.
async fn explain(session: &Session, params: ExplainParams) -> Result<(Vec<String>, Value)> {
    let revision = session.current(&params.text_document.uri)?;
    let unit = revision.unit().await?;
    let span = Span { start: revision.decode(params.range.start), end: revision.decode(params.range.end) };
    revision.focus_on(span.start.line);
    let mut branches: Vec<Branch> = Vec::new();
    for &function in &unit.functions {
        let body = unit.program.body(function);
        let inside = body.outcomes.ids().filter(|&outcome| {
            !body.branch_of(outcome).constant && span.contains(body.branch_of(outcome).span.start)
        });
        branches.extend(inside.map(|outcome| revision.branch(&unit, function, outcome, false)));
    }
    if branches.is_empty() {
        return Err(super::request_failed("there is no branch in this range".into()));
    }
    let mut ordered: Vec<_> = branches.iter().collect();
    ordered.sort_by_key(|branch| branch.answer.verdict == Verdict::Reachable);
    let line = |branch: &Branch| {
        format!("line {}: {}", branch.range.start.line + 1, wording::sentence(&branch.answer))
    };
    let lines = [code_lens::summary(&branches)].into_iter().chain(ordered.into_iter().map(line));
    Ok((lines.collect(), json!(branches)))
}

async fn find_faults(session: &Session, params: FaultsParams) -> Result<(Vec<String>, Value)> {
    let kind = params.kind;
    let result = faults::handle(session, params).await?;
    let mut ordered: Vec<_> = result.faults.iter().collect();
    ordered.sort_by_key(|fault| (fault.verdict != FaultVerdict::Fails, fault.verdict == FaultVerdict::Safe));
    let line = |fault: &reachlens_protocol::FaultAnswer<wire::Location>| {
        let place = fault.operation.location.as_ref().map(|at| format!("line {}: ", at.range.start.line + 1));
        let claim = wording::fault_verdict(fault) + &wording::evidence(&fault.evidence);
        place.unwrap_or_default() + &claim
    };
    let lines = if ordered.is_empty() {
        vec![wording::no_faults(kind)]
    } else {
        ordered.into_iter().map(line).collect()
    };
    Ok((lines, json!(result)))
}
