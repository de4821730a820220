//! The folder of entries.

use std::fs::{self, DirBuilder};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use crate::{Digest, entry, eviction};

/// Trimming lists the whole folder, so it frees this part of the limit for the writes until the next time.
const SPARE_PART: u64 = 8;

pub struct Store {
    folder: PathBuf,
    limit: u64,
    /// The bytes that this process may write before it trims again. Its first write always trims.
    allowance: Mutex<u64>,
}

impl Store {
    /// `limit` is in bytes. Each further process that writes at the same time may pass it by an eighth.
    /// Nothing is created before the first write.
    pub fn new(cache_folder: &Path, limit: u64) -> Self {
        Self { folder: cache_folder.join("entries"), limit, allowance: Mutex::new(0) }
    }

    /// An entry that cannot be believed is removed.
    pub fn get(&self, key: Digest) -> Option<Vec<u8>> {
        match entry::read(&self.folder, key, self.limit) {
            Ok(contents) => Some(contents),
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) => {
                tracing::debug!(entry = entry::name(key), %error, "dropping an entry");
                self.remove(key);
                None
            }
        }
    }

    pub fn put(&self, key: Digest, contents: &[u8]) {
        if let Err(error) = self.write(key, contents) {
            tracing::debug!(folder = %self.folder.display(), %error, "cannot write an entry");
        }
    }

    pub fn remove(&self, key: Digest) {
        if self.is_own_folder() {
            let _ = fs::remove_file(self.folder.join(entry::name(key)));
        }
    }

    fn write(&self, key: Digest, contents: &[u8]) -> io::Result<()> {
        let bytes = eviction::on_disk((contents.len() + size_of::<Digest>()) as u64);
        if bytes > self.limit / 2 {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        // Entries hold the user's code, so they are not for others to read.
        DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)?;
        if !self.is_own_folder() {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        self.make_room(bytes)?;
        entry::write(&self.folder, key, contents)
    }

    fn make_room(&self, bytes: u64) -> io::Result<()> {
        let mut allowance = self.allowance.lock().unwrap_or_else(PoisonError::into_inner);
        if *allowance < bytes {
            let spare = bytes.max(self.limit / SPARE_PART);
            eviction::trim(&self.folder, self.limit - spare)?;
            *allowance = spare;
        }
        *allowance -= bytes;
        Ok(())
    }

    /// Nothing is written or removed in a folder of another user, or behind a link.
    fn is_own_folder(&self) -> bool {
        fs::symlink_metadata(&self.folder)
            .is_ok_and(|about| about.is_dir() && reachlens_sys::file::is_private(&about))
    }
}
