//! `textDocument/codeAction`: reproduce a bug, silence a finding, reach an outcome, build a trace, look for a fault,
//! see the graph, make tests, or set the roots.

use reachlens_host::present::{Finding, wording};
use reachlens_host::text::Text;
use reachlens_host::unit::Unit;
use reachlens_program::{FileId, FunctionId, Operation, Position, Span};
use reachlens_protocol::lsp::{self as wire, Branch, Click, FaultsParams, FunctionChoice, Scope};
use reachlens_protocol::{Severity, Verdict, WhatIf};
use tower_lsp_server::jsonrpc::Result;
use tower_lsp_server::ls_types::{
    CodeAction, CodeActionKind, CodeActionOrCommand, CodeActionParams, Command, TextEdit, WorkspaceEdit,
};

use super::{bugs, command, roots, tests};
use crate::positions::{from_lsp, to_lsp};
use crate::revision::Revision;
use crate::session::Session;
use crate::session::diagnostics;
use crate::session::public;

const LONGEST_CONDITION: usize = 48;

pub async fn handle(session: &Session, params: CodeActionParams) -> Result<Vec<CodeActionOrCommand>> {
    let revision = session.current(params.text_document.uri.as_str())?;
    // Editors ask after each keystroke too, so this does not end the pause for more typing.
    revision.awaited.cancel();
    let Some(unit) = revision.compiled().await? else { return Ok(Vec::new()) };
    let (start, end) =
        (revision.decode(from_lsp(params.range.start)), revision.decode(from_lsp(params.range.end)));
    let Some(function) = unit.function_on(start.line) else { return Ok(Vec::new()) };
    session.attention.turn_to(revision.document.uri.as_str());
    let public = revision.public();
    let only = params.context.only.as_deref();

    let mut actions = Vec::new();
    if only.is_none_or(|only| only.contains(&CodeActionKind::QUICKFIX)) {
        let touches = |span: Span| span.start.line <= end.line && start.line <= span.end.line;
        let findings = public::findings(&revision, &public, function, &revision.live.results(function));
        let findings = findings.iter().filter(|finding| {
            finding.ignored.is_none()
                && finding.severity != Severity::Error
                && (touches(finding.span) || touches(diagnostics::extent(&revision, finding)))
        });
        actions.extend(findings.flat_map(|finding| quick_fixes(session, &revision, finding)));
    }
    if only.is_none() {
        let branch = unit.branches_at(start).first().copied();
        let outcomes = branch.into_iter().flat_map(|at| unit.outcomes_of(at).map(move |id| (at.0, id)));
        let with_public = |target @ (within, id)| Branch {
            public: public::answer(&revision, &public, target, false),
            ..revision.branch(&unit, within, id, false)
        };
        let outcomes: Vec<_> = outcomes.map(with_public).collect();
        let commands =
            reach(&revision, &outcomes).into_iter().chain(trace(&revision, &unit, function, &outcomes));
        let commands = commands.chain(faults(&revision, &unit, function, start));
        let commands = commands.chain(graph(&revision, &unit, function, start.line));
        let commands = commands.chain(tests::actions(&revision, &unit, function, start.line));
        let commands = commands.chain(roots::actions(session, &revision, &unit, function, start.line));
        actions.extend(commands.map(CodeActionOrCommand::Command));
    }
    Ok(actions)
}

fn quick_fixes(
    session: &Session,
    revision: &Revision,
    finding: &Finding<wire::Location>,
) -> Vec<CodeActionOrCommand> {
    let commands = bugs::actions(revision, finding).into_iter();
    if !session.abilities().action_literals {
        return commands.map(CodeActionOrCommand::Command).collect();
    }
    let ignore = ignore(session, revision, finding);
    let literal = |command: Command| {
        CodeAction { title: command.title.clone(), command: Some(command), edit: None, ..ignore.clone() }
            .into()
    };
    commands.map(literal).chain([ignore.clone().into()]).collect()
}

fn ignore(session: &Session, revision: &Revision, finding: &Finding<wire::Location>) -> CodeAction {
    let (at, new_text) = ignore_comment(&revision.document.text, finding.span.start.line);
    let edit = TextEdit { range: to_lsp(revision.range(Span { start: at, end: at })), new_text };
    CodeAction {
        title: format!("Ignore this {} finding", finding.code),
        kind: Some(CodeActionKind::QUICKFIX),
        diagnostics: Some(vec![diagnostics::of_finding(session, revision, finding)]),
        edit: Some(WorkspaceEdit::new([(revision.document.uri.clone(), vec![edit])].into())),
        ..CodeAction::default()
    }
}

/// On a line of its own above, in the line's indentation and with its kind of line break. Where that line
/// would split a continued line or a comment, at the end of the line itself.
fn ignore_comment(text: &Text, line: u32) -> (Position, String) {
    const COMMENT: &str = "reachlens: ignore intended";
    let content = String::from_utf8_lossy(text.line(line));
    let ends_comment = content.find("*/").is_some_and(|end| !content[..end].contains("/*"));
    if line > 1 && (ends_comment || text.line(line - 1).ends_with(b"\\")) {
        let code = content.strip_suffix('\\').unwrap_or(&content).trim_end();
        return (Position { line, column: code.len() as u32 + 1 }, format!(" /* {COMMENT} */"));
    }
    let indentation = &content[..content.len() - content.trim_start_matches([' ', '\t']).len()];
    let line_break = if text.bytes().contains(&b'\r') { "\r\n" } else { "\n" };
    (Position { line, column: 1 }, format!("{indentation}// {COMMENT}{line_break}"))
}

