//! `initialize`

use std::sync::Arc;

use reachlens_protocol::lsp as wire;
use tower_lsp_server::ls_types::*;

use super::configuration;
use crate::lsp::positions::Encoding;
use crate::lsp::session::{Abilities, Session};

pub fn handle(session: &Arc<Session>, params: InitializeParams) -> InitializeResult {
    session.introduce(abilities(&params));
    if let Some(options) = params.initialization_options {
        configuration::initialize(session, options);
    }
    InitializeResult {
        capabilities: capabilities(session.abilities().encoding),
        server_info: Some(ServerInfo {
            name: "reachlens".into(),
            version: Some(env!("CARGO_PKG_VERSION").into()),
        }),
        ..InitializeResult::default()
    }
}

fn abilities(params: &InitializeParams) -> Abilities {
    let client = &params.capabilities;
    let documents = client.text_document.clone().unwrap_or_default();
    let encodings = client.general.as_ref().and_then(|general| general.position_encodings.as_ref());
    let knows_utf8 = encodings.is_some_and(|encodings| encodings.contains(&PositionEncodingKind::UTF8));
    let formats = documents.hover.and_then(|hover| hover.content_format).unwrap_or_default();
    #[expect(deprecated, reason = "some clients send only `rootUri`")]
    let root =
        params.workspace_folders.iter().flatten().map(|folder| &folder.uri).chain(&params.root_uri).next();
    let root = root.and_then(Uri::to_file_path).map(Into::into).or_else(|| std::env::current_dir().ok());
    let lenses = client.workspace.as_ref().and_then(|workspace| workspace.code_lens.as_ref());
    let editing = client.workspace.as_ref().filter(|workspace| workspace.apply_edit == Some(true));
    let operations =
        editing.and_then(|workspace| workspace.workspace_edit.as_ref()?.resource_operations.as_ref());
    Abilities {
        creates_files: operations
            .is_some_and(|operations| operations.contains(&ResourceOperationKind::Create)),
        status: client.experimental.as_ref().is_some_and(|all| all["reachlensStatus"] == true),
        root: root.unwrap_or_default(),
        encoding: if knows_utf8 { Encoding::Utf8 } else { Encoding::Utf16 },
        markdown: formats.contains(&MarkupKind::Markdown),
        related_information: documents.publish_diagnostics.and_then(|all| all.related_information)
            != Some(false),
        lens_refresh: lenses.and_then(|lenses| lenses.refresh_support) == Some(true),
        progress: client.window.as_ref().and_then(|window| window.work_done_progress) == Some(true),
        action_literals: documents
            .code_action
            .is_none_or(|actions| actions.code_action_literal_support.is_some()),
    }
}

fn capabilities(encoding: Encoding) -> ServerCapabilities {
    let sync = TextDocumentSyncOptions {
        open_close: Some(true),
        change: Some(TextDocumentSyncKind::INCREMENTAL),
        save: Some(SaveOptions { include_text: Some(true) }.into()),
        ..TextDocumentSyncOptions::default()
    };
    ServerCapabilities {
        position_encoding: Some(match encoding {
            Encoding::Utf8 => PositionEncodingKind::UTF8,
            Encoding::Utf16 => PositionEncodingKind::UTF16,
        }),
        text_document_sync: Some(sync.into()),
        hover_provider: Some(true.into()),
        code_lens_provider: Some(CodeLensOptions { resolve_provider: Some(false) }),
        code_action_provider: Some(true.into()),
        execute_command_provider: Some(ExecuteCommandOptions {
            commands: wire::COMMANDS.iter().map(|&name| name.into()).collect(),
            ..ExecuteCommandOptions::default()
        }),
        ..ServerCapabilities::default()
    }
}
