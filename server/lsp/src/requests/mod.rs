//! One file for each request.

pub mod branches;
pub mod bugs;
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
use tower_lsp_server::ls_types::Command;

fn command(title: String, name: &str, argument: &impl Serialize) -> Command {
    Command::new(title, name.into(), Some(vec![serde_json::json!(argument)]))
}
