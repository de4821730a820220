//! `textDocument/diagnostic`

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use tower_lsp_server::jsonrpc::Result;
use tower_lsp_server::ls_types::*;

use crate::revision::Revision;
use crate::session::Session;
use crate::session::screen;

pub async fn handle(session: &Session, params: DocumentDiagnosticParams) -> Result<DocumentDiagnosticReport> {
    let uri = params.text_document.uri.as_str();
    let mut revision = session.current(uri)?;
    // A client wipes its diagnostics when the request fails, so an edit only prolongs the wait.
    let items = loop {
        if let Ok(items) = diagnostics(session, &revision).await {
            break items;
        }
        let Ok(next) = session.current(uri) else { break Vec::new() };
        revision = next;
    };
    let mut hasher = DefaultHasher::new();
    serde_json::json!(items).hash(&mut hasher);
    let result_id = format!("{:x}", hasher.finish());
    Ok(if params.previous_result_id.as_ref() == Some(&result_id) {
        DocumentDiagnosticReport::Unchanged(RelatedUnchangedDocumentDiagnosticReport {
            related_documents: None,
            unchanged_document_diagnostic_report: UnchangedDocumentDiagnosticReport { result_id },
        })
    } else {
        DocumentDiagnosticReport::Full(RelatedFullDocumentDiagnosticReport {
            related_documents: None,
            full_document_diagnostic_report: FullDocumentDiagnosticReport {
                result_id: Some(result_id),
                items,
            },
        })
    })
}

async fn diagnostics(session: &Session, revision: &Arc<Revision>) -> Result<Vec<Diagnostic>> {
    screen::ripe(session, revision).await?;
    if !session.abilities().diagnostic_refresh {
        revision.wait_for(|state| state.complete).await?;
    }
    Ok(screen::marks(session, revision)?.all_diagnostics())
}
