//! Sources that are built by being included in another: unity builds and amalgamations.

use std::cell::LazyCell;
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::database::{Database, Entry};
use crate::includes::{self, Include};
use crate::invocation::words_of;
use crate::nearness::{MOST_TRIED, distance};
use crate::{Projects, files, structured};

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
        let (mut sources, mut parts) = (Vec::new(), HashSet::new());
        for file in database.files().filter(|file| files::is_c(file)) {
            if !is_generated(file) {
                sources.push(file.into());
                continue;
            }
            let is_new = |part: &PathBuf| database.entries_of(part).is_empty() && parts.insert(part.clone());
            sources.extend(self.parts_of(database, file).into_iter().filter(is_new));
        }
        sources
    }

    /// Those of the file itself, or else of the listed files that include it as a source.
    pub(super) fn entries_for(&self, database: &Database, file: &Path) -> Vec<Arc<Entry>> {
        let own = database.entries_of(file);
        if !own.is_empty() || !files::is_c(file) || !file.is_file() {
            return own.into();
        }
        let (mut candidates, mut written): (Vec<_>, Vec<_>) =
            database.files().partition(|it| is_generated(it));
        // Reading all of a large project would take too long.
        if written.len() > MOST_TRIED {
            written.sort_by_cached_key(|other| distance(file, other));
            written.truncate(MOST_TRIED);
        }
        candidates.extend(written);
        let is_it = |part: &PathBuf| part.file_name() == file.file_name() && files::is_same_file(part, file);
        candidates.retain(|candidate| self.parts_of(database, candidate).iter().any(is_it));
        candidates.into_iter().flat_map(|includer| database.entries_of(includer)).cloned().collect()
    }

    fn parts_of(&self, database: &Database, listed: &Path) -> Vec<PathBuf> {
        let search = || database.entries_of(listed).first().map(|entry| self.included_sources(entry));
        database.parts.get(listed.into(), || search().unwrap_or_default())
    }

    /// The `.c` files that the entry's file includes, and that those include.
    fn included_sources(&self, entry: &Entry) -> Vec<PathBuf> {
        let flags = LazyCell::new(|| words_of(entry, &self.seen));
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
