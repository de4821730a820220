//! `reachlens/branches`

use reachlens_program::Span;
use reachlens_protocol::lsp::{BranchesParams, BranchesResult, Function};
use tower_lsp_server::jsonrpc::Result;

use crate::lsp::session::Session;

pub async fn handle(session: &Session, params: BranchesParams) -> Result<BranchesResult> {
    let revision = session.current(&params.text_document.uri)?;
    let unit = revision.unit().await?;
    let complete = revision.wait_for(|state| state.complete || params.wait == Some(false)).await?.complete;
    let asked =
        params.range.map(|it| Span { start: revision.decode(it.start), end: revision.decode(it.end) });
    let overlaps = |span: Span| asked.is_none_or(|asked| asked.start < span.end && span.start < asked.end);
    let function = |&id| {
        let (function, body) = (&unit.program.functions[id], unit.program.body(id));
        let is_asked =
            |&outcome: &_| asked.is_none_or(|asked| asked.contains(body.branch_of(outcome).span.start));
        let outcomes = body.outcomes.ids().filter(is_asked);
        Function {
            name: function.name.clone(),
            range: revision.range(unit.span_of(id)),
            branches: outcomes.map(|outcome| revision.branch(&unit, id, outcome, false)).collect(),
        }
    };
    let functions = unit.functions.iter().filter(|&&id| overlaps(unit.span_of(id))).map(function).collect();
    Ok(BranchesResult { version: revision.document.version, complete, functions })
}
