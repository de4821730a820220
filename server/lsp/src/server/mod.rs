//! Routes each message to its handler.

mod transport;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use reachlens_host::worker::Pool;
use reachlens_project::Layer;
use reachlens_protocol::lsp as wire;
use serde_json::Value;
use tower_lsp_server::jsonrpc::Result;
use tower_lsp_server::ls_types::*;
use tower_lsp_server::{LanguageServer, LspService};

use crate::requests;
use crate::session::{Session, inputs};

/// Returns whether the client asked for `shutdown` before it left.
pub async fn serve(pool: Pool, command_line: Layer, works_ahead: bool) -> bool {
    let new = |client| Server {
        session: Arc::new(Session::new(client, pool, command_line, works_ahead)),
        shut_down: false.into(),
    };
    let (mut service, socket) = LspService::build(new)
        .custom_method(wire::REACH, Server::reach)
        .custom_method(wire::BRANCHES, Server::branches)
        .custom_method(wire::FAULTS, Server::faults)
        .custom_method(wire::BUGS, Server::bugs)
        .custom_method(wire::GRAPH, Server::graph)
        .custom_method(wire::TRACE, Server::trace)
        .custom_method(wire::CALL, Server::plain_call)
        .custom_method(wire::LIST_TESTS, Server::list_tests)
        .custom_method(wire::EXECUTE_TESTS, Server::execute_tests)
        .custom_method(wire::DEBUG_BUILD, Server::debug_build)
        .finish();
    transport::run(&mut service, socket).await;
    service.inner().session.pages.remove_all();
    service.inner().shut_down.load(Ordering::SeqCst)
}

struct Server {
    session: Arc<Session>,
    shut_down: AtomicBool,
}

impl Server {
    async fn reach(&self, params: wire::ReachParams) -> Result<wire::Branch> {
        requests::reach::handle(&self.session, params).await
    }

    async fn branches(&self, params: wire::BranchesParams) -> Result<wire::BranchesResult> {
        requests::branches::handle(&self.session, params).await
    }

    async fn bugs(&self, params: wire::BugsParams) -> Result<wire::BugsResult> {
        requests::bugs::handle(&self.session, params).await
    }

    async fn graph(&self, params: wire::GraphParams) -> Result<wire::Graph> {
        requests::graph::handle(&self.session, params).await
    }

    async fn trace(&self, params: wire::TraceParams) -> Result<wire::TraceResult> {
        requests::trace::handle(&self.session, params).await
    }

    async fn plain_call(&self, params: wire::CallParams) -> Result<wire::CallResult> {
        requests::call::handle(&self.session, params)
    }

    async fn list_tests(&self, params: wire::ListTestsParams) -> Result<Option<wire::TestList>> {
        requests::list_tests::handle(&self.session, params)
    }

    async fn execute_tests(&self, params: wire::TestChoice) -> Result<wire::ExecuteTestsResult> {
        requests::execute_tests::run(&self.session, params).await
    }

    async fn debug_build(&self, params: wire::TestChoice) -> Result<wire::DebugBuild> {
        requests::execute_tests::build_for_debugger(&self.session, params).await
    }

    async fn faults(&self, params: wire::FaultsParams) -> Result<wire::FaultsResult> {
        requests::faults::handle(&self.session, params).await
    }
}

impl LanguageServer for Server {
    async fn initialize(&self, params: InitializeParams) -> Result<InitializeResult> {
        Ok(requests::initialize::handle(&self.session, params))
    }

    async fn initialized(&self, _: InitializedParams) {
        requests::configuration::initialized(&self.session);
    }

    async fn shutdown(&self) -> Result<()> {
        self.shut_down.store(true, Ordering::SeqCst);
        self.session.close_all();
        // Some clients kill the server as soon as it has answered.
        self.session.pages.remove_all();
        Ok(())
    }

    async fn did_open(&self, params: DidOpenTextDocumentParams) {
        requests::sync::open(&self.session, params);
    }

    async fn did_change(&self, params: DidChangeTextDocumentParams) {
        requests::sync::change(&self.session, params);
    }

    async fn did_save(&self, params: DidSaveTextDocumentParams) {
        requests::sync::save(&self.session, params);
    }

    async fn did_close(&self, params: DidCloseTextDocumentParams) {
        requests::sync::close(&self.session, params).await;
    }

    async fn did_change_configuration(&self, params: DidChangeConfigurationParams) {
        requests::configuration::change(&self.session, params.settings);
    }

    async fn did_change_workspace_folders(&self, params: DidChangeWorkspaceFoldersParams) {
        requests::configuration::change_folders(&self.session, params.event);
    }

    async fn did_change_watched_files(&self, _: DidChangeWatchedFilesParams) {
        inputs::refresh_all(&self.session);
    }

    async fn hover(&self, params: HoverParams) -> Result<Option<Hover>> {
        requests::hover::handle(&self.session, params).await
    }

    async fn code_lens(&self, params: CodeLensParams) -> Result<Option<Vec<CodeLens>>> {
        requests::code_lens::handle(&self.session, params).await.map(Some)
    }

    async fn inlay_hint(&self, params: InlayHintParams) -> Result<Option<Vec<InlayHint>>> {
        requests::inlay_hint::handle(&self.session, params).await.map(Some)
    }

    async fn diagnostic(&self, params: DocumentDiagnosticParams) -> Result<DocumentDiagnosticReportResult> {
        requests::diagnostic::handle(&self.session, params).await.map(Into::into)
    }

    async fn code_action(&self, params: CodeActionParams) -> Result<Option<CodeActionResponse>> {
        requests::code_action::handle(&self.session, params).await.map(Some)
    }

    async fn execute_command(&self, params: ExecuteCommandParams) -> Result<Option<Value>> {
        requests::execute_command::handle(&self.session, params).await.map(Some)
    }
}
