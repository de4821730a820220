//! `textDocument/hover`: the outcomes of a branch, and the range of an integer variable.

use std::time::Duration;

use reachlens_engine::VariableRange;
use reachlens_program::{BranchId, FunctionId, Position};
use reachlens_protocol::lsp::Location;
use reachlens_protocol::{Answer, BranchKind, Proof};
use tokio::time::timeout;
use tower_lsp_server::jsonrpc::Result;
use tower_lsp_server::ls_types::{Hover, HoverContents, HoverParams};

use crate::lsp::markup::Markup;
use crate::lsp::positions::{from_lsp, to_lsp};
use crate::lsp::revision::Revision;
use crate::lsp::session::Session;
use crate::present::{range, wording};
use crate::unit::Unit;

/// For a compile, and for a variable's range.
const PATIENCE: Duration = Duration::from_secs(3);
/// For a variable's range when there are verdicts to show anyway.
const SHORT_PATIENCE: Duration = Duration::from_millis(300);
const MOST_BRANCHES: usize = 6;

pub async fn handle(session: &Session, params: HoverParams) -> Result<Option<Hover>> {
    let params = params.text_document_position_params;
    let revision = session.current(params.text_document.uri.as_str())?;
    revision.wanted.notify_one();
    let Some(unit) = timeout(PATIENCE, revision.compiled()).await.unwrap_or(Ok(None))? else {
        return Ok(None);
    };
    let at = revision.decode(from_lsp(params.position));
    revision.focus_on(at.line);

    let branches = unit.branches_at(at);
    let patience = if branches.is_empty() { PATIENCE } else { SHORT_PATIENCE };
    let variable = revision.while_current(variable_at(&unit, at, patience)).await?;
    let variable = variable.filter(|variable| branches.is_empty() || !range::is_any_value(variable));

    let mut markup = Markup::new(session.abilities().markdown, revision.identifier().uri);
    for &branch in branches.iter().take(MOST_BRANCHES) {
        describe_branch(&mut markup, &revision, &unit, branch);
    }
    if branches.len() > MOST_BRANCHES {
        markup.paragraph().prose(&format!("This macro holds {} more.", branches.len() - MOST_BRANCHES));
    }
    if let Some(variable) = &variable {
        markup.paragraph().prose(&range::values(variable));
        for detail in range::details(variable) {
            markup.item().prose(&detail);
        }
    }
    let span =
        branches.first().map(|&branch| unit.branch(branch).span).or(variable.map(|variable| variable.span));
    let range = span.map(|span| to_lsp(revision.range(span)));
    Ok(markup.finish().map(|content| Hover { contents: HoverContents::Markup(content), range }))
}

/// Asks a worker only about a word that names a variable.
async fn variable_at(unit: &Unit, at: Position, patience: Duration) -> Option<VariableRange> {
    let word = unit.text.word_at(at);
    let locals = unit.program.body(unit.function_on(at.line)?).variables.iter().map(|local| &local.name);
    let mut names = locals.chain(unit.program.globals.iter().map(|global| &global.name));
    if word.is_empty() || !names.any(|name| name.as_bytes() == word) {
        return None;
    }
    timeout(patience, unit.variable_range(at, patience / 2)).await.ok()?
}

fn describe_branch(markup: &mut Markup, revision: &Revision, unit: &Unit, branch: (FunctionId, BranchId)) {
    for (index, outcome) in unit.outcomes_of(branch).enumerate() {
        let answer = revision.branch(unit, branch.0, outcome, false).answer;
        if index == 0 {
            match answer.kind {
                BranchKind::ImplicitDefault => markup.paragraph().prose(&wording::subject(&answer)),
                _ => markup.paragraph().code(&answer.text),
            };
            if let Some(name) = &answer.macro_name {
                markup.prose(" in ").code(name);
            }
            if let Some(entry) = unit.entry.filter(|&entry| entry != branch.0) {
                markup.prose(", for runs from ").code(&unit.program.functions[entry].name);
            }
        }
        describe_outcome(markup, &answer);
    }
}

fn describe_outcome(markup: &mut Markup, answer: &Answer<Location>) {
    markup.paragraph();
    if answer.kind == BranchKind::Condition {
        markup.strong(answer.outcome.name()).prose(": ");
    }
    markup.prose(&wording::verdict(answer));
    markup.link(answer.operation.as_ref().and_then(|operation| operation.location.as_ref()));
    let evidence = &answer.evidence;
    if let Some(witness) = &evidence.witness {
        match witness.inputs.as_slice() {
            [] => markup.prose(" with any inputs"),
            [input] => markup.prose(" with ").code(&input.text),
            inputs => {
                inputs.iter().fold(markup.prose(" with"), |markup, input| markup.item().code(&input.text))
            }
        };
    } else if let Some(proof) = &evidence.proof {
        describe_proof(markup.prose(". "), proof);
    } else if let Some(reason) = &evidence.reason {
        markup.prose(": ").prose(&reason.message).link(reason.location.as_ref());
    }
    if let Some(proof) = &answer.unreachable_from_callers {
        describe_proof(markup.paragraph().prose("No call in this file gets there. "), proof);
    }
}

fn describe_proof(markup: &mut Markup, proof: &Proof<Location>) {
    markup.prose(&proof.summary);
    for fact in &proof.facts {
        markup.item().prose(&fact.text).link(fact.location.as_ref());
    }
    for fact in &proof.assumptions {
        markup.item().prose(&wording::assumption(fact)).link(fact.location.as_ref());
    }
}
