//! Compiles each other file once, and keeps it until it or a file that it read changes.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use reachlens_linker::object::Object;
use reachlens_linker::refusal::{Objection, Refusal};
use reachlens_linker::versions::{Version, Versions};
use reachlens_project::files;
use reachlens_project::includes::Scanner;
use reachlens_toolchain::{CompileError, Source};

use crate::unit::Unit;
use crate::worker::Pool;

const MOST_KEPT: usize = 256;
/// File times come from a coarse clock.
const CLOCK_SLACK: Duration = Duration::from_millis(20);

pub struct Compiled {
    flags: Vec<String>,
    /// Of the file's own text, in bytes.
    size: usize,
    pub read: Vec<(PathBuf, Version)>,
    pub object: Result<Arc<Object>, Refusal>,
}

/// Held while the file compiles, so that those who want it at once share the work.
type Slot = Arc<tokio::sync::Mutex<Option<Arc<Compiled>>>>;

/// A part of the project's [`reachlens_project::Cache`]. The file that was used last comes first.
#[derive(Default)]
pub struct Store(Mutex<VecDeque<(PathBuf, Slot)>>);

impl Store {
    fn slot(&self, path: &Path) -> Slot {
        let mut slots = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let place = slots.iter().position(|(other, _)| other.as_os_str() == path.as_os_str());
        let known = place.and_then(|at| slots.remove(at));
        let (path, slot) = known.unwrap_or_else(|| (path.into(), Slot::default()));
        slots.push_front((path, slot.clone()));
        slots.truncate(MOST_KEPT);
        slot
    }

    /// A file of more than `largest` bytes is refused.
    pub async fn load(
        &self,
        pool: &Pool,
        path: &Path,
        flags: Vec<String>,
        versions: &Versions<'_>,
        largest: usize,
    ) -> Arc<Compiled> {
        let mut kept = self.slot(path).lock_owned().await;
        let is_current = |known: &&Arc<Compiled>| {
            known.flags == flags && known.read.iter().all(|(path, version)| versions.of(path) == *version)
        };
        if let Some(known) = kept.as_ref().filter(is_current) {
            let is_allowed = known.size <= largest;
            return if is_allowed {
                known.clone()
            } else {
                Arc::new(Compiled::failed(path, Objection::TooLarge))
            };
        }
        let (pool, own, unsaved) = (pool.clone(), path.to_owned(), versions.unsaved.to_vec());
        // The next keystroke cancels the caller, and will want the same file.
        let task = tokio::spawn(async move {
            let started = SystemTime::now() - CLOCK_SLACK;
            let (compiled, is_lasting) = compile(&pool, own, flags, &Versions::new(&unsaved), largest).await;
            let compiled = Arc::new(compiled);
            *kept = (is_lasting && !compiled.may_be_torn(started)).then(|| compiled.clone());
            compiled
        });
        task.await
            .unwrap_or_else(|error| Arc::new(Compiled::failed(path, Objection::TaskFailed(Arc::new(error)))))
    }
}

impl Compiled {
    pub fn failed(path: &Path, objection: Objection) -> Self {
        Self {
            flags: Vec::new(),
            size: 0,
            read: vec![(path.into(), Version::Disk(None))],
            object: Err(objection.to(path)),
        }
    }

    /// Whether one of its files changed while the compiler ran, which may then have read the older version.
    fn may_be_torn(&self, started: SystemTime) -> bool {
        let meanwhile = started..SystemTime::now();
        self.read
            .iter()
            .any(|(_, it)| matches!(it, Version::Disk(Some(stamp)) if meanwhile.contains(&stamp.changed)))
    }
}

/// Also tells whether the same files would give the same again.
async fn compile(
    pool: &Pool,
    path: PathBuf,
    flags: Vec<String>,
    versions: &Versions<'_>,
    largest: usize,
) -> (Compiled, bool) {
    let text = match versions.text(&path) {
        Ok(text) if text.len() <= largest => text,
        Ok(_) => return (Compiled::failed(&path, Objection::TooLarge), false),
        Err(error) => return (Compiled::failed(&path, Objection::Unreadable(Arc::new(error))), false),
    };
    let unsaved =
        versions.unsaved.iter().filter(|(other, _)| !files::is_same_file(other, &path)).cloned().collect();
    let source =
        Source { path: path.clone(), text: text.clone(), flags: flags.clone(), unsaved, ..Source::default() };
    let result = Unit::compile(pool, source, None).await.map(|unit| unit.program);
    let is_lasting = !result.as_ref().is_err_and(CompileError::is_transient);
    let (read, object): (Vec<_>, _) = tokio::task::block_in_place(|| match result {
        Ok(program) => {
            (program.files.to_vec(), Ok(Arc::new(Object::new(Arc::unwrap_or_clone(program), flags.clone()))))
        }
        Err(error) => {
            let mut read = Scanner::default().places(&path, &text, &flags);
            read.insert(path.clone());
            (read.into_iter().collect(), Err(Objection::DoesNotCompile(error).to(&path)))
        }
    });
    let read = read.into_iter().map(|path| (versions.of(&path), path)).map(|(version, path)| (path, version));
    (Compiled { read: read.collect(), size: text.len(), flags, object }, is_lasting)
}
