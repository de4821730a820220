//! The errors that requests end in.

use tower_lsp_server::jsonrpc::{Error, ErrorCode};

pub fn error(code: ErrorCode, message: String) -> Error {
    Error { code, message: message.into(), data: None }
}

/// The request was well formed, but has no answer.
pub fn request_failed(message: impl ToString) -> Error {
    const REQUEST_FAILED: i64 = -32803;
    error(ErrorCode::ServerError(REQUEST_FAILED), message.to_string())
}
