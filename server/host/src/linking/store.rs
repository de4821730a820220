//! Compiles each other file once, and keeps it until it or a file that it read changes.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use reachlens_project::files;
use reachlens_project::includes::Scanner;
use reachlens_toolchain::{CompileError, Source};

use super::object::Object;
use super::versions::{Version, Versions};
use crate::unit::Unit;
use crate::worker::Pool;

const MOST_KEPT: usize = 256;
/// An amalgamation takes far longer to compile than a user should wait for another file's verdicts.
const LARGEST_FILE: usize = 1 << 20;
/// File times come from a coarse clock.
const CLOCK_SLACK: Duration = Duration::from_millis(20);

pub struct Compiled {
    flags: Vec<String>,
    pub read: Vec<(PathBuf, Version)>,
    /// The error is a clause for the user.
    pub object: Result<Arc<Object>, String>,
}

/// Held while the file compiles, so that those who want it at once share the work.
type Slot = Arc<tokio::sync::Mutex<Option<Arc<Compiled>>>>;

/// The one that was used last comes first.
static SLOTS: Mutex<VecDeque<(PathBuf, Slot)>> = Mutex::new(VecDeque::new());

fn slot(path: &Path) -> Slot {
    let mut slots = SLOTS.lock().unwrap_or_else(PoisonError::into_inner);
    let known = slots
        .iter()
        .position(|(other, _)| other.as_os_str() == path.as_os_str())
        .and_then(|at| slots.remove(at));
    let (path, slot) = known.unwrap_or_else(|| (path.into(), Slot::default()));
    slots.push_front((path, slot.clone()));
    slots.truncate(MOST_KEPT);
    slot
}

pub async fn load(pool: &Pool, path: &Path, flags: Vec<String>, versions: &Versions<'_>) -> Arc<Compiled> {
    let mut kept = slot(path).lock_owned().await;
    let is_current = |known: &&Arc<Compiled>| {
        known.flags == flags && known.read.iter().all(|(path, version)| versions.of(path) == *version)
    };
    if let Some(known) = kept.as_ref().filter(is_current) {
        return known.clone();
    }
    let (pool, own, unsaved) = (pool.clone(), path.to_owned(), versions.unsaved.to_vec());
    // The next keystroke cancels the caller, and will want the same file.
    let task = tokio::spawn(async move {
        let started = SystemTime::now() - CLOCK_SLACK;
        let (compiled, is_lasting) = compile(&pool, own, flags, &Versions::new(&unsaved)).await;
        let may_be_torn = |(_, version): &(_, Version)| matches!(version, Version::Disk(Some(stamp)) if (started..SystemTime::now()).contains(&stamp.changed));
        let compiled = Arc::new(compiled);
        *kept = (is_lasting && !compiled.read.iter().any(may_be_torn)).then(|| compiled.clone());
        compiled
    });
    task.await
        .unwrap_or_else(|error| Arc::new(Compiled::failed(path, &format!("cannot be compiled: {error}"))))
}

impl Compiled {
    pub fn failed(path: &Path, what: &str) -> Self {
        let object = Err(format!("{} {what}", files::shown(path)));
        Self { flags: Vec::new(), read: vec![(path.into(), Version::Disk(None))], object }
    }
}

/// Also tells whether the same files would give the same again.
async fn compile(
    pool: &Pool,
    path: PathBuf,
    flags: Vec<String>,
    versions: &Versions<'_>,
) -> (Compiled, bool) {
    let text = match versions.text(&path) {
        Ok(text) if text.len() <= LARGEST_FILE => text,
        Ok(_) => return (Compiled::failed(&path, "is larger than 1 MiB"), false),
        Err(error) => return (Compiled::failed(&path, &format!("cannot be read: {error}")), false),
    };
    let unsaved =
        versions.unsaved.iter().filter(|(other, _)| !files::is_same_file(other, &path)).cloned().collect();
    let source =
        Source { path: path.clone(), text: text.clone(), flags: flags.clone(), unsaved, ..Source::default() };
    let result = Unit::compile(pool, source, None).await.map(|unit| unit.program);
    let is_lasting = !matches!(result, Err(CompileError::Failed { .. } | CompileError::ClangNotFound { .. }));
    let (read, object): (Vec<_>, _) = tokio::task::block_in_place(|| match result {
        Ok(program) => {
            (program.files.to_vec(), Ok(Arc::new(Object::new(Arc::unwrap_or_clone(program), flags.clone()))))
        }
        Err(error) => {
            let mut read = Scanner::default().places(&path, &text, &flags);
            read.insert(path.clone());
            let error = error.to_string();
            let first = error.lines().next().unwrap_or_default();
            (read.into_iter().collect(), Err(format!("{} does not compile: {first}", files::shown(&path))))
        }
    });
    let read = read.into_iter().map(|path| (versions.of(&path), path)).map(|(version, path)| (path, version));
    (Compiled { read: read.collect(), flags, object }, is_lasting)
}
