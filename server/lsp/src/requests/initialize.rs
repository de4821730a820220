//! `initialize`

use std::sync::Arc;

use reachlens_protocol::lsp as wire;
use tower_lsp_server::ls_types::*;

use super::configuration;
use crate::positions::Encoding;
use crate::session::{Abilities, Session};

pub fn handle(session: &Arc<Session>, params: InitializeParams) -> InitializeResult {
    session.introduce(abilities(&params));
    configuration::initialize(session, &params);
    InitializeResult {
        capabilities: capabilities(session.abilities()),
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
    let lenses = client.workspace.as_ref().and_then(|workspace| workspace.code_lens.as_ref());
    let editing = client.workspace.as_ref().filter(|workspace| workspace.apply_edit == Some(true));
    let operations =
        editing.and_then(|workspace| workspace.workspace_edit.as_ref()?.resource_operations.as_ref());
    let workspace = client.workspace.clone().unwrap_or_default();
    let diagnostic_refresh = workspace.diagnostics.and_then(|all| all.refresh_support) == Some(true);
    let window = client.window.clone().unwrap_or_default();
    let is_on = |name: &str| client.experimental.as_ref().is_some_and(|all| all[name] == true);
    // With no way to ask for another pull, pushing is the way to show findings as they come.
    let pulls_diagnostics =
        documents.diagnostic.is_some() && (diagnostic_refresh || documents.publish_diagnostics.is_none());
    // Up to LSP 3.17, only the capabilities for pushed diagnostics can say this.
    let when_pulled =
        documents.diagnostic.and_then(|all| all.related_information).filter(|_| pulls_diagnostics);
    let related_information =
        when_pulled.or(documents.publish_diagnostics.and_then(|all| all.related_information));
    Abilities {
        pulls_diagnostics,
        diagnostic_refresh,
        lenses: documents.code_lens.is_some(),
        hint_refresh: workspace.inlay_hint.and_then(|hints| hints.refresh_support) == Some(true),
        shows_documents: window.show_document.is_some_and(|showing| showing.support),
        creates_files: operations
            .is_some_and(|operations| operations.contains(&ResourceOperationKind::Create)),
        status: is_on("reachlensStatus"),
        distrusts_workspace: is_on("reachlensUntrusted"),
        encoding: if knows_utf8 { Encoding::Utf8 } else { Encoding::Utf16 },
        markdown: formats.first() == Some(&MarkupKind::Markdown),
        related_information: related_information == Some(true),
        lens_refresh: lenses.and_then(|lenses| lenses.refresh_support) == Some(true),
        progress: window.work_done_progress == Some(true),
        action_literals: documents
            .code_action
            .is_some_and(|actions| actions.code_action_literal_support.is_some()),
    }
}

fn capabilities(abilities: &Abilities) -> ServerCapabilities {
    let sync = TextDocumentSyncOptions {
        open_close: Some(true),
        change: Some(TextDocumentSyncKind::INCREMENTAL),
        save: Some(SaveOptions { include_text: Some(true) }.into()),
        ..TextDocumentSyncOptions::default()
    };
    ServerCapabilities {
        position_encoding: Some(match abilities.encoding {
            Encoding::Utf8 => PositionEncodingKind::UTF8,
            Encoding::Utf16 => PositionEncodingKind::UTF16,
        }),
        text_document_sync: Some(sync.into()),
        hover_provider: Some(true.into()),
        code_lens_provider: Some(CodeLensOptions { resolve_provider: Some(false) }),
        inlay_hint_provider: Some(OneOf::Left(true)),
        diagnostic_provider: abilities.pulls_diagnostics.then(|| {
            DiagnosticServerCapabilities::Options(DiagnosticOptions {
                identifier: Some("reachlens".into()),
                // Headers, models and linked files all bear on a file's findings.
                inter_file_dependencies: true,
                ..DiagnosticOptions::default()
            })
        }),
        code_action_provider: Some(true.into()),
        execute_command_provider: Some(ExecuteCommandOptions {
            commands: wire::COMMANDS.iter().map(|&name| name.into()).collect(),
            ..ExecuteCommandOptions::default()
        }),
        workspace: Some(configuration::capabilities()),
        ..ServerCapabilities::default()
    }
}
