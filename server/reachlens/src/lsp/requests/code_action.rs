//! `textDocument/codeAction`: silence a finding, reach an outcome, look for a fault, or make tests.

use reachlens_program::{FileId, FunctionId, Operation, Position, Span};
use reachlens_protocol::Severity;
use reachlens_protocol::lsp::{self as wire, FaultsParams};
use tower_lsp_server::jsonrpc::Result;
use tower_lsp_server::ls_types::{
    CodeAction, CodeActionKind, CodeActionOrCommand, CodeActionParams, Command, TextEdit, WorkspaceEdit,
};

use super::{code_lens, command, tests};
use crate::lsp::diagnostics;
use crate::lsp::positions::{from_lsp, to_lsp};
use crate::lsp::revision::Revision;
use crate::lsp::session::Session;
use crate::present::{Finding, wording};
use crate::text::Text;
use crate::unit::Unit;

const LONGEST_TITLE: usize = 80;

pub async fn handle(session: &Session, params: CodeActionParams) -> Result<Vec<CodeActionOrCommand>> {
    let revision = session.current(params.text_document.uri.as_str())?;
    let Some(unit) = revision.compiled().await? else { return Ok(Vec::new()) };
    let (start, end) =
        (revision.decode(from_lsp(params.range.start)), revision.decode(from_lsp(params.range.end)));
    let Some(function) = unit.function_on(start.line) else { return Ok(Vec::new()) };
    let only = params.context.only.as_deref();

    let mut actions = Vec::new();
    if session.abilities().action_literals && only.is_none_or(|only| only.contains(&CodeActionKind::QUICKFIX))
    {
        let touches = |span: Span| span.start.line <= end.line && start.line <= span.end.line;
        let results = revision.results(function);
        let findings = results.findings.iter().filter(|finding| {
            finding.ignored.is_none()
                && finding.severity != Severity::Error
                && (touches(finding.span) || touches(diagnostics::extent(&revision, finding)))
        });
        actions.extend(findings.map(|finding| ignore(session, &revision, finding).into()));
    }
    if only.is_none() {
        let commands =
            reach(&revision, &unit, start).into_iter().chain(faults(&revision, &unit, function, start));
        let commands = commands.chain(tests::actions(&revision, &unit, function, start.line));
        actions.extend(commands.map(CodeActionOrCommand::Command));
    }
    Ok(actions)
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

fn reach(revision: &Revision, unit: &Unit, at: Position) -> Vec<Command> {
    let Some(&branch) = unit.branches_at(at).first() else { return Vec::new() };
    let each = |outcome| {
        let described = revision.branch(unit, branch.0, outcome, false);
        let title = format!("Find inputs for {}", wording::outcome(&described.answer));
        code_lens::reach(revision, wording::shortened(&title, LONGEST_TITLE), &described)
    };
    unit.outcomes_of(branch).map(each).collect()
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
