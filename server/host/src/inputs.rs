//! All that the text in an editor was compiled from, other than that text, and whether any of it has changed.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use crate::linking::Link;
use crate::text::Text;
use reachlens_project::{Layer, Projects, Stamp, files};

use reachlens_project::includes::Scanner;
use reachlens_toolchain::CompileError;
use tokio::task::block_in_place;

use crate::open::Configured;
use crate::subject::Subject;
use crate::worker::Pool;

/// The texts of the open files, by their paths without links, each with the path that the client uses.
type OpenTexts = HashMap<PathBuf, (PathBuf, Arc<Text>)>;

/// The files that are open in the editor.
pub struct Buffers(OpenTexts);

pub struct Inputs {
    pub path: PathBuf,
    projects: Projects,
    layers: Vec<Layer>,
    buffers: OpenTexts,
    started: SystemTime,
    /// By their paths without links. A missing one counts too, as it may yet come.
    read: HashMap<PathBuf, Option<Stamp>>,
    link: Option<Arc<Link>>,
    /// What the public scope has read besides.
    whole: OnceLock<Whole>,
    /// One of them changed while the compiler ran.
    is_torn: bool,
}

struct Whole {
    read: HashMap<PathBuf, Option<Stamp>>,
    is_torn: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error(transparent)]
    Project(#[from] reachlens_project::Error),
    #[error(transparent)]
    Compile(#[from] CompileError),
}

impl Buffers {
    /// Each path is the one that the editor uses.
    pub fn new(open: impl IntoIterator<Item = (PathBuf, Arc<Text>)>) -> Self {
        Self(open.into_iter().map(|(path, text)| (real(&path), (path, text))).collect())
    }
}

impl Inputs {
    /// `projects` was made from `layers`.
    pub fn new(path: PathBuf, projects: Projects, layers: Vec<Layer>, Buffers(buffers): Buffers) -> Self {
        Self {
            path,
            projects,
            layers,
            buffers,
            started: SystemTime::now(),
            read: HashMap::new(),
            link: None,
            whole: OnceLock::new(),
            is_torn: false,
        }
    }

    /// Compiles and links `text` with the editor's other buffers, and records all that this reads, also if it fails.
    /// `warn` is told which flags are left out.
    pub async fn open(
        &mut self,
        pool: &Pool,
        text: &Text,
        warn: impl FnOnce(Vec<String>),
    ) -> Result<Subject, OpenError> {
        let path = self.path.clone();
        // A big database takes a while to read.
        let configured = block_in_place(|| Configured::new(&self.projects, &path, text.bytes().into()));
        let mut configured = configured?;
        warn(std::mem::take(&mut configured.warnings));
        let flags = configured.source.flags.clone();
        let included = || block_in_place(|| Scanner::default().places(&path, text.bytes(), &flags));
        configured.source.unsaved = self.unsaved(included);
        self.record(configured.settings.models.clone());
        let opened = configured.open(pool, &self.projects).await;
        match &opened {
            Ok(subject) => {
                self.record(subject.unit.program.files.iter().skip(1).cloned());
                self.record(subject.link.iter().flat_map(|link| link.read.iter().cloned()));
                self.link = subject.link.clone();
            }
            Err(error) => {
                self.record(included());
                if let CompileError::Rejected { diagnostics } = error {
                    self.record(diagnostics.iter().map(|diagnostic| diagnostic.file.clone()));
                }
            }
        }
        Ok(opened?)
    }

    pub fn projects(&self) -> &Projects {
        &self.projects
    }

    /// Adds what the link of the public scope has read.
    pub fn record_whole(&self, link: Option<&Link>) {
        let mut read = self.stamped(link.iter().flat_map(|link| link.read.iter().cloned()));
        read.retain(|path, _| !self.read.contains_key(path));
        self.whole.get_or_init(|| Whole { is_torn: self.has_recent(&read), read });
    }

    /// Whether an edit of this file's buffer may make the inputs stale.
    pub fn may_depend_on(&self, path: &Path) -> bool {
        let path = real(path);
        self.read.contains_key(&path)
            || self.whole.get().is_some_and(|whole| whole.read.contains_key(&path))
            || self.link.as_ref().is_some_and(|link| link.is_bystander(&path))
    }

    /// The other open files whose text is not what is on disk. Clang knows a file by its name, so each also
    /// stands under those of `included` that links give it.
    fn unsaved<I: IntoIterator<Item = PathBuf>>(
        &self,
        included: impl FnOnce() -> I,
    ) -> Vec<(PathBuf, Vec<u8>)> {
        let own = real(&self.path);
        let others = self.buffers.iter().filter(|(path, (_, text))| **path != own && !is_saved(path, text));
        let others: HashMap<_, _> = others.collect();
        let mut names: BTreeSet<_> =
            others.iter().flat_map(|(&real, (name, _))| [real.clone(), name.clone()]).collect();
        if !others.is_empty() {
            names.extend(included().into_iter().filter(|name| name.exists()));
        }
        let with_text =
            |name: PathBuf| others.get(&real(&name)).map(|(_, text)| (name, text.bytes().to_vec()));
        names.into_iter().filter_map(with_text).collect()
    }

    fn record(&mut self, read: impl IntoIterator<Item = PathBuf>) {
        let read = self.stamped(read);
        self.is_torn |= self.has_recent(&read);
        self.read.extend(read);
    }

    fn stamped(&self, read: impl IntoIterator<Item = PathBuf>) -> HashMap<PathBuf, Option<Stamp>> {
        let own = real(&self.path);
        let others = read.into_iter().map(|path| real(&path)).filter(|path| *path != own);
        others.map(|path| (path.clone(), Stamp::of(&path))).collect()
    }

    fn has_recent(&self, read: &HashMap<PathBuf, Option<Stamp>>) -> bool {
        let meanwhile = self.started..SystemTime::now();
        let mut on_disk = read.iter().filter(|(path, _)| !self.buffers.contains_key(*path));
        on_disk.any(|(_, stamp)| stamp.is_some_and(|stamp| meanwhile.contains(&stamp.changed)))
    }

    fn all_read(&self) -> impl Iterator<Item = (&PathBuf, &Option<Stamp>)> {
        self.read.iter().chain(self.whole.get().into_iter().flat_map(|whole| &whole.read))
    }

    /// The files whose coming, going or changing matters.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        let consulted = self.projects.consulted().into_iter().flat_map(|(path, _)| [real(&path), path]);
        consulted.chain(
            self.all_read()
                .map(|(path, _)| path)
                .chain(self.link.iter().flat_map(|link| link.watched()))
                .cloned(),
        )
    }

    /// `layers` and the buffers are those of this moment.
    pub fn is_stale(&self, layers: &[Layer], Buffers(open): &Buffers) -> bool {
        let has_changed =
            |(path, stamp): (&PathBuf, &Option<Stamp>)| match (self.buffers.get(path), open.get(path)) {
                (Some((_, then)), Some((_, now))) => !Arc::ptr_eq(then, now) && then.bytes() != now.bytes(),
                (Some((_, then)), None) => !is_saved(path, then),
                (None, now) => Stamp::of(path) != *stamp || now.is_some_and(|(_, now)| !is_saved(path, now)),
            };
        self.is_torn
            || self.whole.get().is_some_and(|whole| whole.is_torn)
            || layers != self.layers
            || self.all_read().any(has_changed)
            || self.projects.consulted().iter().any(|(path, stamp)| Stamp::of(path) != *stamp)
            || self.projects.has_other_build_folders()
            || self.link.as_ref().is_some_and(|link| {
                let texts = open.values().filter(|(path, _)| link.is_bystander(path));
                link.has_new_candidate(
                    &texts.map(|(path, text)| (path.clone(), text.bytes().into())).collect::<Vec<_>>(),
                )
            })
    }
}

fn real(path: &Path) -> PathBuf {
    path.canonicalize().ok().or_else(|| files::resolved(path).ok()).unwrap_or_else(|| path.into())
}

/// Most editors keep a byte-order mark out of the text.
fn is_saved(path: &Path, text: &Text) -> bool {
    fn unmarked(bytes: &[u8]) -> &[u8] {
        bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes)
    }
    files::read(path).is_ok_and(|saved| unmarked(&saved) == unmarked(text.bytes()))
}
