//! `textDocument/didOpen`, `didChange`, `didSave` and `didClose`. None waits before it has taken effect.

use std::sync::Arc;

use serde::Deserialize;
use tower_lsp_server::jsonrpc::Request;
use tower_lsp_server::ls_types::{
    DidChangeTextDocumentParams, DidCloseTextDocumentParams, DidOpenTextDocumentParams,
    DidSaveTextDocumentParams,
};

use crate::lsp::diagnostics;
use crate::lsp::revision::{Document, Revision};
use crate::lsp::session::Session;
use crate::text::Text;

pub fn open(session: &Arc<Session>, params: DidOpenTextDocumentParams) {
    let item = params.text_document;
    let text = Arc::new(Text::new(item.text.into()));
    session.revise(Document { uri: item.uri, version: item.version, text, out_of_sync: None }, None);
}

pub fn change(session: &Arc<Session>, params: DidChangeTextDocumentParams) {
    let previous = match session.current(params.text_document.uri.as_str()) {
        Ok(previous) => previous,
        Err(error) => return session.complain_once(&format!("an edit was dropped: {}", error.message)),
    };
    let mut document = Document { version: params.text_document.version, ..previous.document.clone() };
    let mut edited = previous.focus();
    for change in params.content_changes {
        let Some(range) = change.range else {
            let text = Text::new(change.text.into());
            edited = first_difference(&document.text, &text);
            (document.text, document.out_of_sync) = (Arc::new(text), None);
            continue;
        };
        edited = range.start.line.saturating_add(1);
        match previous.encoding.edit(&document.text, range, &change.text) {
            Ok(text) => document.text = Arc::new(text),
            Err(cause) => document.out_of_sync = document.out_of_sync.or(Some(cause)),
        }
    }
    session.revise(document, Some(edited));
}

fn first_difference(old: &Text, new: &Text) -> u32 {
    (1..=new.line_count()).find(|&line| old.line(line) != new.line(line)).unwrap_or(1)
}

/// Headers and models are read from disk, so a save may change the verdicts of other documents.
pub fn save(session: &Arc<Session>, params: DidSaveTextDocumentParams) {
    let uri = params.text_document.uri;
    let saved = uri.to_file_path().and_then(|path| path.canonicalize().ok());
    for revision in session.all_current() {
        let document = revision.document.clone();
        if document.uri != uri {
            if saved.as_ref().is_some_and(|saved| may_read(&revision, saved)) {
                session.revise(document, None);
            }
        } else if let Some(text) = params.text.clone().filter(|_| document.out_of_sync.is_some()) {
            session.revise(
                Document { text: Arc::new(Text::new(text.into())), out_of_sync: None, ..document },
                None,
            );
        } else if matches!(revision.state.borrow().compiled, Some(Err(_))) {
            session.revise(document, None);
        }
    }
}

/// A program does not list the headers that hold only macros, so any header counts.
fn may_read(revision: &Revision, saved: &std::path::Path) -> bool {
    let is_saved = |path: &std::path::PathBuf| path.canonicalize().is_ok_and(|path| path == saved);
    saved.extension().is_none_or(|extension| extension != "c")
        || match &revision.state.borrow().compiled {
            Some(Ok(unit)) => unit.program.files.iter().chain(&unit.program.models).any(is_saved),
            _ => true,
        }
}

pub async fn close(session: &Session, params: DidCloseTextDocumentParams) {
    session.close(&params.text_document.uri);
    diagnostics::clear(session, params.text_document.uri).await;
}

/// The router drops a malformed notification without a word, and after a lost edit the text is wrong.
pub fn notice_malformed(session: &Arc<Session>, request: &Request) {
    let params = request.params().unwrap_or(&serde_json::Value::Null);
    let cause = match request.method() {
        "textDocument/didOpen" => DidOpenTextDocumentParams::deserialize(params).err(),
        "textDocument/didChange" => DidChangeTextDocumentParams::deserialize(params).err(),
        _ => None,
    };
    let Some(cause) = cause.map(|cause| format!("malformed {}: {cause}", request.method())) else { return };
    match params["textDocument"]["uri"].as_str().and_then(|uri| session.current(uri).ok()) {
        Some(revision) => {
            session.revise(Document { out_of_sync: Some(cause), ..revision.document.clone() }, None)
        }
        None => session.complain_once(&cause),
    }
}
