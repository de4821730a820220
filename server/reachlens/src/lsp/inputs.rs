//! All that a revision was compiled from, other than its own text, and whether any of it has changed.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use reachlens_host::linking::Link;
use reachlens_host::text::Text;
use reachlens_project::{Layer, Projects, Stamp, files};

use super::revision::Revision;
use super::session::Session;

/// The texts of the open files, by their paths without links, each with the path that the client uses.
type Buffers = HashMap<PathBuf, (PathBuf, Arc<Text>)>;

pub struct Inputs {
    pub path: PathBuf,
    pub projects: Projects,
    layers: Vec<Layer>,
    buffers: Buffers,
    started: SystemTime,
    /// By their paths without links. A missing one counts too, as it may yet come.
    read: HashMap<PathBuf, Option<Stamp>>,
    link: Option<Arc<Link>>,
    /// One of them changed while the compiler ran.
    is_torn: bool,
}

/// Empty until the revision is compiled.
#[derive(Default)]
pub struct Recorded(Mutex<Option<Arc<Inputs>>>);

impl Recorded {
    pub fn get(&self) -> Option<Arc<Inputs>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn set(&self, inputs: Option<Arc<Inputs>>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = inputs;
    }
}

impl Inputs {
    pub fn new(session: &Session, path: PathBuf) -> Self {
        let layers = session.workspace().layers(&path);
        let (mut projects, buffers) = (Projects::new(layers.clone()), buffers(session));
        projects.seeks_files = !session.abilities().distrusts_workspace;
        Self {
            path,
            projects,
            layers,
            buffers,
            started: SystemTime::now(),
            read: HashMap::new(),
            link: None,
            is_torn: false,
        }
    }

    /// The other open files whose text is not what is on disk. Clang knows a file by its name, so each also
    /// stands under those of `included` that links give it.
    pub fn unsaved<I: IntoIterator<Item = PathBuf>>(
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

    pub fn record(&mut self, read: impl IntoIterator<Item = PathBuf>) {
        let own = real(&self.path);
        for path in read.into_iter().map(|path| real(&path)).filter(|path| *path != own) {
            let stamp = Stamp::of(&path);
            let is_recent =
                stamp.is_some_and(|stamp| (self.started..SystemTime::now()).contains(&stamp.changed));
            self.is_torn |= is_recent && !self.buffers.contains_key(&path);
            self.read.insert(path, stamp);
        }
    }

    pub fn record_link(&mut self, link: Option<Arc<Link>>) {
        self.record(link.iter().flat_map(|link| link.read.iter().cloned()));
        self.link = link;
    }

    /// The files whose coming, going or changing matters.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        let consulted = self.projects.consulted().into_iter().flat_map(|(path, _)| [real(&path), path]);
        consulted.chain(self.read.keys().chain(self.link.iter().flat_map(|link| link.watched())).cloned())
    }

    pub fn is_stale(&self, session: &Session) -> bool {
        let open = buffers(session);
        let has_changed =
            |(path, stamp): (&PathBuf, &Option<Stamp>)| match (self.buffers.get(path), open.get(path)) {
                (Some((_, then)), Some((_, now))) => !Arc::ptr_eq(then, now) && then.bytes() != now.bytes(),
                (Some((_, then)), None) => !is_saved(path, then),
                (None, now) => Stamp::of(path) != *stamp || now.is_some_and(|(_, now)| !is_saved(path, now)),
            };
        self.is_torn
            || session.workspace().layers(&self.path) != self.layers
            || self.read.iter().any(has_changed)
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

/// Analyses each document again whose inputs have changed.
pub fn refresh_all(session: &Arc<Session>) {
    session.all_current().iter().for_each(|revision| refresh(session, revision, None));
}

/// The same, after a change to the buffer of one file.
pub fn refresh_readers(session: &Arc<Session>, path: &Path) {
    let path = real(path);
    for revision in session.all_current() {
        if revision.inputs.get().is_some_and(|inputs| {
            inputs.read.contains_key(&path)
                || inputs.link.as_ref().is_some_and(|link| link.is_bystander(&path))
        }) {
            refresh(session, &revision, Some(revision.focus()));
        }
    }
}

/// A revision that is still being compiled looks for changes itself, once that is done.
pub fn refresh(session: &Arc<Session>, revision: &Arc<Revision>, edited: Option<u32>) {
    if revision.inputs.get().is_some_and(|inputs| inputs.is_stale(session)) {
        session.renew(revision, edited);
    }
}

fn buffers(session: &Session) -> Buffers {
    let buffer = |revision: Arc<Revision>| {
        let path = revision.document.path().filter(|_| revision.document.out_of_sync.is_none())?;
        Some((real(&path), (path, revision.document.text.clone())))
    };
    session.all_current().into_iter().filter_map(buffer).collect()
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
