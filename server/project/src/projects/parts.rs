//! Finds the parts of unity builds and amalgamations, which a database does not list.

use std::cell::LazyCell;
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Projects;
use crate::database::{Database, Entry};
use crate::files;
use crate::includes::{self, Include};
use crate::invocation::words_of;
use crate::nearness::{MOST_TRIED, distance};
use crate::unity::is_generated;

impl Projects {
    /// The listed C files, with the parts of each generated unity file in its place.
    pub(super) fn sources_of(&self, database: &Database) -> Vec<PathBuf> {
        let (mut sources, mut parts) = (Vec::new(), HashSet::new());
        for file in database.files().filter(|file| files::is_c(file)) {
            if !is_generated(file) {
                sources.push(file.into());
                continue;
            }
            for part in self.parts_of(database, file) {
                if database.entries_of(&part).is_empty() && parts.insert(part.clone()) {
                    sources.push(part);
                }
            }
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

    /// The `.c` files that the entry's file includes, and that those include.
    pub(super) fn included_sources(&self, entry: &Entry) -> Vec<PathBuf> {
        let flags = LazyCell::new(|| words_of(entry, &self.seen));
        let (mut found, mut next) = (vec![entry.file.clone()], 0);
        while let Some(file) = found.get(next).cloned() {
            next += 1;
            let text = self.seen.text(&file).unwrap_or_default();
            for include in text.lines().filter_map(Include::parse).filter(Include::is_source) {
                let folders = includes::folders(&flags);
                let mut places = include.places_with(&file, &folders, Some(entry));
                let source = places.find(|path| self.seen.stamp(path).is_some());
                found.extend(source.filter(|source| !found.contains(source)));
            }
        }
        found.split_off(1)
    }
}
