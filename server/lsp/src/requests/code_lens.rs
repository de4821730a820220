//! `textDocument/codeLens`

use std::sync::atomic::Ordering;

use serde_json::json;
use tower_lsp_server::jsonrpc::{Error, Request, Result};
use tower_lsp_server::ls_types::{CodeLens, CodeLensParams};

use crate::session::Session;
use crate::session::screen::{self, lenses_as_json};

pub async fn handle(session: &Session, params: CodeLensParams) -> Result<Vec<CodeLens>> {
    let revision = session.current(params.text_document.uri.as_str())?;
    revision.owes_lens_request.store(false, Ordering::SeqCst);
    let marks = screen::marks_for(session, &revision, session.abilities().lens_refresh).await?;
    serde_json::from_str(&lenses_as_json(&marks.lenses)).map_err(|_| Error::internal_error())
}

/// The whole response, if this is a lens request that need not wait. The router would build a tree of values
/// for each lens, which is slow in a long file.
pub fn ready_response(session: &Session, request: &Request) -> Option<Vec<u8>> {
    let id = request.id().filter(|_| request.method() == "textDocument/codeLens")?;
    let revision = session.current(request.params()?["textDocument"]["uri"].as_str()?).ok()?;
    let is_final = || {
        let state = revision.live.state.borrow();
        state.complete && matches!(state.compiled, Some(Ok(_)))
    };
    if !session.abilities().lens_refresh && !is_final() {
        return None;
    }
    revision.owes_lens_request.store(false, Ordering::SeqCst);
    let marks = screen::marks(session, &revision).ok().filter(|marks| !marks.is_empty())?;
    Some(
        format!(r#"{{"jsonrpc":"2.0","id":{},"result":{}}}"#, json!(id), lenses_as_json(&marks.lenses))
            .into(),
    )
}
