//! Finding, reading and writing files.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use reachlens_toolchain::encoding::{Wide, narrowed};

/// The largest real databases have about half of this.
const LARGEST_FILE: u64 = 1 << 30;

/// The one way in for C, JSON and TOML. UTF-16 and UTF-32 become UTF-8.
pub fn read(path: &Path) -> std::io::Result<Vec<u8>> {
    // A device or a pipe could block or never end.
    let file = fs::metadata(path)?;
    if !file.is_file() && !file.is_dir() {
        return Err(std::io::Error::other("not a regular file"));
    } else if file.len() > LARGEST_FILE {
        return Err(std::io::Error::other(format!("it is over the limit of {} MiB", LARGEST_FILE >> 20)));
    }
    let mut bytes = Vec::with_capacity(file.len() as usize);
    // Some files in /proc claim to be empty, and never end.
    fs::File::open(path)?.take(LARGEST_FILE).read_to_end(&mut bytes)?;
    Ok(narrowed(bytes))
}

/// Why a test file that includes these will not build by hand.
pub fn too_wide_for_compilers(included: &[PathBuf]) -> Option<String> {
    let (path, wide) = included.iter().find_map(|path| Some((shown(path), Wide::of_file(path)?.name())))?;
    Some(format!(
        "the tests include {path}, which is in {wide}, and C compilers cannot read that; save it as UTF-8, or have reachlens run the tests"
    ))
}

pub fn is_c(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "c")
}

/// In order of their names. Hidden folders and links to folders are left out.
pub fn c_files(folder: &Path, is_excluded: &dyn Fn(&Path) -> bool) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(folder) else {
        // Reading it as a file fails too, and reports the cause among the other files' results.
        return vec![folder.into()];
    };
    let mut entries: Vec<_> = entries.flatten().collect();
    entries.sort_by_key(fs::DirEntry::file_name);
    let mut found = Vec::new();
    for entry in entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")) {
        let (path, is_folder) = (entry.path(), entry.file_type().is_ok_and(|kind| kind.is_dir()));
        if (is_folder || is_c(&path)) && !is_excluded(&path) {
            found.extend(if is_folder { c_files(&path, is_excluded) } else { vec![path] });
        }
    }
    found
}

/// For a message: relative where it lies under the current folder.
pub fn shown(path: &Path) -> String {
    let here = std::env::current_dir().ok().filter(|here| here.parent().is_some());
    here.and_then(|here| path.strip_prefix(here).ok()).unwrap_or(path).display().to_string()
}

pub fn is_same_file(one: &Path, other: &Path) -> bool {
    match (fs::metadata(one), fs::metadata(other)) {
        (Ok(one), Ok(other)) => (one.dev(), one.ino()) == (other.dev(), other.ino()),
        _ => resolved(one).is_ok_and(|one| resolved(other).is_ok_and(|other| one == other)),
    }
}

/// The path without links in its folders. The file itself need not exist.
pub fn resolved(path: &Path) -> Result<PathBuf> {
    let name = path.file_name().with_context(|| format!("{} is not a file name", path.display()))?;
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let folder =
        fs::canonicalize(folder).with_context(|| format!("cannot use folder {}", folder.display()))?;
    Ok(folder.join(name))
}

/// How `file` is named from the folder of `from`. Both are resolved.
pub fn relative(file: &Path, from: &Path) -> PathBuf {
    let folder = from.parent().unwrap_or(from);
    let shared = file.components().zip(folder.components()).take_while(|(one, other)| one == other).count();
    if shared <= 1 {
        return file.into();
    }
    let up = folder.components().skip(shared).map(|_| std::path::Component::ParentDir);
    up.chain(file.components().skip(shared)).collect()
}

/// A reader sees the old contents or the new, never a part.
pub fn write_atomically(path: &Path, contents: &str) -> Result<()> {
    let write = || -> Result<()> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Ok(fs::write(path, contents)?);
        }
        let target = fs::canonicalize(path).or_else(|_| resolved(path))?;
        let permissions =
            existing.map_or(fs::Permissions::from_mode(0o666), |existing| existing.permissions());
        let folder = target.parent().unwrap_or(Path::new("/"));
        let mut file = tempfile::Builder::new().permissions(permissions).tempfile_in(folder)?;
        file.write_all(contents.as_bytes())?;
        file.persist(&target)?;
        Ok(())
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
