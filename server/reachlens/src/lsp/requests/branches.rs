//! `reachlens/branches`

use reachlens_protocol::lsp::{BranchesParams, BranchesResult, Function};
use tower_lsp_server::jsonrpc::Result;

use crate::lsp::session::Session;

pub async fn handle(session: &Session, params: BranchesParams) -> Result<BranchesResult> {
    let revision = session.current(&params.text_document.uri)?;
    let unit = revision.unit().await?;
    let complete = revision.wait_for(|state| state.complete || params.wait == Some(false)).await?.complete;
    let function = |&id| {
        let function = &unit.program.functions[id];
        let outcomes = unit.program.body(id).outcomes.ids();
        Function {
            name: function.name.clone(),
            range: revision.range(unit.span_of(id)),
            branches: outcomes.map(|outcome| revision.branch(&unit, id, outcome, false)).collect(),
        }
    };
    let functions = unit.functions.iter().map(function).collect();
    Ok(BranchesResult { version: revision.document.version, complete, functions })
}
