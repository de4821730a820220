//! `reachlens/bugs`, the code actions on a bug, and the command behind them.

use reachlens_host::live::{Public, PublicPhase};
use reachlens_host::present::Finding;
use reachlens_host::unit::Unit;
use reachlens_program::FunctionId;
use reachlens_protocol::lsp::{
    self as wire, BugAction, BugParams, BugsParams, BugsResult, FoundBug, Location, TestChoice, TestsParams,
};
use serde_json::{Value, json};
use tower_lsp_server::jsonrpc::Result;
use tower_lsp_server::ls_types::Command;

use super::{command, execute_tests, tests};
use crate::error::request_failed;
use crate::revision::Revision;
use crate::session::{Session, bugs, pages, public};

pub async fn handle(session: &Session, params: BugsParams) -> Result<BugsResult> {
    let revision = session.current(&params.text_document.uri)?;
    let unit = revision.unit().await?;
    let has_ended = |public: &Public| !matches!(public.phase, PublicPhase::Open);
    let is_ready = |public: &Public| {
        params.wait == Some(false)
            || has_ended(public)
            || (params.position.is_some() && !asked(&revision, &unit, public, &params).is_empty())
    };
    let public = public::wait_for(session, &revision, is_ready).await?;
    let present = |(function, index, finding): (FunctionId, usize, Finding<Location>)| {
        let (found, mut bug) = (public.found.as_ref()?, finding.bug?);
        bug.scenario.id = Some(revision.examples.keep_bug(found, &found.analysis.bugs[index]));
        Some(FoundBug {
            function: unit.program.functions[function].name.clone(),
            range: revision.range(finding.span),
            code: finding.code,
            fault: finding.fault?,
            message: finding.message,
            bug,
        })
    };
    let bugs = asked(&revision, &unit, &public, &params).into_iter().filter_map(present).collect();
    Ok(BugsResult { complete: has_ended(&public), bugs })
}

/// Each with its function, and its index among the public scope's bugs.
fn asked(
    revision: &Revision,
    unit: &Unit,
    public: &Public,
    params: &BugsParams,
) -> Vec<(FunctionId, usize, Finding<Location>)> {
    let at = params.position.map(|position| revision.decode(position));
    let mut all = Vec::new();
    for &function in &unit.functions {
        for (index, finding) in bugs::findings(revision, public, function) {
            let is_there = at.is_none_or(|at| at.line == finding.span.start.line);
            if is_there
                && finding.ignored.is_none()
                && params.fault.is_none_or(|it| finding.fault == Some(it))
            {
                all.push((function, index, finding));
            }
        }
    }
    all.sort_by_key(|(.., Finding { span, .. })| {
        (at.map(|at| at.column.abs_diff(span.start.column)), span.start)
    });
    all
}

/// None for a finding that is no bug.
pub fn actions(revision: &Revision, finding: &Finding<Location>) -> Vec<Command> {
    let (Some(fault), Some(_)) = (finding.fault, &finding.bug) else { return Vec::new() };
    let offer = |&action: &BugAction| {
        let title = match action {
            BugAction::Show => format!("Show the steps to this {fault} bug"),
            BugAction::Run => format!("Run this {fault} bug under the sanitizers"),
            BugAction::Debug => format!("Debug this {fault} bug"),
            BugAction::Keep => format!("Keep this {fault} bug as a failing test"),
        };
        let (text_document, position) = (revision.identifier(), revision.range(finding.span).start);
        command(title, wire::BUG_COMMAND, &BugParams { text_document, position, fault: Some(fault), action })
    };
    BugAction::ALL.iter().map(offer).collect()
}

/// The lines of the message, and the result.
pub async fn act(session: &Session, params: BugParams) -> Result<(Vec<String>, Value)> {
    let BugParams { text_document, position, fault, action } = params;
    let question =
        BugsParams { text_document: text_document.clone(), position: Some(position), fault, wait: None };
    let found = handle(session, question).await?.bugs.into_iter().next();
    let line = u64::from(position.line) + 1;
    let found = found.ok_or_else(|| request_failed(format!("no bug was found on line {line}")))?;
    let (uri, witness) = (text_document.uri.clone(), found.bug.scenario.id);
    let choice = TestChoice { text_document, file: None, tests: None, witness };
    match action {
        BugAction::Show => {
            let place = pages::show(session, "run", &pages::bug(&found, None, &uri)).await?;
            Ok((vec![format!("line {line}: {}{place}", found.message)], json!(found)))
        }
        BugAction::Run => {
            let result = execute_tests::run(session, choice).await?;
            let test = result.run.first().ok_or_else(|| request_failed("the test did not run"))?;
            let mut news = test.summary.clone().unwrap_or_default();
            if !test.passed {
                news +=
                    &pages::show(session, "failure", &pages::bug(&found, Some(&test.output), &uri)).await?;
            }
            Ok((vec![news], json!(result)))
        }
        BugAction::Debug => {
            let build = execute_tests::build_for_debugger(session, choice).await?;
            let program = build.program.replace('\'', r"'\''");
            Ok((
                vec![format!("to debug it, run: gdb -ex run --args '{program}' {}", build.name)],
                json!(build),
            ))
        }
        BugAction::Keep => {
            let params = TestsParams {
                text_document: choice.text_document,
                function: None,
                criterion: Default::default(),
                framework: Default::default(),
                output: None,
                force: false,
                witness,
                scope: None,
            };
            tests::write(session, params).await
        }
    }
}
