//! Compiled programs, so that a command need not run clang for a file that has not changed.
//!
//! **Model.** The key is the source with its path and flags, and the clang in use. The entry holds the program, and
//! what was at each path where clang [may have looked](super::headers). It counts only while all of that is the same,
//! so a header that appears earlier in the search path is noticed as well as an edited one.
//!
//! **What it leaves out.** Where the paths cannot be listed with certainty, nothing is stored and the file is
//! compiled each time. Its answers are stored all the same. Errors are never stored.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, SystemTime};

use reachlens_program::Program;
use reachlens_project::{Stamp, files};
use reachlens_toolchain::Source;
use reachlens_toolchain::clang::Clang;
use serde::{Deserialize, Serialize};

use super::{Cache, Digest, headers};

/// They choose another compiler, or change its command line.
const CLANG_VARIABLES: [&str; 4] = ["REACHLENS_CLANG", "CPATH", "C_INCLUDE_PATH", "CCC_OVERRIDE_OPTIONS"];
/// File times come from a coarse clock.
const CLOCK_SLACK: Duration = Duration::from_millis(20);

/// What one command has seen of the disk. The files of a project share most of their headers.
#[derive(Default)]
pub struct Observations {
    clang: OnceLock<Option<Installation>>,
    paths: Mutex<HashMap<OsString, Found>>,
}

#[derive(Serialize)]
struct Installation {
    executable: PathBuf,
    length: u64,
    modified: SystemTime,
    resource_folder: PathBuf,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Found {
    Nothing,
    Folder,
    File(u128),
    /// A pipe, a device, or a file that cannot be read.
    Unreadable,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    paths: Vec<(PathBuf, Found)>,
    program: Arc<Program>,
}

/// Where the program of one source is stored.
pub struct ProgramSlot {
    cache: Arc<Cache>,
    source: Source,
    resource_folder: PathBuf,
    key: Digest,
    /// Before the compiler starts.
    opened: SystemTime,
}

impl Cache {
    /// `None` for a source whose program is never stored.
    pub(crate) fn program_slot(self: &Arc<Self>, source: Source) -> Option<ProgramSlot> {
        let Source { path, text, flags, models, unsaved, context, amalgamation } = &source;
        let stands_alone =
            models.is_empty() && unsaved.is_empty() && context.is_none() && amalgamation.is_none();
        if !stands_alone || !files::read(path).is_ok_and(|saved| saved == *text) {
            return None;
        }
        let clang = self.programs.clang.get_or_init(Installation::find).as_ref()?;
        let key = self.key(&("program", clang, path, Digest::of(text).0, flags))?;
        let (resource_folder, opened) = (clang.resource_folder.clone(), SystemTime::now() - CLOCK_SLACK);
        Some(ProgramSlot { cache: self.clone(), source, resource_folder, key, opened })
    }
}

impl ProgramSlot {
    pub fn load(&self) -> Option<Arc<Program>> {
        let Entry { paths, program } = self.cache.load(self.key)?;
        let mut seen = self.cache.programs.paths.lock().unwrap_or_else(PoisonError::into_inner);
        for (path, then) in paths {
            if *seen.entry(path.clone().into()).or_insert_with(|| Found::at(&path)) != then {
                tracing::debug!(path = %path.display(), "a stored program is out of date");
                return None;
            }
        }
        Some(program)
    }

    /// `program` was compiled after the slot was made.
    pub fn save(&self, program: Arc<Program>) {
        let source = &self.source;
        let Some(paths) = headers::consulted(source, &program, &self.resource_folder) else {
            tracing::debug!(path = %source.path.display(), "cannot tell all that a program depends on");
            return;
        };
        let paths: Vec<_> = paths.into_iter().map(|path| (path.clone(), Found::at(&path))).collect();
        let is_doubtful = |(path, found): &(PathBuf, Found)| match found {
            Found::Nothing | Found::Folder => false,
            // The compiler may have seen other contents. The source's own text is part of the key.
            Found::File(_) => {
                *path != source.path && Stamp::of(path).is_none_or(|it| it.changed >= self.opened)
            }
            Found::Unreadable => true,
        };
        if !paths.iter().any(is_doubtful) {
            self.cache.save(self.key, &Entry { paths, program });
        }
    }
}

impl Installation {
    fn find() -> Option<Self> {
        if CLANG_VARIABLES.iter().any(|name| std::env::var_os(name).is_some()) {
            return None;
        }
        let clang = Clang::find().ok()?;
        let executable = clang.path.canonicalize().ok()?;
        let about = executable.metadata().ok()?;
        let (length, modified) = (about.len(), about.modified().ok()?);
        Some(Self { executable, length, modified, resource_folder: clang.resource_directory.into() })
    }
}

impl Found {
    fn at(path: &Path) -> Self {
        match fs::metadata(path) {
            Err(_) => Self::Nothing,
            Ok(about) if about.is_dir() => Self::Folder,
            // A file in /proc claims to be empty, and reading it may never end.
            Ok(about) if about.is_file() && about.len() == 0 => Self::File(Digest::of(&[]).0),
            Ok(_) => files::read(path).map_or(Self::Unreadable, |text| Self::File(Digest::of(&text).0)),
        }
    }
}
