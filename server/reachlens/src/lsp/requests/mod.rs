//! One file for each request.

pub mod branches;
pub mod call;
pub mod code_action;
pub mod code_lens;
pub mod configuration;
pub mod diagnostic;
pub mod execute_command;
pub mod execute_tests;
pub mod faults;
pub mod graph;
pub mod hover;
pub mod initialize;
pub mod inlay_hint;
pub mod list_tests;
pub mod reach;
pub mod roots;
pub mod sync;
pub mod tests;
pub mod trace;

use serde::Serialize;
use tower_lsp_server::jsonrpc::{Error, ErrorCode};
use tower_lsp_server::ls_types::Command;

pub fn error(code: ErrorCode, message: String) -> Error {
    Error { code, message: message.into(), data: None }
}

/// The request was well formed, but has no answer.
pub fn request_failed(message: impl ToString) -> Error {
    const REQUEST_FAILED: i64 = -32803;
    error(ErrorCode::ServerError(REQUEST_FAILED), message.to_string())
}

fn command(title: String, name: &str, argument: &impl Serialize) -> Command {
    Command::new(title, name.into(), Some(vec![serde_json::json!(argument)]))
}
