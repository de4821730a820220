//! `textDocument/inlayHint`

use tower_lsp_server::jsonrpc::Result;
use tower_lsp_server::ls_types::{InlayHint, InlayHintParams, Range};

use crate::session::Session;
use crate::session::screen;

pub async fn handle(session: &Session, params: InlayHintParams) -> Result<Vec<InlayHint>> {
    let revision = session.current(params.text_document.uri.as_str())?;
    let marks = screen::marks_for(session, &revision, session.abilities().hint_refresh).await?;
    let Range { start, end } = params.range;
    let hints = marks.hints_on(start.line..end.line.saturating_add(1)).iter();
    Ok(hints.filter(|hint| (start..=end).contains(&hint.position)).cloned().collect())
}
