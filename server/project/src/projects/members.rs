//! Which files belong to a project.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use super::Projects;
use crate::basis::Basis;
use crate::database::Database;
use crate::error::Result;
use crate::folder::Folder;
use crate::includes::Scanner;
use crate::nearness::find_includer;
use crate::{files, unity};

impl Projects {
    /// The other C files of the project. A file that is in no project has none.
    pub fn others(&self, file: &Path) -> Result<Vec<PathBuf>> {
        let file = self.locate(file);
        let members = match self.basis(&file)? {
            Basis::Entry { database, .. } => self.members_of(&database),
            Basis::Neighbour { .. } => Vec::new(),
            Basis::FlagsFile(_) | Basis::None => self.members_around(&file)?,
        };
        if self.is_excluded(&file) {
            return Ok(Vec::new());
        }
        let real = file.canonicalize().unwrap_or_else(|_| file.clone());
        let may_be_it = |member: &Path| [file.file_name(), real.file_name()].contains(&member.file_name());
        Ok(members
            .into_iter()
            .filter(|member| !(may_be_it(member) && files::is_same_file(member, &file)))
            .collect())
    }

    /// The other C files in the file's own folder.
    pub fn siblings(&self, file: &Path) -> Vec<PathBuf> {
        let file = self.locate(file);
        let is_left_out =
            |path: &Path| path.is_dir() || self.is_excluded(path) || files::is_same_file(path, &file);
        let mut found = files::c_files(file.parent().unwrap_or(&file), &is_left_out);
        found.retain(|path| files::is_c(path));
        found
    }

    /// The nearest of `members` that includes the file.
    pub fn includer_among(&self, file: &Path, members: Vec<PathBuf>) -> Option<PathBuf> {
        let flags = |member: &Path| Some(self.build(member).ok()?.words());
        find_includer(&self.locate(file), members, Scanner::recording_in(&self.seen), flags)
    }

    /// The assembly sources of the file's project. A database often lacks them, so the folders are searched too.
    pub fn assembly_files(&self, file: &Path) -> Result<Vec<PathBuf>> {
        let file = self.locate(file);
        let listed = |folder: &Path| Vec::from_iter(folder.read_dir().into_iter().flatten().flatten());
        let mut found = BTreeSet::new();
        match self.basis(&file)? {
            Basis::Entry { database, .. } => {
                found.extend(database.files().map(Path::to_owned));
                let members = self.members_of(&database);
                let folders: BTreeSet<_> = members.iter().filter_map(|member| member.parent()).collect();
                found.extend(folders.into_iter().flat_map(listed).map(|entry| entry.path()));
            }
            Basis::Neighbour { .. } => {}
            Basis::FlagsFile(_) | Basis::None => {
                let mut open = Vec::from_iter(self.root_of(&file));
                while let Some(folder) = open.pop() {
                    for entry in listed(&folder) {
                        let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
                        if !entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                            found.insert(entry.path());
                        } else if !is_hidden && !self.is_excluded(&entry.path()) {
                            open.push(entry.path());
                        }
                    }
                }
            }
        }
        Ok(found.into_iter().filter(|path| is_assembly(path) && !self.is_excluded(path)).collect())
    }

    /// The C files that a folder stands for, and those that it holds but no database lists.
    pub fn sources_under(&self, folder: &Path) -> Result<(Vec<PathBuf>, Vec<PathBuf>)> {
        let (mut sources, mut unlisted) = (BTreeSet::new(), Vec::new());
        let inside = self.locate(&folder.join("*.c"));
        let top = inside.parent().unwrap_or(&inside);
        for file in files::c_files(top, &|path| self.is_excluded(path)) {
            match self.basis(&file) {
                Ok(Basis::Neighbour { .. }) => unlisted.push(file),
                Ok(Basis::Entry { .. }) if unity::is_generated(&file) => {}
                _ => {
                    sources.insert(file);
                }
            }
        }
        // A database also lists files in hidden folders, and one in a build folder lists none below it.
        if let Basis::Neighbour { database, .. } = self.basis(&inside)? {
            let real = folder.canonicalize().unwrap_or_else(|_| top.into());
            let members = self.members_of(&database);
            let below =
                |member: &PathBuf| Some(top.join(files::resolved(member).ok()?.strip_prefix(&real).ok()?));
            sources.extend(members.iter().filter_map(below));
            if sources.is_empty() && database.path.starts_with(top) {
                sources.extend(members);
            }
        }
        let named = |file: PathBuf| {
            file.strip_prefix(top).map_or_else(|_| files::shown(&file).into(), |rest| folder.join(rest))
        };
        Ok((sources.into_iter().map(named).collect(), unlisted.into_iter().map(named).collect()))
    }

    fn is_excluded(&self, path: &Path) -> bool {
        // CMake keeps its probes of the compiler, and stubs for precompiled headers, there.
        path.components().any(|part| part.as_os_str() == "CMakeFiles")
            || self.config(path).is_ok_and(|config| config.is_some_and(|config| config.excludes(path)))
    }

    fn members_of(&self, database: &Database) -> Vec<PathBuf> {
        // Most folders have nothing to exclude, which is asked once for each.
        let mut may_exclude = HashMap::new();
        let mut is_excluded = |file: &Path| {
            let folder = file.parent().unwrap_or(file).as_os_str().to_owned();
            *may_exclude.entry(folder).or_insert_with(|| self.config_path(file).is_some())
                && self.is_excluded(&self.locate(file))
        };
        self.sources_of(database).into_iter().filter(|file| !is_excluded(file)).collect()
    }

    /// Of a project with no database. Those of a project inside it are not its own.
    pub(super) fn members_around(&self, file: &Path) -> Result<Vec<PathBuf>> {
        let Some(root) = self.root_of(file) else { return Ok(Vec::new()) };
        let mut members = files::c_files(&root, &|path| self.is_excluded(path));
        members.retain(|member| files::is_c(member) && self.root_of(member).as_ref() == Some(&root));
        Ok(members)
    }

    /// Of a project with no database.
    fn root_of(&self, file: &Path) -> Option<PathBuf> {
        let nearest = |has: fn(&Folder) -> bool| self.above(file).find(|folder| has(folder));
        let root = nearest(|folder| folder.config.is_some())
            .or_else(|| nearest(|folder| folder.flags_file.is_some()));
        root.map(|folder| folder.path.clone())
    }
}

fn is_assembly(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    ["s", "sx", "asm", "s43", "s90"].iter().any(|known| extension.eq_ignore_ascii_case(known))
}
