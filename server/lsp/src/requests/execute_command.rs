//! `workspace/executeCommand`. Each command shows its answer as a message, so that it needs no plug-in.
//! The first line is a whole answer, as some editors show no more.

use std::sync::Arc;

use reachlens_host::present::wording;
use reachlens_program::Span;
use reachlens_protocol::lsp::{self as wire, Branch, ExplainParams, FaultsParams};
use reachlens_protocol::{FaultVerdict, PublicAnswer, Verdict};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tower_lsp_server::jsonrpc::{Error, Result};
use tower_lsp_server::ls_types::{ExecuteCommandParams, MessageType};

use super::{bugs, faults, graph, reach, roots, tests, trace};
use crate::session::Session;
use crate::session::{pages, progress, public, screen};

const MOST_LINES: usize = 12;

pub async fn handle(session: &Arc<Session>, params: ExecuteCommandParams) -> Result<Value> {
    let token = params.work_done_progress_params.work_done_token.clone();
    let title = match params.command.as_str() {
        wire::GENERATE_TESTS_COMMAND => "Generating tests",
        wire::RUN_TESTS_COMMAND => "Running tests",
        wire::BUG_COMMAND => "Reproducing the bug",
        wire::GRAPH_COMMAND => "Making the graph",
        _ => "Looking for inputs",
    };
    let (mut lines, result) = progress::during(session, token, title, run(session, &params)).await?;
    if lines.len() > MOST_LINES {
        let more = lines.split_off(MOST_LINES - 1).len();
        lines.push(format!("and {more} more"));
    }
    let lines: Vec<_> = lines.iter().map(|line| wording::printable(line)).collect();
    if !lines.is_empty() {
        session.show(MessageType::INFO, &lines.join("\n")).await;
    }
    Ok(result)
}

async fn run(session: &Arc<Session>, params: &ExecuteCommandParams) -> Result<(Vec<String>, Value)> {
    match params.command.as_str() {
        wire::REACH_COMMAND => find_inputs(session, argument(params)?).await,
        wire::TRACE_COMMAND => follow(session, argument(params)?).await,
        wire::GRAPH_COMMAND => show_graph(session, argument(params)?).await,
        wire::EXPLAIN_COMMAND => explain(session, argument(params)?).await,
        wire::FAULTS_COMMAND => find_faults(session, argument(params)?).await,
        wire::BUG_COMMAND => bugs::act(session, argument(params)?).await,
        wire::GENERATE_TESTS_COMMAND => tests::write(session, argument(params)?).await,
        wire::RUN_TESTS_COMMAND => tests::run(session, argument(params)?).await,
        wire::SET_ROOTS_COMMAND => roots::set(session, argument(params)?),
        other => Err(Error::invalid_params(format!("reachlens has no command `{other}`"))),
    }
}

fn argument<T: DeserializeOwned>(params: &ExecuteCommandParams) -> Result<T> {
    let malformed =
        |cause: &dyn std::fmt::Display| Error::invalid_params(format!("{}: {cause}", params.command));
    let first = params.arguments.first().ok_or_else(|| malformed(&"expected one argument"))?;
    serde_path_to_error::deserialize(first).map_err(|cause| malformed(&cause))
}

async fn find_inputs(session: &Session, params: wire::ReachParams) -> Result<(Vec<String>, Value)> {
    let (revision, skip) = (session.current(&params.text_document.uri)?, params.what_if.skip.unwrap_or(0));
    let (is_public, wants_run) = (params.scope == Some(wire::Scope::Public), params.trace);
    let branch = reach::handle(session, params).await?;
    revision.notes.lock().saw(&branch, skip);
    let mut line = wording::sentence(&branch.answer);
    let heading = format!("{}: {}", wording::outcome(&branch.answer), wording::verdict(&branch.answer));
    if let Some(page) = pages::run(&heading, &branch.answer.evidence, &revision.identifier().uri) {
        line += &pages::show(session, "run", &page).await?;
    }
    let is_wanted = |it: &&PublicAnswer<_>| if is_public { !it.alone } else { is_telling(it) && !wants_run };
    let Some(answer) = branch.public.as_ref().filter(is_wanted) else {
        return Ok((vec![line], json!(branch)));
    };
    let mut first = public_line(&branch, answer);
    if let Some(page) = pages::scenario(&wording::outcome(&branch.answer), answer, &revision.identifier().uri)
    {
        first += &pages::show(session, "run", &page).await?;
    }
    let mut lines = vec![first, format!("in the function alone, {line}")];
    if !answer.roots.is_empty() {
        lines.push(format!("roots: {}", public::roots(&answer.roots)));
    }
    Ok((lines, json!(branch)))
}

