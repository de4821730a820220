//! `textDocument/codeLens`

use serde::Serialize;
use tower_lsp_server::jsonrpc::{Error, Id, Request, Result};
use tower_lsp_server::ls_types::{CodeLens, CodeLensParams};

use crate::lsp::screen::{self, LensList};
use crate::lsp::session::Session;

pub async fn handle(session: &Session, params: CodeLensParams) -> Result<Vec<CodeLens>> {
    let revision = session.current(params.text_document.uri.as_str())?;
    let marks = screen::marks_for(session, &revision, session.abilities().lens_refresh).await?;
    let list = LensList { document: revision.identifier(), lenses: &marks.lenses };
    serde_json::from_value(serde_json::json!(list)).map_err(|_| Error::internal_error())
}

/// The whole response, if this is a lens request that need not wait. The router would take ten times as
/// long over the lenses of a long file.
pub fn ready_response(session: &Session, request: &Request) -> Option<Vec<u8>> {
    #[derive(Serialize)]
    struct Response<'a> {
        jsonrpc: &'a str,
        id: &'a Id,
        result: LensList<'a>,
    }
    let id = request.id().filter(|_| request.method() == "textDocument/codeLens")?;
    let revision = session.current(request.params()?["textDocument"]["uri"].as_str()?).ok()?;
    let may_answer = session.abilities().lens_refresh || revision.state.borrow().complete;
    let marks = may_answer.then(|| screen::marks(session, &revision))?.ok()?;
    let is_worth_it = !marks.is_empty()
        && (session.abilities().lens_refresh || matches!(revision.state.borrow().compiled, Some(Ok(_))));
    let result = LensList { document: revision.identifier(), lenses: &marks.lenses };
    is_worth_it.then(|| serde_json::to_vec(&Response { jsonrpc: "2.0", id, result }).ok())?
}
