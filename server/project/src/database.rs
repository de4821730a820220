//! `compile_commands.json`

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use reachlens_toolchain::normalized;
use serde::Deserialize;
use serde_json::Value;

use crate::command::Quoting;
use crate::error::{DatabaseError, Error, Result};
use crate::relocation::{self, Move, Relocation};
use crate::seen::Seen;
use crate::{files, structured};

const KEYS: &[&str] = &["directory", "file", "command", "arguments", "output"];

/// How many of the listed files are looked for, to tell where the project now lies.
const SAMPLES: usize = 64;

pub struct Database {
    pub path: PathBuf,
    /// Those of one file stand together, in the order of the database.
    entries: Vec<Vec<Arc<Entry>>>,
    /// By the path without links in its folders.
    by_file: HashMap<PathBuf, usize>,
    pub relocation: Option<Arc<Relocation>>,
    relocated: Mutex<Vec<Arc<Self>>>,
    pub(crate) identity: Identity,
}

/// Tells one parsed or relocated database from all others, even those from the same file.
#[derive(Clone, Default)]
pub struct Identity(Arc<()>);

impl PartialEq for Identity {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Identity {}

impl Hash for Identity {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

#[derive(Clone, Deserialize)]
pub struct Entry {
    /// On the machine that made the database.
    #[serde(default)]
    directory: PathBuf,
    /// On this machine.
    #[serde(default)]
    pub file: PathBuf,
    command: Option<String>,
    arguments: Option<Vec<String>>,
    output: Option<String>,
    #[serde(skip)]
    pub quoting: Quoting,
    #[serde(skip)]
    relocation: Option<Arc<Relocation>>,
}

impl Entry {
    pub fn words(&self) -> Result<Vec<String>, DatabaseError> {
        let words = self.arguments.clone().or_else(|| self.quoting.split(self.command.as_ref()?));
        words.ok_or_else(|| DatabaseError::OpenQuote { file: self.file.clone() })
    }

    pub fn is_of_windows(&self) -> bool {
        self.quoting == Quoting::Windows
    }

    /// Finds on this machine a path that the command names.
    pub fn locate(&self, path: &str) -> PathBuf {
        let path = if self.is_of_windows() { relocation::from_windows(path) } else { path.into() };
        let path = self.directory.join(path);
        match &self.relocation {
            Some(relocation) => relocation.apply(&normalized(&path), self.is_of_windows()),
            None => path,
        }
    }

    /// The object file, which mostly names the build's target.
    pub fn output(&self) -> Option<String> {
        let words = self.words().unwrap_or_default();
        let after_option = words.windows(2).find(|pair| pair[0] == "-o").map(|pair| pair[1].as_str());
        let joined = || words.iter().find_map(|word| word.strip_prefix("/Fo").or(word.strip_prefix("-Fo")));
        self.output.as_deref().or(after_option).or_else(joined).map(String::from)
    }

    /// Whether the text stands in the command, the folder or the output.
    pub fn holds(&self, text: &str) -> bool {
        let command = self.words().unwrap_or_default().join(" ");
        [&command, &*self.directory.to_string_lossy(), self.output.as_deref().unwrap_or_default()]
            .iter()
            .any(|part| part.contains(text))
    }

    fn lacks(&self) -> Option<&'static str> {
        let is_empty = |path: &Path| path.as_os_str().is_empty();
        let lacks_command = self.command.is_none() && self.arguments.is_none();
        let needs = [
            (is_empty(&self.file), "`file`"),
            (is_empty(&self.directory), "`directory`"),
            (lacks_command, "`command` or `arguments`"),
        ];
        needs.into_iter().find_map(|(lacks, what)| lacks.then_some(what))
    }
}

impl Database {
    pub fn load(path: &Path, seen: &Seen) -> Result<Arc<Self>> {
        seen.parsed(path, |text| {
            Self::parse(path, text).map_err(|cause| Error::Database { path: path.into(), cause })
        })
    }

    fn parse(path: &Path, text: &str) -> Result<Self, DatabaseError> {
        // Joining the pieces that `clang -MJ` writes leaves a comma at the end.
        let unclosed = text.trim_end().strip_suffix(']').and_then(|text| text.trim_end().strip_suffix(','));
        let mended = unclosed.map(|text| format!("{text}]"));
        let text = mended.as_deref().unwrap_or(text);
        let mut listed: Vec<Entry> =
            serde_json::from_str(text).map_err(|cause| DatabaseError::Json(Arc::new(cause)))?;
        // A link in the source folder often points to the database in the build folder.
        let own = path.canonicalize().unwrap_or_else(|_| path.into());
        for (index, entry) in listed.iter_mut().enumerate() {
            if let Some(missing) = entry.lacks() {
                let all: Value = serde_json::from_str(text).unwrap_or_default();
                let unknown = structured::find_unknown_keys(&all[index], KEYS);
                return Err(DatabaseError::IncompleteEntry { number: index + 1, missing, unknown });
            }
            let (directory, file) =
                (entry.directory.to_string_lossy(), entry.file.to_string_lossy().into_owned());
            if relocation::is_of_windows(&directory) {
                (entry.directory, entry.quoting) = (relocation::from_windows(&directory), Quoting::Windows);
            }
            entry.directory = own.with_file_name("").join(&entry.directory).components().collect();
            entry.file = entry.locate(&file);
        }
        Ok(Self::of(path, listed, None))
    }

