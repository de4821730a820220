//! `textDocument/didOpen`, `didChange`, `didSave` and `didClose`. None waits before it has taken effect.

use std::sync::Arc;

use reachlens_host::text::Text;
use serde::Deserialize;
use tower_lsp_server::jsonrpc::Request;
use tower_lsp_server::ls_types::{
    DidChangeTextDocumentParams, DidCloseTextDocumentParams, DidOpenTextDocumentParams,
    DidSaveTextDocumentParams,
};

use crate::positions::OutOfSync;
use crate::revision::Document;
use crate::session::Session;
use crate::session::{diagnostics, inputs};

pub fn open(session: &Arc<Session>, params: DidOpenTextDocumentParams) {
    let item = params.text_document;
    let text = Arc::new(Text::new(item.text.into()));
    revise(session, Document { uri: item.uri, version: item.version, text, out_of_sync: None }, None);
}

/// Also the open files that include this one.
fn revise(session: &Arc<Session>, document: Document, edited: Option<u32>) {
    let path = document.path();
    session.revise(document, edited);
    path.iter().for_each(|path| inputs::refresh_readers(session, path));
}

pub fn change(session: &Arc<Session>, params: DidChangeTextDocumentParams) {
    let previous = match session.current(params.text_document.uri.as_str()) {
        Ok(previous) => previous,
        Err(error) => return session.complain_once(&format!("an edit was dropped: {}", error.message)),
    };
    let mut document = Document { version: params.text_document.version, ..previous.document.clone() };
    let mut edited = previous.live.focus();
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
    revise(session, document, Some(edited));
}

fn first_difference(old: &Text, new: &Text) -> u32 {
    (1..=new.line_count()).find(|&line| old.line(line) != new.line(line)).unwrap_or(1)
}

pub fn save(session: &Arc<Session>, params: DidSaveTextDocumentParams) {
    if let Ok(revision) = session.current(params.text_document.uri.as_str()) {
        let document = revision.document.clone();
        let has_failed = matches!(revision.live.state.borrow().compiled, Some(Err(_)));
        if let Some(text) = params.text.filter(|_| document.out_of_sync.is_some()) {
            revise(
                session,
                Document { text: Arc::new(Text::new(text.into())), out_of_sync: None, ..document },
                None,
            );
        } else if has_failed {
            // The cause may lie in what is not watched, such as a missing clang.
            session.revise(document, None);
        }
    }
    inputs::refresh_all(session);
}

pub async fn close(session: &Arc<Session>, params: DidCloseTextDocumentParams) {
    let uri = params.text_document.uri;
    let path = session.current(uri.as_str()).ok().and_then(|revision| revision.document.path());
    session.close(&uri);
    path.iter().for_each(|path| inputs::refresh_readers(session, path));
    diagnostics::clear(session, uri).await;
}

/// A request that follows a change on disk must see it, even if the news of that change is still on its way.
pub fn catch_up(session: &Arc<Session>, request: &Request) {
    let Some(params) = request.params().filter(|_| request.id().is_some()) else { return };
    let uri = [params, &params["arguments"][0]].into_iter().find_map(|it| it["textDocument"]["uri"].as_str());
    if let Some(revision) = uri.and_then(|uri| session.current(uri).ok()) {
        inputs::refresh(session, &revision, None);
    }
}

/// The router drops a malformed notification without a word, and after a lost edit the text is wrong.
pub fn notice_malformed(session: &Arc<Session>, request: &Request) {
    let params = request.params().unwrap_or(&serde_json::Value::Null);
    let cause = match request.method() {
        "textDocument/didOpen" => DidOpenTextDocumentParams::deserialize(params).err(),
        "textDocument/didChange" => DidChangeTextDocumentParams::deserialize(params).err(),
        _ => None,
    };
    let Some(cause) = cause else { return };
    let cause = OutOfSync::Malformed { method: request.method().into(), cause: cause.to_string() };
    match params["textDocument"]["uri"].as_str().and_then(|uri| session.current(uri).ok()) {
        Some(revision) => {
            session.revise(Document { out_of_sync: Some(cause), ..revision.document.clone() }, None)
        }
        None => session.complain_once(&cause.to_string()),
    }
}

/// With no `uri`, any document may have missed an edit.
pub fn lose(session: &Arc<Session>, uri: Option<&str>, cause: &OutOfSync) {
    for document in session.all_current().iter().map(|revision| &revision.document) {
        if uri.is_none_or(|uri| uri == document.uri.as_str()) {
            revise(session, Document { out_of_sync: Some(cause.clone()), ..document.clone() }, None);
        }
    }
}
