//! Tells the states of a file apart, on disk and in the editor.

use std::ffi::OsString;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use reachlens_project::{Stamp, files};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq)]
pub enum Version {
    Disk(Option<Stamp>),
    /// The hash of the text.
    Unsaved(u64),
}

/// One look at the files. Many of them share headers, so it remembers what it saw.
pub struct Versions<'a> {
    pub unsaved: &'a [(PathBuf, Vec<u8>)],
    seen: Mutex<FxHashMap<OsString, Version>>,
}

impl<'a> Versions<'a> {
    pub fn new(unsaved: &'a [(PathBuf, Vec<u8>)]) -> Self {
        Self { unsaved, seen: Mutex::default() }
    }

    pub fn of(&self, path: &Path) -> Version {
        let mut seen = self.seen.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&version) = seen.get(path.as_os_str()) {
            return version;
        }
        let version = self
            .buffer(path)
            .map_or_else(|| Version::Disk(Stamp::of(path)), |text| Version::Unsaved(hash(text)));
        seen.insert(path.into(), version);
        version
    }

    pub fn text(&self, path: &Path) -> std::io::Result<Vec<u8>> {
        self.buffer(path).map_or_else(|| files::read(path), |text| Ok(text.into()))
    }

    fn buffer(&self, path: &Path) -> Option<&'a [u8]> {
        let is_it = |other: &Path| {
            other == path
                || ((other.file_name() == path.file_name() || path.is_symlink())
                    && files::is_same_file(other, path))
        };
        self.unsaved.iter().find(|(other, _)| is_it(other)).map(|(_, text)| text.as_slice())
    }
}

pub fn hash(bytes: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    bytes.hash(&mut hasher);
    hasher.finish()
}
