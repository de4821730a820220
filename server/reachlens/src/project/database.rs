//! `compile_commands.json`

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use reachlens_frontend::normalized;
use serde::Deserialize;
use serde_json::Value;

use super::Result;
use super::cache::Seen;
use crate::{files, structured};

const KEYS: &[&str] = &["directory", "file", "command", "arguments", "output"];

/// The search for an includer is too slow for each keystroke, and an `#include` may come or go.
const INCLUDERS_LAST: Duration = Duration::from_secs(10);

pub struct Database {
    pub path: PathBuf,
    /// Those of one file stand together, in the order of the database.
    entries: Vec<Vec<Entry>>,
    /// By the path without links in its folders.
    by_file: HashMap<PathBuf, usize>,
    includers: Mutex<HashMap<PathBuf, (Instant, Option<PathBuf>)>>,
}

#[derive(Deserialize)]
pub struct Entry {
    #[serde(default)]
    pub directory: PathBuf,
    #[serde(default)]
    pub file: PathBuf,
    command: Option<String>,
    arguments: Option<Vec<String>>,
}

impl Entry {
    pub fn words(&self) -> Result<Vec<String>> {
        let words = self.arguments.clone().or_else(|| shlex::split(self.command.as_ref()?));
        words.ok_or_else(|| {
            format!("the command for {} has a quote that does not end", files::shown(&self.file))
        })
    }

    fn lacks(&self) -> Option<&'static str> {
        let is_empty = |path: &Path| path.as_os_str().is_empty();
        let lacks_command = self.command.is_none() && self.arguments.is_none();
        let needs = [
            (is_empty(&self.file), "`file`"),
            (is_empty(&self.directory), "`directory`"),
            (lacks_command, "`command` or `arguments`"),
        ];
        needs.into_iter().find_map(|(lacks, what)| lacks.then_some(what))
    }
}

impl Database {
    pub fn load(path: &Path, seen: &Seen) -> Result<Arc<Self>> {
        seen.parsed(path, |text| Self::parse(path, text))
    }

    fn parse(path: &Path, text: &str) -> Result<Self> {
        // Joining the pieces that `clang -MJ` writes leaves a comma at the end.
        let unclosed = text.trim_end().strip_suffix(']').and_then(|text| text.trim_end().strip_suffix(','));
        let mended = unclosed.map(|text| format!("{text}]"));
        let text = mended.as_deref().unwrap_or(text);
        let listed: Vec<Entry> = serde_json::from_str(text).map_err(|cause| cause.to_string())?;
        // A link in the source folder often points to the database in the build folder.
        let own = path.canonicalize().unwrap_or_else(|_| path.into());
        let (mut entries, mut by_file) = (Vec::<Vec<Entry>>::new(), HashMap::new());
        let mut real_folders = HashMap::new();
        for (index, mut entry) in listed.into_iter().enumerate() {
            if let Some(what) = entry.lacks() {
                let all: Value = serde_json::from_str(text).unwrap_or_default();
                let hints: String = structured::unknown_keys(&all[index], KEYS)
                    .iter()
                    .map(|hint| format!(": {hint}"))
                    .collect();
                return Err(format!("entry {} has no {what}{hints}", index + 1));
            }
            entry.directory = own.with_file_name("").join(&entry.directory).components().collect();
            let file = entry.directory.join(&entry.file);
            let (Some(folder), Some(name)) = (file.parent(), file.file_name()) else { continue };
            let (plain, real): &(PathBuf, PathBuf) =
                real_folders.entry(folder.to_owned()).or_insert_with(|| {
                    let real = folder.canonicalize().unwrap_or_else(|_| normalized(folder));
                    let plain = Some(normalized(folder))
                        .filter(|plain| plain.canonicalize().is_ok_and(|it| it == real));
                    (plain.unwrap_or_else(|| real.clone()), real)
                });
            entry.file = plain.join(name);
            let place = *by_file.entry(real.join(name)).or_insert(entries.len());
            if place == entries.len() {
                entries.push(Vec::new());
            }
            entries[place].push(entry);
        }
        Ok(Self { path: path.into(), entries, by_file, includers: Mutex::default() })
    }

    /// Each once.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.entries.iter().map(|entries| entries[0].file.as_path())
    }

    pub fn entries_of(&self, file: &Path) -> &[Entry] {
        let by = |name: Option<PathBuf>| self.by_file.get(&name?);
        let place = self
            .by_file
            .get(file)
            .or_else(|| by(files::resolved(file).ok()))
            .or_else(|| by(file.canonicalize().ok()));
        place.map_or(&[], |&place| &self.entries[place])
    }

    pub fn includer(&self, header: &Path, search: impl FnOnce() -> Option<PathBuf>) -> Option<PathBuf> {
        let includers = || self.includers.lock().unwrap_or_else(PoisonError::into_inner);
        let known = includers().get(header).filter(|(since, _)| since.elapsed() < INCLUDERS_LAST).cloned();
        known.map(|(_, includer)| includer).unwrap_or_else(|| {
            let includer = search();
            includers().insert(header.into(), (Instant::now(), includer.clone()));
            includer
        })
    }
}
