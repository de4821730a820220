//! The settings in force: the command line's, with the client's on top.

use std::path::{Path, PathBuf};
use std::time::Duration;

use reachlens_protocol::lsp as wire;
use serde_json::Value;

use crate::unit::timeout_from_seconds;

#[derive(Clone, PartialEq)]
pub struct Settings {
    pub flags: Vec<String>,
    pub timeout: Duration,
    pub entry: Option<String>,
    pub models: Vec<PathBuf>,
}

impl Settings {
    /// Relative paths in `given` count from `root`. The error is a message for the user.
    pub fn overridden_by(&self, given: Value, root: &Path) -> Result<Self, String> {
        let given: wire::Settings =
            serde_path_to_error::deserialize(given).map_err(|cause| cause.to_string())?;
        let models = given.models.map(|models| models.iter().map(|model| root.join(model)).collect());
        Ok(Self {
            flags: given.flags.map_or_else(|| self.flags.clone(), |flags| rooted(flags, root)),
            timeout: given.timeout.map_or(Ok(self.timeout), timeout_from_seconds)?,
            entry: given.entry.or_else(|| self.entry.clone()).filter(|entry| !entry.is_empty()),
            models: models.unwrap_or_else(|| self.models.clone()),
        })
    }
}

/// An editor may start the server in any folder, so include folders are made absolute.
fn rooted(flags: Vec<String>, root: &Path) -> Vec<String> {
    const TAKE_A_FOLDER: [&str; 4] = ["-I", "-isystem", "-iquote", "-idirafter"];
    let absolute = |folder: &str| root.join(folder).display().to_string();
    let mut follows_option = false;
    let each = |flag: String| {
        if std::mem::replace(&mut follows_option, TAKE_A_FOLDER.contains(&flag.as_str())) {
            return absolute(&flag);
        }
        let joined = TAKE_A_FOLDER.iter().find_map(|option| Some((option, flag.strip_prefix(option)?)));
        match joined {
            Some((option, folder)) if !folder.is_empty() => format!("{option}{}", absolute(folder)),
            _ => flag,
        }
    };
    flags.into_iter().map(each).collect()
}
