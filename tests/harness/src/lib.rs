//! Watches the binary from outside: its messages, its processes, and what its tests take natively.

pub mod claims;
pub mod coverage;
pub mod messages;
pub mod processes;

use serde_json::Value;

pub fn items(array: &Value) -> &[Value] {
    array.as_array().unwrap_or_else(|| panic!("not an array: {array}"))
}
