//! Keeps a folder within its limit by removing the least recently used entries.

use std::fs;
use std::io;
use std::path::Path;

use crate::entry;

/// What a file of this length takes on a common disk.
pub fn on_disk(length: u64) -> u64 {
    length.next_multiple_of(4096)
}

pub fn trim(folder: &Path, most_bytes: u64) -> io::Result<()> {
    let mut entries = Vec::new();
    for file in fs::read_dir(folder)?.flatten() {
        // Another process may remove a file at any moment.
        if file.file_name().to_str().is_some_and(entry::is_name)
            && let Ok(about) = file.metadata()
        {
            entries.push((about.modified()?, on_disk(about.len()), file.path()));
        }
    }
    entries.sort_unstable();
    let mut total: u64 = entries.iter().map(|(_, bytes, _)| bytes).sum();
    for (_, bytes, path) in entries {
        if total <= most_bytes {
            break;
        }
        let _ = fs::remove_file(path);
        total -= bytes;
    }
    Ok(())
}
