//! Analyses files again when what they depend on changes on disk, whether or not the client says so.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use reachlens_project::is_shared;
use reachlens_sys::watch::FileWatcher;
use tokio::sync::Notify;

use super::Session;
use super::inputs;

/// A build or a checkout writes many files in a row.
const PAUSE: Duration = Duration::from_millis(100);

/// It may miss a change, so each request looks for changes too.
pub struct Watcher {
    files: FileWatcher,
    changed: Arc<Notify>,
}

impl Watcher {
    pub fn start() -> Self {
        let changed = Arc::new(Notify::new());
        let signal = changed.clone();
        Self { files: FileWatcher::start(move || signal.notify_one()), changed }
    }

    pub fn watch(&self, files: impl Iterator<Item = PathBuf>) {
        // Other programs are busy in a folder like /tmp all the time.
        self.files.watch(files, is_shared);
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
