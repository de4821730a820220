//! Sources that are built by being included in another: unity builds and amalgamations.

use std::cell::LazyCell;
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::database::{Database, Entry};
use super::includes::{self, Include};
use super::{Projects, build};
use crate::{files, structured};

/// Whether CMake or Meson made the file, to compile sources at once that can also be compiled alone.
/// The parts of a hand-written amalgamation may need each other's types and `static` names.
pub fn is_generated(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    let is_cmakes = name.starts_with("unity_") && name.ends_with("_c.c");
    let stem = name.strip_suffix(".c").unwrap_or_default();
    is_cmakes || stem.trim_end_matches(|letter: char| letter.is_ascii_digit()).ends_with("-unity")
}

impl Projects {
    /// The listed C files, with the parts of each generated unity file in its place.
    pub(super) fn sources_of(&self, database: &Database) -> Vec<PathBuf> {
        let mut sources = Vec::new();
        for file in database.files().filter(|file| files::is_c(file)) {
            if is_generated(file) {
                let parts = || self.included_sources(&database.entries_of(file)[0]);
                sources.extend(database.parts.get(file.into(), parts));
            } else {
                sources.push(file.into());
            }
        }
        let mut seen = HashSet::new();
        sources.retain(|source| seen.insert(source.clone()));
        sources
    }

    /// Those of the file itself, or else of the listed files that include it as a source.
    pub(super) fn entries_for(&self, database: &Database, file: &Path) -> Vec<Arc<Entry>> {
        let own = database.entries_of(file);
        let Some(real) = file.canonicalize().ok().filter(|_| own.is_empty() && files::is_c(file)) else {
            return own.into();
        };
        let includers = database.source_includers.get((), || {
            let mut includers = HashMap::<_, Vec<_>>::new();
            for entry in database.entries() {
                for source in self.included_sources(entry).iter().flat_map(|source| source.canonicalize()) {
                    includers.entry(source).or_default().push(entry.clone());
                }
            }
            Arc::new(includers)
        });
        includers.get(&real).cloned().unwrap_or_default()
    }

    /// The `.c` files that the entry's file includes, and that those include.
    fn included_sources(&self, entry: &Entry) -> Vec<PathBuf> {
        let flags = LazyCell::new(|| build::words_of(entry, &self.seen).unwrap_or_default());
        let (mut found, mut next) = (vec![entry.file.clone()], 0);
        while let Some(file) = found.get(next).cloned() {
            next += 1;
            let text = files::read(&file).map(structured::plain_text).unwrap_or_default();
            for include in text.lines().filter_map(Include::parse).filter(Include::is_source) {
                let source = include.find(&file, &includes::folders(&flags), Some(entry));
                found.extend(source.filter(|source| !found.contains(source)));
            }
        }
        found.split_off(1)
    }
}
