//! One look at the disk, which answers all questions about the projects around files.

mod basis;
mod flags;
mod members;
mod parts;
mod survey;

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use reachlens_protocol::report::{self, CaveatKind};
use reachlens_toolchain::{definitions_in, normalized};

use crate::build::Build;
use crate::cache::{Cache, Memo};
use crate::config::Config;
use crate::database::Database;
use crate::error::Result;
use crate::files;
use crate::folder::{self, Folder};
use crate::seen::{Seen, Stamp};
use crate::settings::{Layer, Settings};
use crate::source::context_of;

/// One look at the disk. It remembers what it saw, so make a new one to see changes.
pub struct Projects {
    /// From the command line and the editor, which win over a project's files.
    given: Vec<Layer>,
    folders: Memo<PathBuf, Arc<Folder>>,
    seen: Seen,
    /// For a database and a folder that it does not seem to be about, the database with its paths moved there.
    relocated: Memo<(PathBuf, PathBuf), Option<Arc<Database>>>,
    /// Without it, only what was given counts.
    pub seeks_files: bool,
    /// `None` in a [survey], which the cache itself holds.
    cache: Option<Cache>,
    survey: OnceLock<Arc<Projects>>,
    /// Only a survey has any.
    answers: survey::Answers,
}

impl Projects {
    /// For a command, which looks only once.
    pub fn new(given: Vec<Layer>) -> Self {
        Self::with_cache(given, Cache::default())
    }

    /// A look that reuses the work of earlier ones, where the files behind that are unchanged.
    pub fn with_cache(given: Vec<Layer>, cache: Cache) -> Self {
        let look = Self::unowned(given, &cache);
        Self { cache: Some(cache), ..look }
    }

    /// A look that shares the cache's parsed files, but does not keep the cache alive.
    fn unowned(given: Vec<Layer>, cache: &Cache) -> Self {
        Self {
            given,
            folders: Memo::default(),
            seen: Seen::new(cache.part()),
            relocated: Memo::default(),
            seeks_files: true,
            cache: None,
            survey: OnceLock::new(),
            answers: survey::Answers::default(),
        }
    }

    pub fn cache(&self) -> Cache {
        self.cache.clone().unwrap_or_default()
    }

    pub fn settings(&self, file: &Path) -> Result<Settings> {
        let file = self.locate(file);
        Ok(Settings::of(&self.layers(&[&file])?)?)
    }

    pub fn build(&self, file: &Path) -> Result<Build> {
        let file = self.locate(file);
        self.build_on(&file, self.basis(&file)?, None)
    }

    /// For a file that is linked to `main`. Of several entries, it takes the one for the same program.
    pub fn build_linked(&self, file: &Path, main: &Path) -> Result<Build> {
        let (file, partner) = (self.locate(file), self.build(main)?.variants);
        let mut build = self.build_on(&file, self.basis(&file)?, partner.as_ref().map(|it| &**it.entry()))?;
        // A linked file is compiled from its flags alone, so the macros that precede it become flags.
        if let Some(context) = context_of(&file, &build) {
            let definitions = definitions_in(&context, &files::read(&file).unwrap_or_default());
            build.add(&definitions, Path::new("/"), "the file that includes it");
        }
        Ok(build)
    }

    /// The doubts about the flags of linked files that `main` does not have itself.
    pub fn caveats_of_linked<'a>(
        &self,
        linked: impl Iterator<Item = &'a Path>,
        main: &Path,
    ) -> Vec<report::Caveat> {
        let mut known = self.build(main).map(|build| build.caveats()).unwrap_or_default();
        let mut caveats = Vec::new();
        for file in linked {
            let own = self.build_linked(file, main).map(|build| build.caveats()).unwrap_or_default();
            for caveat in own {
                if caveat.kind == CaveatKind::OtherEntries
                    || (caveat.kind == CaveatKind::DroppedFlag && !known.contains(&caveat))
                {
                    let message = format!("in the linked {}, {}", files::shown(file), caveat.message);
                    caveats.push(report::Caveat { message, ..caveat });
                    known.push(caveat);
                }
            }
        }
        caveats
    }

    /// All that the answers so far depend on: files with their state, missing ones too.
    pub fn consulted(&self) -> Vec<(PathBuf, Option<Stamp>)> {
        self.seen.all()
    }

    /// Whether a build folder has come or gone since.
    pub fn has_other_build_folders(&self) -> bool {
        self.folders.values().iter().any(|folder| folder::database_places(&folder.path) != folder.places)
    }

    /// The `.reachlens.toml` that applies.
    pub fn config_path(&self, file: &Path) -> Option<PathBuf> {
        self.above(&self.locate(file)).find_map(|folder| folder.config.clone())
    }

    /// Of the names that links give a file, the first that lies in a project.
    fn locate(&self, file: &Path) -> PathBuf {
        let is_in_project = |name: &PathBuf| self.above(name).any(|folder| folder.has_project_file());
        let plain = normalized(file);
        if is_in_project(&plain) {
            return plain;
        }
        files::resolved(file).into_iter().chain(file.canonicalize()).find(is_in_project).unwrap_or(plain)
    }

    /// The nearest first.
    fn above(&self, file: &Path) -> impl Iterator<Item = Arc<Folder>> {
        let folders = file.ancestors().skip(1).filter(|_| self.seeks_files);
        folders.map(|path| self.folders.get(path.into(), || Arc::new(Folder::look_at(path, &self.seen))))
    }

    fn config(&self, file: &Path) -> Result<Option<Arc<Config>>> {
        self.above(file)
            .find_map(|folder| folder.config.clone())
            .map(|path| Config::load(&path, &self.seen))
            .transpose()
    }

    /// From the weakest to the strongest. An override applies if it matches any of `files`.
    fn layers(&self, files: &[&Path]) -> Result<Vec<Layer>> {
        let config = self.config(files[0])?;
        Ok(config.iter().flat_map(|config| config.layers(files)).chain(&self.given).cloned().collect())
    }
}
