//! JSON and TOML as people save them, and the keys that they misspell.

use std::sync::Arc;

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

#[derive(Clone, Debug, thiserror::Error)]
pub enum FormatError {
    /// `complaint` is the parser's.
    #[error("line {line}: {complaint}")]
    Toml { line: usize, complaint: String },
    /// A value has the wrong type, or a field is missing. It names the place.
    #[error("{0}")]
    Shape(Arc<serde_path_to_error::Error<serde_json::Error>>),
    #[error(transparent)]
    UnknownKey(UnknownKey),
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("unknown key `{key}`; the nearest known one is `{nearest}`")]
pub struct UnknownKey {
    pub key: String,
    pub nearest: String,
}

pub fn toml(text: &str) -> Result<Value, FormatError> {
    toml::from_str(text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        FormatError::Toml {
            line: before.matches('\n').count() + 1,
            complaint: error.message().trim_end().into(),
        }
    })
}

pub fn deserialize<T: DeserializeOwned>(value: Value) -> Result<T, FormatError> {
    serde_path_to_error::deserialize(value).map_err(|cause| FormatError::Shape(Arc::new(cause)))
}

pub fn find_unknown_keys(object: &Value, known: &[&str]) -> Vec<UnknownKey> {
    let keys = object.as_object().into_iter().flat_map(|object| object.keys());
    let with_nearest = |key: &String| {
        let likeness = |known: &&&str| (strsim::jaro_winkler(&key.to_lowercase(), known) * 1000.0) as u32;
        let nearest = known.iter().max_by_key(likeness).copied().unwrap_or_default();
        UnknownKey { key: key.clone(), nearest: nearest.into() }
    };
    keys.filter(|key| !known.contains(&key.as_str())).map(with_nearest).collect()
}

pub fn only_keys(object: &Value, known: &[&str]) -> Result<(), FormatError> {
    match find_unknown_keys(object, known).into_iter().next() {
        Some(unknown) => Err(FormatError::UnknownKey(unknown)),
        None => Ok(()),
    }
}