/// It has a scenario, or a proof that the function alone does not give.
fn is_telling(answer: &PublicAnswer<wire::Location>) -> bool {
    answer.verdict != Verdict::Unknown && !answer.alone
}

fn public_line(branch: &Branch, answer: &PublicAnswer<wire::Location>) -> String {
    format!("{}: {}", wording::outcome(&branch.answer), wording::public_sentence(answer))
}

/// Code actions go on from the part of the outcomes that some run may follow.
async fn follow(session: &Session, params: wire::TraceParams) -> Result<(Vec<String>, Value)> {
    let revision = session.current(&params.text_document.uri)?;
    let clicks = params.outcomes.clone();
    if clicks.as_ref().is_some_and(Vec::is_empty) {
        revision.notes.lock().trace.clear();
        return Ok((vec!["the trace is empty".into()], Value::Null));
    }
    let steps = clicks.as_ref().map(Vec::len).or(params.blocks.as_ref().map(Vec::len)).unwrap_or(0);
    let result = trace::handle(session, params).await?;
    if let Some(mut clicks) = clicks {
        clicks.truncate(result.conflict.as_ref().map_or(steps, |conflict| conflict.length.saturating_sub(1)));
        revision.notes.lock().trace = clicks;
    }
    let (steps, evidence) = (wording::count(steps, "step"), wording::evidence(&result.evidence));
    Ok((vec![format!("the trace of {steps}: {}{evidence}", result.verdict)], json!(result)))
}

async fn show_graph(session: &Session, params: wire::GraphParams) -> Result<(Vec<String>, Value)> {
    let graph = graph::handle(session, params).await?;
    let place = pages::show(session, "graph", &pages::graph(&graph)).await?;
    let (blocks, edges) =
        (wording::count(graph.blocks.len(), "block"), wording::count(graph.edges.len(), "edge"));
    Ok((vec![format!("`{}` has {blocks} and {edges}{place}", graph.function)], json!(graph)))
}

/// What needs attention comes first, as a long list is cut short.
async fn explain(session: &Session, params: ExplainParams) -> Result<(Vec<String>, Value)> {
    let revision = session.current(&params.text_document.uri)?;
    let unit = revision.unit().await?;
    let span = Span { start: revision.decode(params.range.start), end: revision.decode(params.range.end) };
    revision.live.focus_on(span.start.line);
    if let Some(function) = unit.function_on(span.start.line).filter(|&it| unit.span_of(it) == span) {
        screen::unfold(session, &revision, &unit.program.functions[function].name)?;
    }
    let (mut branches, mut verdicts) = (Vec::<Branch>::new(), Vec::new());
    let public = revision.public();
    for &function in &unit.functions {
        let body = unit.program.body(function);
        let inside = body.outcomes.ids().filter(|&outcome| {
            !body.branch_of(outcome).constant && span.contains(body.branch_of(outcome).span.start)
        });
        for outcome in inside {
            verdicts.push(screen::verdict(&revision.live.results(function).analysis, outcome));
            let public = public::answer(&revision, &public, (function, outcome), false);
            branches.push(Branch { public, ..revision.branch(&unit, function, outcome, false) });
        }
    }
    if branches.is_empty() {
        return Err(crate::error::request_failed("there is no branch in this range"));
    }
    if params.quiet {
        return Ok((Vec::new(), json!(branches)));
    }
    let mut ordered: Vec<_> = branches.iter().collect();
    ordered.sort_by_key(|branch| {
        let of_callers = branch.public.as_ref().filter(|it| is_telling(it));
        of_callers.map_or(branch.answer.verdict, |answer| answer.verdict) == Verdict::Reachable
    });
    let line = |branch: &Branch| {
        let of_callers = branch.public.as_ref().filter(|it| is_telling(it));
        let claim =
            of_callers.map_or_else(|| wording::sentence(&branch.answer), |it| public_line(branch, it));
        format!("line {}: {claim}", branch.range.start.line + 1)
    };
    let lines = [screen::summary(verdicts)].into_iter().chain(ordered.into_iter().map(line));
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
        let needs = fault.needs.as_deref().map(|what| format!(" ({})", wording::needs(what)));
        place.unwrap_or_default() + &claim + &needs.unwrap_or_default()
    };
    let lines = if ordered.is_empty() {
        vec![wording::no_faults(kind)]
    } else {
        ordered.into_iter().map(line).collect()
    };
    Ok((lines, json!(result)))
}
