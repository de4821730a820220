//! Finds the database, or the file of flags, that says how a file is built.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use reachlens_toolchain::has_cxx_extension;

use super::Projects;
use crate::basis::Basis;
use crate::database::Database;
use crate::error::Result;
use crate::includes::Scanner;
use crate::nearness::{distance, find_includer};
use crate::settings::Settings;
use crate::{files, folder};

impl Projects {
    pub(super) fn basis(&self, file: &Path) -> Result<Basis> {
        if let Some(path) = Settings::of(&self.layers(&[file])?)?.database {
            let database =
                self.database_for(&if path.is_dir() { path.join(folder::DATABASE) } else { path }, file)?;
            return Ok(self
                .entry(&database, file)
                .or_else(|| self.neighbour(database, file, "/".as_ref()))
                .unwrap_or(Basis::None));
        }
        let (mut fallback, mut configured) = (None, None);
        for folder in self.above(file) {
            for path in &folder.databases {
                // A database in a folder such as /tmp says nothing about the files that happen to lie below it.
                let is_shared = folder::is_shared(&folder.path);
                let database = if is_shared {
                    Database::load(path, &self.seen)?
                } else {
                    self.database_for(path, file)?
                };
                if let Some(entry) = self.entry(&database, file) {
                    return Ok(entry);
                } else if fallback.is_none() && !is_shared {
                    // A `.reachlens.toml` further down, with no entry below it, starts a project of its own.
                    fallback = self.neighbour(database, file, configured.as_deref().unwrap_or("/".as_ref()));
                }
            }
            match &folder.flags_file {
                Some(path) => return Ok(Basis::FlagsFile(path.clone())),
                None if folder.config.is_some() => configured = configured.or(Some(folder.path.clone())),
                None => {}
            }
        }
        Ok(fallback.unwrap_or(Basis::None))
    }

    /// With its paths moved to the project around `file`, if it was made elsewhere.
    fn database_for(&self, path: &Path, file: &Path) -> Result<Arc<Database>> {
        let database = Database::load(path, &self.seen)?;
        let Some(folder) = file.parent().filter(|_| database.entries_of(file).is_empty()) else {
            return Ok(database);
        };
        Ok(self
            .relocated
            .get((path.into(), folder.into()), || database.relocated(folder))
            .unwrap_or(database))
    }

    fn entry(&self, database: &Arc<Database>, file: &Path) -> Option<Basis> {
        let basis = |file: &Path| Basis::Entry { database: database.clone(), file: file.into() };
        if let Some(entry) = database.entries_of(file).first() {
            return Some(basis(&entry.file));
        } else if files::is_c(file) {
            return (!self.entries_for(database, file).is_empty()).then(|| basis(file));
        } else if has_cxx_extension(file) {
            return None;
        }
        self.includer_of(database, file).as_deref().map(basis)
    }

    /// The listed source that includes the header. A header that only C++ includes is C++.
    pub(super) fn search_includer(&self, database: &Arc<Database>, header: &Path) -> Option<PathBuf> {
        let flags = |member: &Path| {
            let basis = Basis::Entry { database: database.clone(), file: member.into() };
            Some(self.build_on(member, basis, None).ok()?.words())
        };
        let among = |members| find_includer(header, members, Scanner::recording_in(&self.seen), flags);
        let cxx_files =
            || database.files().filter(|file| has_cxx_extension(file)).map(Path::to_owned).collect();
        among(self.sources_of(database)).or_else(|| among(cxx_files()))
    }

    fn neighbour(&self, database: Arc<Database>, file: &Path, below: &Path) -> Option<Basis> {
        let candidates = self.sources_of(&database).into_iter().filter(|other| other.starts_with(below));
        let file = candidates.min_by_key(|other| distance(file, other))?;
        Some(Basis::Neighbour { database, file })
    }
}
