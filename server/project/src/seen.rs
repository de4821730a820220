//! Tells whether a file has changed, and keeps what was parsed from it until it does.

use std::any::{Any, TypeId};
use std::collections::{BTreeMap, HashMap};
use std::ffi::OsString;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use crate::cache::lock;
use crate::error::{Error, Result};
use crate::{files, structured};

/// One state of a file. Writing to the file or replacing it gives another.
#[derive(Clone, Copy, PartialEq)]
pub struct Stamp {
    file: (u64, u64),
    length: u64,
    pub changed: SystemTime,
}

impl Stamp {
    /// `None` where there is no regular file.
    pub fn of(path: &Path) -> Option<Self> {
        let file = std::fs::metadata(path).ok().filter(std::fs::Metadata::is_file)?;
        let since = Duration::new(file.ctime().try_into().unwrap_or(0), file.ctime_nsec() as u32);
        Some(Self {
            file: (file.dev(), file.ino()),
            length: file.len(),
            changed: SystemTime::UNIX_EPOCH + since,
        })
    }
}

type Parsed = (Option<Stamp>, Result<Arc<dyn Any + Send + Sync>>);

/// Outlives a look at the disk, since a big database takes too long to parse for each edit.
#[derive(Default)]
pub struct ParsedFiles(Mutex<HashMap<(PathBuf, TypeId), Parsed>>);

/// Each file that was asked for, as it was the first time.
pub struct Seen {
    stamps: Mutex<BTreeMap<OsString, Option<Stamp>>>,
    parsed: Arc<ParsedFiles>,
}

impl Seen {
    pub fn new(parsed: Arc<ParsedFiles>) -> Self {
        Self { stamps: Mutex::default(), parsed }
    }

    pub fn stamp(&self, path: &Path) -> Option<Stamp> {
        *lock(&self.stamps).entry(path.into()).or_insert_with(|| Stamp::of(path))
    }

    pub fn all(&self) -> Vec<(PathBuf, Option<Stamp>)> {
        lock(&self.stamps).iter().map(|(path, stamp)| (path.into(), *stamp)).collect()
    }

    /// Whether one of the files has come, gone or changed since.
    pub fn is_outdated(&self) -> bool {
        self.all().iter().any(|(path, stamp)| Stamp::of(path) != *stamp)
    }

    pub fn text(&self, path: &Path) -> Result<String> {
        self.stamp(path);
        match files::read(path) {
            Ok(bytes) => Ok(structured::plain_text(bytes)),
            Err(cause) => Err(Error::Unreadable { path: path.into(), cause: Arc::new(cause) }),
        }
    }

    pub fn parsed<T: Any + Send + Sync>(
        &self,
        path: &Path,
        parse: impl FnOnce(&str) -> Result<T>,
    ) -> Result<Arc<T>> {
        let (stamp, key) = (self.stamp(path), (path.to_owned(), TypeId::of::<T>()));
        // The lock is held while parsing, so that files that open together share one parse.
        let mut all = lock(&self.parsed.0);
        if all.get(&key).is_none_or(|(known, _)| *known != stamp) {
            tracing::debug!(path = %path.display(), "parsing a project file");
            let parsed = self.text(path).and_then(|text| parse(&text));
            all.insert(key.clone(), (stamp, parsed.map(|parsed| Arc::new(parsed) as _)));
        }
        all[&key].1.clone().map(|parsed| parsed.downcast().expect("the key holds the type"))
    }
}
