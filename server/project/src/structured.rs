//! JSON and TOML as people save them, and the keys that they misspell.

use serde::de::DeserializeOwned;
use serde_json::Value;

/// Without a byte-order mark, and with LF for each line break.
pub fn plain_text(bytes: Vec<u8>) -> String {
    let bytes = reachlens_toolchain::encoding::narrowed(bytes);
    let mut text =
        String::from_utf8(bytes).unwrap_or_else(|not| String::from_utf8_lossy(not.as_bytes()).into());
    if text.starts_with('\u{feff}') {
        text.remove(0);
    }
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

/// The error is a message for the user.
pub fn toml(text: &str) -> Result<Value, String> {
    toml::from_str(text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        format!("line {}: {}", before.matches('\n').count() + 1, error.message().trim_end())
    })
}

/// The error names the place in `value`.
pub fn typed<T: DeserializeOwned>(value: Value) -> Result<T, String> {
    serde_path_to_error::deserialize(value).map_err(|cause| cause.to_string())
}

/// A message for each key of `object` that is not known.
pub fn unknown_keys(object: &Value, known: &[&str]) -> Vec<String> {
    let keys = object.as_object().into_iter().flat_map(|object| object.keys());
    let describe = |key: &String| {
        let likeness = |known: &&&str| (strsim::jaro_winkler(&key.to_lowercase(), known) * 1000.0) as u32;
        let nearest = known.iter().max_by_key(likeness).unwrap_or(&"");
        format!("unknown key `{key}`; the nearest known one is `{nearest}`")
    };
    keys.filter(|key| !known.contains(&key.as_str())).map(describe).collect()
}

pub fn only_keys(object: &Value, known: &[&str]) -> Result<(), String> {
    unknown_keys(object, known).into_iter().next().map_or(Ok(()), Err)
}
