//! The settings of one revision.

use std::ops::Deref;
use std::sync::OnceLock;

/// An edit must not wait for the disk or for the client, so they are settled only when the text is compiled.
/// Until then they are those of the command line.
pub struct Settings {
    early: reachlens_project::Settings,
    settled: OnceLock<reachlens_project::Settings>,
}

impl Settings {
    pub fn new(early: reachlens_project::Settings) -> Self {
        Self { early, settled: OnceLock::new() }
    }

    pub fn settle(&self, settings: reachlens_project::Settings) {
        self.settled.get_or_init(|| settings);
    }
}

impl Deref for Settings {
    type Target = reachlens_project::Settings;

    fn deref(&self) -> &Self::Target {
        self.settled.get().unwrap_or(&self.early)
    }
}
