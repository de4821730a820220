//! `.reachlens.toml`

use std::path::{Path, PathBuf};
use std::sync::Arc;

use glob::{MatchOptions, Pattern};
use reachlens_protocol::lsp as wire;
use serde_json::Value;

use crate::cache::Seen;
use crate::{Layer, Result, files, structured};

pub struct Config {
    folder: PathBuf,
    general: Layer,
    overrides: Vec<(Paths, Layer)>,
    exclude: Paths,
}

impl Config {
    pub fn load(path: &Path, seen: &Seen) -> Result<Arc<Self>> {
        seen.parsed(path, |text| Self::parse(path, text))
    }

    fn parse(path: &Path, text: &str) -> Result<Self> {
        let (folder, name) = (path.parent().unwrap_or(path), files::shown(path));
        let mut table = structured::toml(text)?;
        structured::only_keys(&table, &[wire::Settings::KEYS, &["exclude", "override"]].concat())?;
        let exclude = Paths::take(&mut table, "exclude")?.unwrap_or_default();
        let overrides = match take(&mut table, "override") {
            None => Vec::new(),
            Some(Value::Array(overrides)) => overrides,
            Some(_) => return Err("write each override as `[[override]]`".into()),
        };
        let one = |mut table: Value, number| {
            structured::only_keys(&table, &[wire::Settings::KEYS, &["paths"]].concat())?;
            let paths = Paths::take(&mut table, "paths")?.ok_or("it needs `paths`")?;
            Ok((paths, Layer::parse(table, folder, format!("override {number} of {name}"))?))
        };
        let overrides = overrides.into_iter().zip(1..).map(|(table, number)| {
            one(table, number).map_err(|cause: String| format!("override {number}: {cause}"))
        });
        let overrides = overrides.collect::<Result<_>>()?;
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

fn take(table: &mut Value, key: &str) -> Option<Value> {
    table.as_object_mut()?.remove(key)
}

/// Patterns as in `.gitignore`: one with no `/` matches at any depth, and a folder stands for all below it.
#[derive(Default)]
struct Paths(Vec<Pattern>);

impl Paths {
    fn take(table: &mut Value, key: &str) -> Result<Option<Self>> {
        let pattern = |text: String| {
            let path = text.trim_end_matches('/');
            let anchored = match path.strip_prefix("./").or(path.strip_prefix('/')) {
                Some(rest) => rest.into(),
                None if path.contains('/') => path.into(),
                None => format!("**/{path}"),
            };
            Pattern::new(&anchored).map_err(|cause| format!("`{text}` is no pattern: {}", cause.msg))
        };
        let parse =
            |value| structured::typed::<Vec<String>>(value)?.into_iter().map(pattern).collect::<Result<_>>();
        take(table, key)
            .map(|value| parse(value).map(Self).map_err(|cause| format!("{key}: {cause}")))
            .transpose()
    }

    fn matches(&self, folder: &Path, path: &Path) -> bool {
        let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
        let parts = path.strip_prefix(folder).into_iter().flat_map(Path::ancestors);
        let mut parts = parts.filter(|part| !part.as_os_str().is_empty());
        parts.any(|part| self.0.iter().any(|pattern| pattern.matches_path_with(part, options)))
    }
}
