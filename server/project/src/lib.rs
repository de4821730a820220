//! The project around a file: its flags, its settings and its other files. All of it is only ever read.

mod basis;
mod build;
mod cache;
mod caveat;
mod command;
mod config;
mod context;
mod database;
mod doubles;
pub mod files;
mod folder;
mod given;
pub mod includes;
mod invocation;
mod nearness;
mod options;
mod relocation;
mod settings;
mod stand_in;
pub mod structured;
mod toolchain;
mod unity;
mod variants;

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use basis::Basis;
pub use build::Build;
pub use cache::Stamp;
pub use caveat::Doubt;
use config::Config;
use database::Database;
pub use doubles::Doubles;
use folder::Folder;
pub use folder::{FILE_NAMES, is_shared};
use reachlens_protocol::report::{self, CaveatKind};
use reachlens_toolchain::{Source, definitions_in, normalized};
pub use settings::{DEFAULT_TIMEOUT, Layer, Settings, timeout_from_seconds};

/// The error is a message for the user, which names the file at fault.
pub type Result<T> = std::result::Result<T, String>;

/// One look at the disk. It remembers what it saw, so make a new one to see changes.
pub struct Projects {
    /// From the command line and the editor, which win over a project's files.
    given: Vec<Layer>,
    folders: Mutex<HashMap<PathBuf, Arc<Folder>>>,
    seen: cache::Seen,
    /// For a database and a folder that it does not seem to be about, the database with its paths moved there.
    relocated: cache::Recent<(PathBuf, PathBuf), Option<Arc<Database>>>,
    /// Without it, only what was given counts.
    pub seeks_files: bool,
}

impl Projects {
    pub fn new(given: Vec<Layer>) -> Self {
        let (folders, seen, relocated) = Default::default();
        Self { given, folders, seen, relocated, seeks_files: true }
    }

    pub fn settings(&self, file: &Path) -> Result<Settings> {
        let file = self.locate(file);
        Settings::of(&self.layers(&[&file])?)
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
                _ => drop(sources.insert(file)),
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

    /// All that the answers so far depend on: files with their state, missing ones too.
    pub fn consulted(&self) -> Vec<(PathBuf, Option<Stamp>)> {
        self.seen.all()
    }

    /// Whether a build folder has come or gone since.
    pub fn has_other_build_folders(&self) -> bool {
        self.folders().iter().any(|(path, folder)| folder::database_places(path) != folder.places)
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

    fn folders(&self) -> MutexGuard<'_, HashMap<PathBuf, Arc<Folder>>> {
        self.folders.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The nearest first.
    fn above(&self, file: &Path) -> impl Iterator<Item = Arc<Folder>> {
        file.ancestors().skip(1).filter(|_| self.seeks_files).map(|path| {
            self.folders()
                .entry(path.into())
                .or_insert_with(|| Arc::new(Folder::look_at(path, &self.seen)))
                .clone()
        })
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
    fn members_around(&self, file: &Path) -> Result<Vec<PathBuf>> {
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

/// All that is needed to compile a file.
pub fn source(path: PathBuf, text: Vec<u8>, build: &Build, settings: &Settings) -> Source {
    let flags = build.words();
    let is_amalgamation = |includer: &PathBuf| files::is_c(&path) && !unity::is_generated(includer);
    let amalgamation = build.includer.clone().filter(is_amalgamation);
    let context = if amalgamation.is_some() { None } else { context_of(&path, build) };
    Source { path, text, flags, context, amalgamation, models: settings.models.clone(), ..Source::default() }
}

fn context_of(file: &Path, build: &Build) -> Option<String> {
    let entry = build.variants.as_ref().map(|variants| &**variants.entry());
    context::before(file, build.includer.as_ref()?, &build.words(), entry)
}