/// "`a < 3` true", where a long condition gives way and not the outcome.
fn named(branch: &Branch) -> String {
    let text = wording::shortened(&branch.answer.text, LONGEST_CONDITION);
    wording::outcome(&reachlens_protocol::Answer { text, ..branch.answer.clone() })
}

fn reach(revision: &Revision, outcomes: &[Branch]) -> Vec<Command> {
    let asked = revision.notes.lock();
    let in_scope = |scope, verb: &str, branch: &Branch, skip: u32, trace| {
        let params = wire::ReachParams {
            text_document: revision.identifier(),
            position: branch.range.start,
            outcome: branch.answer.outcome,
            index: Some(branch.index),
            what_if: WhatIf { skip: (skip > 0).then_some(skip), ..WhatIf::default() },
            trace,
            scope,
            wait: None,
        };
        command(format!("{verb} {}", named(branch)), wire::REACH_COMMAND, &params)
    };
    let action = |verb: &str, branch: &Branch, skip, trace| in_scope(None, verb, branch, skip, trace);
    let of_callers = outcomes.iter().filter_map(|branch| {
        let answer = branch
            .public
            .as_ref()
            .filter(|_| matches!(branch.answer.verdict, Verdict::Reachable | Verdict::Unknown))?;
        let verb = match answer.verdict {
            Verdict::Reachable => "Show the scenario for",
            Verdict::Unknown => "Find a scenario for",
            _ => "Show why no caller takes",
        };
        Some(in_scope(Some(Scope::Public), verb, branch, 0, true))
    });
    let first = |branch: &Branch| match branch.answer.verdict {
        Verdict::Unreachable => action("Show what rules out", branch, 0, false),
        _ => action("Find inputs for", branch, 0, false),
    };
    let reachable = outcomes.iter().filter(|branch| branch.answer.verdict == Verdict::Reachable);
    let has_inputs =
        |it: &&Branch| it.answer.evidence.witness.as_ref().is_some_and(|it| !it.inputs.is_empty());
    let others = reachable.clone().filter(has_inputs);
    let others = others.map(|branch| action("Find other inputs for", branch, asked.skip(branch) + 1, false));
    let runs = reachable.map(|branch| action("Show the run that takes", branch, asked.skip(branch), true));
    of_callers.chain(outcomes.iter().map(first)).chain(others).chain(runs).collect()
}

fn trace(revision: &Revision, unit: &Unit, function: FunctionId, outcomes: &[Branch]) -> Vec<Command> {
    let mut so_far = revision.notes.lock().trace.clone();
    so_far.retain(|click| unit.function_on(revision.decode(click.position).line) == Some(function));
    let action = |title, outcomes| {
        let params = wire::TraceParams {
            text_document: revision.identifier(),
            choice: FunctionChoice { function: None, position: None },
            blocks: None,
            outcomes: Some(outcomes),
            smt: false,
        };
        command(title, wire::TRACE_COMMAND, &params)
    };
    let add = |branch: &Branch| {
        let click =
            Click { position: branch.range.start, outcome: branch.answer.outcome, index: Some(branch.index) };
        action(format!("Add {} to the trace", named(branch)), [so_far.clone(), vec![click]].concat())
    };
    let is_open = |it: &&Branch| !it.answer.constant && it.answer.verdict != Verdict::Unreachable;
    let clear = (!so_far.is_empty())
        .then(|| action(format!("Clear the trace of {}", wording::count(so_far.len(), "step")), Vec::new()));
    outcomes.iter().filter(is_open).map(add).chain(clear).collect()
}

fn graph(revision: &Revision, unit: &Unit, function: FunctionId, line: u32) -> Option<Command> {
    let name = &unit.program.functions[function].name;
    let params = wire::GraphParams {
        text_document: revision.identifier(),
        choice: FunctionChoice { function: Some(name.clone()), position: None },
        wait: None,
    };
    (line == unit.name_position(function).line)
        .then(|| command(format!("Show the graph of {name}"), wire::GRAPH_COMMAND, &params))
}

fn faults(revision: &Revision, unit: &Unit, function: FunctionId, at: Position) -> Option<Command> {
    let mut instructions = unit.program.body(function).blocks.iter().flat_map(|block| &block.instructions);
    let may_fail = instructions.any(|instruction| {
        !matches!(
            instruction.operation,
            Operation::Compare { .. } | Operation::Mark { .. } | Operation::Lifetime { .. }
        ) && instruction
            .location
            .is_some_and(|place| place.file == FileId::MAIN && place.position.line == at.line)
    });
    let scope =
        if at.line == unit.name_position(function).line { "function" } else { may_fail.then_some("line")? };
    let position = revision.range(Span { start: at, end: at }).start;
    let params = FaultsParams { text_document: revision.identifier(), position, kind: None, trace: false };
    Some(command(format!("Find inputs that make this {scope} fail"), wire::FAULTS_COMMAND, &params))
}
