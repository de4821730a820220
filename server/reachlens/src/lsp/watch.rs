//! Notices changes on disk through inotify, so that it does not depend on the client and never polls.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use inotify::{EventMask, Inotify, WatchDescriptor, WatchMask, Watches};
use reachlens_project::is_shared;
use tokio::sync::Notify;

use super::inputs;
use super::session::Session;

/// A build or a checkout writes many files in a row.
const PAUSE: Duration = Duration::from_millis(100);

/// The names that matter in each watched folder.
type Names = Arc<Mutex<HashMap<WatchDescriptor, HashSet<OsString>>>>;

pub struct Watcher {
    /// `None` where the system allows no more watchers. Each request still looks for changes.
    watches: Option<Watches>,
    names: Names,
    changed: Arc<Notify>,
}

impl Watcher {
    pub fn start() -> Self {
        let (names, changed) = (Names::default(), Arc::new(Notify::new()));
        let watches = Inotify::init().ok().map(|inotify| {
            let (watches, names, changed) = (inotify.watches(), names.clone(), changed.clone());
            std::thread::spawn(move || listen(inotify, &names, &changed));
            watches
        });
        Self { watches, names, changed }
    }

    /// Editors replace a file rather than write to it, so what is watched is its folder, or the nearest that exists.
    pub fn watch(&self, files: impl Iterator<Item = PathBuf>) {
        let Some(mut watches) = self.watches.clone() else { return };
        let mut folders = HashMap::<PathBuf, Vec<OsString>>::new();
        for file in files {
            let mut steps = file.ancestors().filter_map(|path| path.parent().zip(path.file_name()));
            if let Some((folder, name)) =
                steps.find(|(folder, _)| folders.contains_key(*folder) || folder.is_dir())
            {
                folders.entry(folder.into()).or_default().push(name.into());
            }
        }
        let events = WatchMask::CLOSE_WRITE | WatchMask::CREATE | WatchMask::DELETE | WatchMask::MOVE;
        let mut names = self.names.lock().unwrap_or_else(PoisonError::into_inner);
        // Other programs are busy in a folder like /tmp all the time.
        for (folder, wanted) in folders.into_iter().filter(|(folder, _)| !is_shared(folder)) {
            if let Ok(watch) = watches.add(folder, events) {
                names.entry(watch).or_default().extend(wanted);
            }
        }
    }
}

fn listen(mut inotify: Inotify, names: &Names, changed: &Notify) {
    let mut buffer = [0; 4096];
    while let Ok(mut events) = inotify.read_events_blocking(&mut buffer) {
        let names = names.lock().unwrap_or_else(PoisonError::into_inner);
        let matters = events.any(|event| match event.name {
            // Any new folder may be one that a build writes a database to.
            Some(name) => {
                names.get(&event.wd).is_some_and(|names| names.contains(name))
                    || event.mask.contains(EventMask::ISDIR)
            }
            // The folder is gone, or events were lost.
            None => true,
        });
        if matters {
            changed.notify_one();
        }
    }
}

pub async fn follow(session: Arc<Session>) {
    loop {
        session.watcher.changed.notified().await;
        tokio::time::sleep(PAUSE).await;
        // A folder on the way to a missing file may have come.
        let all = session.all_current().into_iter().filter_map(|revision| revision.inputs.get());
        all.for_each(|inputs| session.watcher.watch(inputs.files()));
        inputs::refresh_all(&session);
    }
}
