//! `reachlens/call`

use reachlens_protocol::lsp::{CallParams, CallResult};
use tower_lsp_server::jsonrpc::Result;

use crate::session::Session;

pub fn handle(session: &Session, params: CallParams) -> Result<CallResult> {
    let revision = session.current(&params.text_document.uri)?;
    Ok(CallResult { code: revision.examples.get(params.witness)?.call()? })
}
