//! The progress bar. It shows only where standard error is a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

/// Dropping it takes the bar away.
pub struct Progress(ProgressBar);

impl Progress {
    pub fn over(files: usize) -> Self {
        let style = ProgressStyle::with_template("[{bar:30}] {pos}/{len} files, {elapsed} {wide_msg}");
        let bar = ProgressBar::new(files as u64)
            .with_style(style.expect("the template is valid").progress_chars("=> "));
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(500));
        }
        Self(bar)
    }

    pub fn hidden() -> Self {
        Self(ProgressBar::hidden())
    }

    /// Moves the bar out of the way of other output.
    pub fn aside<T>(&self, write: impl FnOnce() -> T) -> T {
        self.0.suspend(write)
    }

    pub fn finish(&self) {
        self.0.finish_and_clear();
    }

    pub fn show(&self, done: usize, waiting_for: String) {
        self.0.set_position(done as u64);
        self.0.set_message(reachlens_host::present::wording::printable(&waiting_for));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.finish();
    }
}
