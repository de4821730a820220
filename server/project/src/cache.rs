//! Tells whether a file has changed, and keeps what was parsed from it until it does.

use std::any::{Any, TypeId};
use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use crate::{Result, files, structured};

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

/// A big database takes too long to parse for each edit.
static PARSED: Mutex<BTreeMap<(PathBuf, TypeId), Parsed>> = Mutex::new(BTreeMap::new());

/// The answers of a search through many files, which is too slow for each keystroke. They expire, since an
/// `#include` may come or go.
pub struct Recent<K, V>(Mutex<BTreeMap<K, (Instant, V)>>);

impl<K, V> Default for Recent<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Ord, V: Clone> Recent<K, V> {
    pub fn get(&self, key: K, search: impl FnOnce() -> V) -> V {
        const LASTS: Duration = Duration::from_secs(10);
        let all = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = all().get(&key).filter(|(since, _)| since.elapsed() < LASTS).cloned();
        known.map(|(_, value)| value).unwrap_or_else(|| {
            let value = search();
            all().insert(key, (Instant::now(), value.clone()));
            value
        })
    }
}

/// Each file that was asked for, as it was the first time.
#[derive(Default)]
pub struct Seen(Mutex<BTreeMap<PathBuf, Option<Stamp>>>);

impl Seen {
    pub fn stamp(&self, path: &Path) -> Option<Stamp> {
        *self
            .0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(path.into())
            .or_insert_with(|| Stamp::of(path))
    }

    pub fn all(&self) -> Vec<(PathBuf, Option<Stamp>)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone().into_iter().collect()
    }

    pub fn text(&self, path: &Path) -> Result<String> {
        self.stamp(path);
        let bytes =
            files::read(path).map_err(|cause| format!("cannot read {}: {cause}", files::shown(path)))?;
        Ok(structured::plain_text(bytes))
    }

    pub fn parsed<T: Any + Send + Sync>(
        &self,
        path: &Path,
        parse: impl FnOnce(&str) -> Result<T>,
    ) -> Result<Arc<T>> {
        let (stamp, key) = (self.stamp(path), (path.to_owned(), TypeId::of::<T>()));
        // The lock is held while parsing, so that files that open together share one parse.
        let mut all = PARSED.lock().unwrap_or_else(PoisonError::into_inner);
        if all.get(&key).is_none_or(|(known, _)| *known != stamp) {
            let parsed = self
                .text(path)
                .and_then(|text| parse(&text).map_err(|cause| format!("{}: {cause}", files::shown(path))));
            all.insert(key.clone(), (stamp, parsed.map(|parsed| Arc::new(parsed) as _)));
        }
        all[&key].1.clone().map(|parsed| parsed.downcast().expect("the key holds the type"))
    }
}
