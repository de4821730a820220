//! The project files that one folder holds.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::seen::Seen;

pub const DATABASE: &str = "compile_commands.json";
const FLAGS_FILE: &str = "compile_flags.txt";
const CONFIG: &str = ".reachlens.toml";
pub const FILE_NAMES: [&str; 3] = [DATABASE, FLAGS_FILE, CONFIG];

pub struct Folder {
    pub path: PathBuf,
    pub config: Option<PathBuf>,
    pub flags_file: Option<PathBuf>,
    /// Its own first, and then those of its build folders.
    pub databases: Vec<PathBuf>,
    /// Where databases were looked for.
    pub places: Vec<PathBuf>,
}

impl Folder {
    pub fn look_at(path: &Path, seen: &Seen) -> Self {
        let existing = |path: PathBuf| seen.stamp(&path).map(|_| path);
        let places = database_places(path);
        Self {
            path: path.into(),
            config: existing(path.join(CONFIG)),
            flags_file: existing(path.join(FLAGS_FILE)),
            databases: places.iter().cloned().filter_map(existing).collect(),
            places,
        }
    }

    pub fn has_project_file(&self) -> bool {
        self.config.is_some() || self.flags_file.is_some() || !self.databases.is_empty()
    }
}

pub fn database_places(folder: &Path) -> Vec<PathBuf> {
    let mut places = vec![folder.to_owned()];
    if !is_shared(folder) {
        let mut builds = subfolders(folder, is_build_folder);
        builds.sort_by_key(|build| !build.ends_with("build"));
        for build in builds {
            // Such as build/debug, and out/build/debug.
            let has_own = build.join(DATABASE).is_file();
            let inner = [build.clone(), build.join("build")].into_iter().filter(|_| !has_own);
            places.push(build);
            places.extend(inner.flat_map(|build| subfolders(&build, |name| !name.starts_with('.'))));
        }
    }
    places.into_iter().map(|place| place.join(DATABASE)).collect()
}

fn is_build_folder(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    ["build", "builddir", "_build", "out", "debug", "release"].contains(&name.as_str())
        || ["build-", "build_", "build.", "cmake-build-"].iter().any(|start| name.starts_with(start))
}

/// The root, the home folder, and folders like /tmp hold things that have nothing to do with each other.
pub fn is_shared(folder: &Path) -> bool {
    const STICKY: u32 = 0o1000;
    folder.parent().is_none()
        || std::env::home_dir().is_some_and(|home| home == folder)
        || folder.metadata().is_ok_and(|folder| folder.permissions().mode() & STICKY != 0)
}

fn subfolders(folder: &Path, is_wanted: fn(&str) -> bool) -> Vec<PathBuf> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let wanted = entries.filter(|entry| entry.file_name().to_str().is_some_and(is_wanted));
    let mut folders: Vec<_> = wanted.map(|entry| entry.path()).filter(|path| path.is_dir()).collect();
    folders.sort();
    folders
}
