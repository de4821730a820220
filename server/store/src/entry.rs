//! The file of one entry: a checksum, and then the contents.

use std::io::{self, Read, Write};
use std::path::Path;
use std::time::SystemTime;

use reachlens_sys::file::{is_private, open_warily};

use crate::Digest;

const CHECKSUM_BYTES: usize = size_of::<u128>();
/// Starts the name of a file that is still being written.
const UNFINISHED: &str = "unfinished-";

pub fn name(key: Digest) -> String {
    format!("{:032x}", key.0)
}

/// Whether the store made a file of this name. It never removes any other.
pub fn is_name(name: &str) -> bool {
    let is_key = name.len() == 32 && name.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_key || name.starts_with(UNFINISHED)
}

/// Also marks the entry as used.
pub fn read(folder: &Path, key: Digest, most_bytes: u64) -> io::Result<Vec<u8>> {
    let mut file = open_warily(&folder.join(name(key)))?;
    let about = file.metadata()?;
    if !about.is_file() || !is_private(&about) || about.len() > most_bytes {
        return Err(io::ErrorKind::PermissionDenied.into());
    }
    let (mut stated, mut contents) = ([0; CHECKSUM_BYTES], Vec::new());
    file.read_exact(&mut stated)?;
    file.read_to_end(&mut contents)?;
    if stated != checksum(key, &contents) {
        return Err(io::ErrorKind::InvalidData.into());
    }
    // A store on a read-only disk is still of use.
    let _ = file.set_modified(SystemTime::now());
    Ok(contents)
}

pub fn write(folder: &Path, key: Digest, contents: &[u8]) -> io::Result<()> {
    let mut file = tempfile::Builder::new().prefix(UNFINISHED).tempfile_in(folder)?;
    file.write_all(&checksum(key, contents))?;
    file.write_all(contents)?;
    // The kernel's own time is too coarse to order this entry and one that was just read.
    file.as_file().set_modified(SystemTime::now())?;
    file.persist(folder.join(name(key)))?;
    Ok(())
}

fn checksum(key: Digest, contents: &[u8]) -> [u8; CHECKSUM_BYTES] {
    let both = [key.0.to_le_bytes(), Digest::of(contents).0.to_le_bytes()];
    Digest::of(both.as_flattened()).0.to_le_bytes()
}
