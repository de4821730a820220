//! Notices that files come, go or are written, without polling.
//!
//! It may report a change that is none, and it misses what another machine does to a shared disk. So a report only
//! tells when to look, and never what changed.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use notify::event::{AccessKind, AccessMode, CreateKind, ModifyKind, RemoveKind};
use notify::{Event, EventKind, RecommendedWatcher, RecursiveMode, Watcher};

/// The names that matter in each watched folder. A folder's path has no links, since the system reports its events
/// under only one of its names.
type Names = HashMap<PathBuf, HashSet<OsString>>;

pub struct FileWatcher {
    /// `None` where the system allows no more watchers.
    watcher: Option<Mutex<RecommendedWatcher>>,
    names: Arc<Mutex<Names>>,
}

impl FileWatcher {
    /// Another thread calls `on_change`.
    pub fn start(on_change: impl Fn() + Send + 'static) -> Self {
        let names = Arc::<Mutex<Names>>::default();
        let wanted = names.clone();
        let watcher = notify::recommended_watcher(move |event: notify::Result<Event>| {
            if event
                .is_ok_and(|event| matters(&event, &wanted.lock().unwrap_or_else(PoisonError::into_inner)))
            {
                on_change();
            }
        });
        Self { watcher: watcher.ok().map(Mutex::new), names }
    }

    /// Adds files, which need not exist. Editors replace a file rather than write to it, so what is watched is its
    /// folder, or the nearest above that exists. A folder that `is_skipped` is not watched.
    pub fn watch(&self, files: impl Iterator<Item = PathBuf>, is_skipped: impl Fn(&Path) -> bool) {
        let Some(watcher) = &self.watcher else { return };
        let mut folders = HashMap::<PathBuf, Vec<OsString>>::new();
        for file in files {
            let mut steps = file.ancestors().filter_map(|path| path.parent().zip(path.file_name()));
            if let Some((folder, name)) =
                steps.find(|(folder, _)| folders.contains_key(*folder) || folder.is_dir())
            {
                folders.entry(folder.into()).or_default().push(name.into());
            }
        }
        for (folder, wanted) in folders.into_iter().filter(|(folder, _)| !is_skipped(folder)) {
            let Ok(folder) = folder.canonicalize() else { continue };
            // Adding a watch waits for the thread that reads the names, so their lock must be free by then.
            self.names
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .entry(folder.clone())
                .or_default()
                .extend(wanted);
            // A known folder is added again, since it may have been removed and made anew.
            let _ = watcher
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .watch(&folder, RecursiveMode::NonRecursive);
        }
    }
}

fn matters(event: &Event, names: &Names) -> bool {
    let is_wanted = |path: &PathBuf| {
        let Some((folder, name)) = path.parent().zip(path.file_name()) else { return false };
        names.contains_key(path) || names.get(folder).is_some_and(|wanted| wanted.contains(name))
    };
    match event.kind {
        // Any new folder may be one that a build writes a database to.
        EventKind::Create(CreateKind::Folder) | EventKind::Remove(RemoveKind::Folder) => true,
        EventKind::Modify(ModifyKind::Name(_)) => {
            event.paths.iter().any(|path| is_wanted(path) || path.is_dir())
        }
        EventKind::Create(_)
        | EventKind::Remove(_)
        | EventKind::Access(AccessKind::Close(AccessMode::Write)) => event.paths.iter().any(is_wanted),
        // Reads do not count, or each compile would cause the next. A write counts once the file is closed.
        _ => event.need_rescan(),
    }
}

#[cfg(test)]
mod tests {
    use notify::event::{DataChange, Flag, RenameMode};

    use super::*;

    #[test]
    fn only_finished_changes_of_wanted_files_and_folders_matter() {
        let names = Names::from([("/none/src".into(), ["a.h".into()].into())]);
        let counts = |kind, path: &str| matters(&Event::new(kind).add_path(path.into()), &names);
        let written = EventKind::Access(AccessKind::Close(AccessMode::Write));
        assert!(counts(written, "/none/src/a.h"));
        assert!(!counts(written, "/none/src/a.o"));
        assert!(!counts(EventKind::Access(AccessKind::Open(AccessMode::Any)), "/none/src/a.h"));
        assert!(!counts(EventKind::Modify(ModifyKind::Data(DataChange::Any)), "/none/src/a.h"));
        assert!(counts(EventKind::Modify(ModifyKind::Name(RenameMode::From)), "/none/src"));
        assert!(counts(EventKind::Create(CreateKind::Folder), "/none/src/build"));
        assert!(matters(&Event::new(EventKind::Other).set_flag(Flag::Rescan), &names));
    }
}
