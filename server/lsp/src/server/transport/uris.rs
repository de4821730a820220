//! Some editors leave characters such as `[` or a space unescaped in a URI. The server works with the escaped
//! form, and answers in the editor's own, which is how the editor knows the document.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde_json::Value;

/// The members of a client's messages that hold a URI.
const KEYS: [&str; 3] = ["uri", "rootUri", "file"];

/// For each URI that had to be escaped, how the editor wrote it.
#[derive(Default)]
pub struct Spellings(Mutex<HashMap<String, String>>);

impl Spellings {
    pub fn escape(&self, incoming: &mut Value) {
        match incoming {
            Value::Array(items) => items.iter_mut().for_each(|item| self.escape(item)),
            Value::Object(members) => {
                for (key, member) in members {
                    match member {
                        Value::String(uri) if KEYS.contains(&key.as_str()) => self.escape_uri(uri),
                        other => self.escape(other),
                    }
                }
            }
            _ => {}
        }
    }

    /// Takes and gives the JSON of a message to the editor.
    pub fn restore(&self, outgoing: Vec<u8>) -> Vec<u8> {
        let spellings = self.lock();
        if spellings.is_empty() {
            return outgoing;
        }
        let Ok(message) = serde_json::from_slice(&outgoing) else { return outgoing };
        respelled(message, &spellings).to_string().into_bytes()
    }

    fn escape_uri(&self, uri: &mut String) {
        let proper = escaped(uri);
        if proper != *uri {
            self.lock().insert(proper.clone(), std::mem::replace(uri, proper));
        }
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<String, String>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A workspace edit has URIs as keys too.
fn respelled(value: Value, spellings: &HashMap<String, String>) -> Value {
    let spelling = |text: String| spellings.get(&text).cloned().unwrap_or(text);
    match value {
        Value::String(text) => spelling(text).into(),
        Value::Array(items) => items.into_iter().map(|item| respelled(item, spellings)).collect(),
        Value::Object(members) => {
            members.into_iter().map(|(key, member)| (spelling(key), respelled(member, spellings))).collect()
        }
        other => other,
    }
}

/// Escapes what RFC 3986 does not allow in a path. A file has no query or fragment, so `?` and `#` are part of
/// its name. A text with no scheme is no URI, and stays as it is.
fn escaped(uri: &str) -> String {
    let Some((scheme, _)) = uri.split_once(':') else { return uri.into() };
    let is_file = scheme.eq_ignore_ascii_case("file");
    let (bytes, fragment) = (uri.as_bytes(), uri.find('#'));
    let mut text = String::new();
    for (index, &byte) in bytes.iter().enumerate() {
        let is_allowed = match byte {
            b'%' => {
                bytes.get(index + 1..index + 3).is_some_and(|pair| pair.iter().all(u8::is_ascii_hexdigit))
            }
            b'?' => !is_file,
            b'#' => !is_file && fragment == Some(index),
            _ => byte.is_ascii_alphanumeric() || b"-._~!$&'()*+,;=:@/".contains(&byte),
        };
        if is_allowed {
            text.push(byte.into());
        } else {
            text += &format!("%{byte:02X}");
        }
    }
    text
}
