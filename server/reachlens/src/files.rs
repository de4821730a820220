//! Finding, reading and writing files.

use std::collections::HashSet;
use std::fs;
use std::io::Write;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

/// A folder stands for the `.c` files under it. Hidden folders and links to folders are left out.
pub fn sources(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for path in paths {
        let before = found.len();
        if path.is_dir() {
            collect(path, &mut found);
        } else {
            found.push(path.clone());
        }
        if found.len() == before && paths.len() == 1 {
            bail!("there is no .c file under {}", path.display());
        }
    }
    if found.is_empty() {
        bail!("there is no .c file under these folders");
    }
    let mut seen = HashSet::new();
    found.retain(|path| seen.insert(fs::canonicalize(path).unwrap_or_else(|_| path.clone())));
    Ok(found)
}

fn collect(folder: &Path, found: &mut Vec<PathBuf>) {
    let Ok(entries) = fs::read_dir(folder) else {
        // Reading it as a file fails too, and reports the cause among the other files' results.
        return found.push(folder.into());
    };
    let mut entries: Vec<_> = entries.flatten().collect();
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")) {
        let path = entry.path();
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            collect(&path, found);
        } else if path.extension().is_some_and(|extension| extension == "c") {
            found.push(path.strip_prefix(".").map_or(path.clone(), Path::to_path_buf));
        }
    }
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