    fn of(path: &Path, listed: Vec<Entry>, relocation: Option<Arc<Relocation>>) -> Self {
        let (mut entries, mut by_file) = (Vec::<Vec<_>>::new(), HashMap::new());
        let mut real_folders = HashMap::new();
        for mut entry in listed {
            let file = entry.file.clone();
            let (Some(folder), Some(name)) = (file.parent(), file.file_name()) else { continue };
            let (plain, real): &(PathBuf, PathBuf) =
                real_folders.entry(folder.to_owned()).or_insert_with(|| {
                    let real = folder.canonicalize().unwrap_or_else(|_| normalized(folder));
                    let plain = Some(normalized(folder))
                        .filter(|plain| plain.canonicalize().is_ok_and(|it| it == real));
                    (plain.unwrap_or_else(|| real.clone()), real)
                });
            entry.file = plain.join(name);
            let place = *by_file.entry(real.join(name)).or_insert(entries.len());
            if place == entries.len() {
                entries.push(Vec::new());
            }
            entries[place].push(Arc::new(entry));
        }
        Self {
            path: path.into(),
            entries,
            by_file,
            relocation,
            relocated: Mutex::default(),
            identity: Identity::default(),
        }
    }

    pub fn entries(&self) -> impl Iterator<Item = &Arc<Entry>> {
        self.entries.iter().flatten()
    }

    /// Each once.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.entries.iter().map(|entries| entries[0].file.as_path())
    }

    pub fn entries_of(&self, file: &Path) -> &[Arc<Entry>] {
        let by = |name: Option<PathBuf>| self.by_file.get(&name?);
        let place = self
            .by_file
            .get(file)
            .or_else(|| by(files::resolved(file).ok()))
            .or_else(|| by(file.canonicalize().ok()));
        place.map_or(&[], |&place| &self.entries[place])
    }

    /// The database with the paths that it would have if it had been made for the project around `folder`.
    /// `None` if those are the paths that it has, or if none of its files is found.
    pub fn relocated(&self, folder: &Path) -> Option<Arc<Self>> {
        let relocation = Arc::new(self.relocation_for(folder)?);
        let mut known = self.relocated.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(same) = known.iter().find(|it| it.relocation.as_ref() == Some(&relocation)) {
            return Some(same.clone());
        }
        let moved = |entry: &Arc<Entry>| Entry {
            file: relocation.apply(&entry.file, entry.is_of_windows()),
            relocation: Some(relocation.clone()),
            ..Entry::clone(entry)
        };
        known.push(Arc::new(Self::of(
            &self.path,
            self.entries().map(moved).collect(),
            Some(relocation.clone()),
        )));
        known.last().cloned()
    }

    fn relocation_for(&self, folder: &Path) -> Option<Relocation> {
        let own = self.path.canonicalize().ok()?;
        let own = own.parent()?;
        let samples: Vec<_> = self.files().step_by(self.entries.len().div_ceil(SAMPLES).max(1)).collect();
        let existing = samples.iter().filter(|file| file.is_file()).count();
        let mut directories = self.entries().map(|entry| entry.directory.as_path());
        let build = directories.next()?;
        let build = directories.fold(build, |shared, other| {
            shared.ancestors().find(|above| other.starts_with(above)).unwrap_or(shared)
        });
        if existing > 0 && (build.starts_with(own) || own.starts_with(build)) && build.parent().is_some() {
            return None;
        }
        let (sources, found) = Move::best(&samples, &folder.ancestors().chain(own.ancestors()).collect())?;
        // Where the listed files exist too, the database must have come along with a copy of them.
        let came_along = own.starts_with(&sources.to) && !own.starts_with(&sources.from);
        if existing > 0 && (found < existing || !came_along) {
            return None;
        }
        let is_outside = !build.starts_with(&sources.from) && !sources.from.starts_with(build);
        let build = is_outside.then(|| Move { from: build.into(), to: own.into() });
        Some(Relocation { sources, build })
    }
}
