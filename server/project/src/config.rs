//! `.reachlens.toml`

use std::path::{Path, PathBuf};
use std::sync::Arc;

use glob::{MatchOptions, Pattern};
use reachlens_protocol::lsp as wire;
use serde_json::Value;

use crate::error::{ConfigError, Error, Result, SettingError};
use crate::seen::Seen;
use crate::settings::Layer;
use crate::{files, structured};

pub struct Config {
    folder: PathBuf,
    general: Layer,
    overrides: Vec<(Paths, Layer)>,
    exclude: Paths,
}

impl Config {
    pub fn load(path: &Path, seen: &Seen) -> Result<Arc<Self>> {
        seen.parsed(path, |text| {
            Self::parse(path, text).map_err(|cause| Error::Config { path: path.into(), cause })
        })
    }

    fn parse(path: &Path, text: &str) -> Result<Self, ConfigError> {
        let (folder, name) = (path.parent().unwrap_or(path), files::shown(path));
        let mut table = structured::toml(text)?;
        structured::only_keys(&table, &[wire::Settings::KEYS, &["exclude", "override"]].concat())?;
        let exclude = Paths::take(&mut table, "exclude")?.unwrap_or_default();
        let tables = match take(&mut table, "override") {
            None => Vec::new(),
            Some(Value::Array(tables)) => tables,
            Some(_) => return Err(ConfigError::NoListOfOverrides),
        };
        let mut overrides = Vec::new();
        for (table, number) in tables.into_iter().zip(1..) {
            let parsed = parse_override(table, folder, format!("override {number} of {name}"));
            overrides
                .push(parsed.map_err(|cause| ConfigError::InOverride { number, cause: Box::new(cause) })?);
        }
        Ok(Self { folder: folder.into(), general: Layer::parse(table, folder, name)?, overrides, exclude })
    }

    pub fn layers(&self, files: &[&Path]) -> Vec<&Layer> {
        let applies = |paths: &Paths| files.iter().any(|file| paths.matches(&self.folder, file));
        let overrides = self.overrides.iter().filter(|(paths, _)| applies(paths)).map(|(_, layer)| layer);
        [&self.general].into_iter().chain(overrides).collect()
    }

    pub fn has_overrides(&self) -> bool {
        !self.overrides.is_empty()
    }

    pub fn excludes(&self, path: &Path) -> bool {
        self.exclude.matches(&self.folder, path)
    }
}

fn parse_override(mut table: Value, folder: &Path, origin: String) -> Result<(Paths, Layer), ConfigError> {
    structured::only_keys(&table, &[wire::Settings::KEYS, &["paths"]].concat())?;
    let paths = Paths::take(&mut table, "paths")?.ok_or(ConfigError::OverrideWithoutPaths)?;
    Ok((paths, Layer::parse(table, folder, origin)?))
}

fn take(table: &mut Value, key: &str) -> Option<Value> {
    table.as_object_mut()?.remove(key)
}

/// Patterns as in `.gitignore`: one with no `/` matches at any depth, and a folder stands for all below it.
#[derive(Default)]
struct Paths(Vec<Pattern>);

impl Paths {
    fn take(table: &mut Value, key: &'static str) -> Result<Option<Self>, ConfigError> {
        let Some(value) = take(table, key) else { return Ok(None) };
        let texts: Vec<String> =
            structured::deserialize(value).map_err(|cause| ConfigError::NoListOfPaths { key, cause })?;
        let mut patterns = Vec::new();
        for text in texts {
            let path = text.trim_end_matches('/');
            let anchored = match path.strip_prefix("./").or(path.strip_prefix('/')) {
                Some(rest) => rest.into(),
                None if path.contains('/') => path.into(),
                None => format!("**/{path}"),
            };
            let pattern = Pattern::new(&anchored);
            patterns.push(pattern.map_err(|cause| SettingError::Pattern {
                key,
                pattern: text,
                cause: cause.msg,
            })?);
        }
        Ok(Some(Self(patterns)))
    }

    fn matches(&self, folder: &Path, path: &Path) -> bool {
        let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
        let parts = path.strip_prefix(folder).into_iter().flat_map(Path::ancestors);
        let mut parts = parts.filter(|part| !part.as_os_str().is_empty());
        parts.any(|part| self.0.iter().any(|pattern| pattern.matches_path_with(part, options)))
    }
}
