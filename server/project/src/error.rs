//! What can be wrong with a project's files and settings.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use crate::files::shown;
use crate::structured::{FormatError, UnknownKey};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Its text is for the user, and names the file at fault.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot read {}: {cause}", shown(path))]
    Unreadable { path: PathBuf, cause: Arc<io::Error> },
    #[error("{}: {cause}", shown(path))]
    Config { path: PathBuf, cause: ConfigError },
    #[error("{}: {cause}", shown(path))]
    Database { path: PathBuf, cause: DatabaseError },
    /// It comes from the command line or the editor.
    #[error(transparent)]
    Setting(#[from] SettingError),
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum SettingError {
    #[error(transparent)]
    Format(#[from] FormatError),
    #[error("the timeout must be a positive number of seconds")]
    Timeout,
    #[error("{key}: `{pattern}` is no pattern: {cause}")]
    Pattern { key: &'static str, pattern: String, cause: &'static str },
}

/// A fault in `.reachlens.toml`.
#[derive(Clone, Debug, thiserror::Error)]
pub enum ConfigError {
    #[error(transparent)]
    Format(#[from] FormatError),
    #[error(transparent)]
    Setting(#[from] SettingError),
    #[error("{key}: {cause}")]
    NoListOfPaths { key: &'static str, cause: FormatError },
    #[error("write each override as `[[override]]`")]
    NoListOfOverrides,
    #[error("it needs `paths`")]
    OverrideWithoutPaths,
    /// `number` counts from 1.
    #[error("override {number}: {cause}")]
    InOverride { number: usize, cause: Box<ConfigError> },
}

/// A fault in `compile_commands.json`.
#[derive(Clone, Debug, thiserror::Error)]
pub enum DatabaseError {
    #[error("{0}")]
    Json(Arc<serde_json::Error>),
    /// `number` counts from 1. An unknown key may be the missing one, misspelt.
    #[error("entry {number} has no {missing}{}", hints(unknown))]
    IncompleteEntry { number: usize, missing: &'static str, unknown: Vec<UnknownKey> },
    #[error("the command for {} has a quote that does not end", shown(file))]
    OpenQuote { file: PathBuf },
}

fn hints(unknown: &[UnknownKey]) -> String {
    unknown.iter().map(|key| format!(": {key}")).collect()
}
