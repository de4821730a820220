//! Starts clang before the text is known. Loading clang takes longer than compiling most files.

use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::{Mutex, MutexGuard, PoisonError};

use reachlens_sys::child::{MemoryFile, Running};

use super::flags::WITH_PATH;

/// A command line, less the files that stand in for those on disk.
#[derive(Clone, PartialEq)]
pub struct Invocation {
    pub clang: PathBuf,
    pub arguments: Vec<String>,
    pub overlaid: Vec<PathBuf>,
}

/// Clang opens an overlaid file only after it has read all of its standard input.
struct Waiting {
    invocation: Invocation,
    /// Clang settles at its start which of its include folders exist.
    folders: Vec<bool>,
    files: Vec<MemoryFile>,
    process: Running,
}

#[derive(Default)]
pub struct Standby {
    last: Mutex<Option<Invocation>>,
    waiting: Mutex<Option<Waiting>>,
}

impl Standby {
    /// `texts` has one for each overlaid file.
    pub fn run(&self, invocation: Invocation, root: &[u8], texts: &[&[u8]]) -> io::Result<Output> {
        let fits = |waiting: &mut Waiting| waiting.invocation == invocation;
        let waiting = lock(&self.waiting).take_if(fits).and_then(|mut waiting| {
            (waiting.folders == invocation.folders() && waiting.process.is_alive()).then_some(waiting)
        });
        let mut waiting = waiting.map_or_else(|| invocation.start(), Ok)?;
        waiting.files.iter_mut().zip(texts).try_for_each(|(file, text)| file.fill(text))?;
        waiting.process.finish(root)
    }

    pub fn expect_again(&self, invocation: &Invocation) {
        *lock(&self.last) = Some(invocation.clone());
    }

    /// The new clang ends with the thread that calls this.
    pub fn prepare(&self) {
        let (last, mut waiting) = (lock(&self.last).take(), lock(&self.waiting));
        if let Some(last) = last {
            *waiting = last.start().ok();
        }
    }
}

impl Invocation {
    fn start(&self) -> io::Result<Waiting> {
        let mut files: Vec<_> = self.overlaid.iter().map(|_| MemoryFile::new()).collect::<Result<_, _>>()?;
        let entry = |(path, file): (&PathBuf, &MemoryFile)| serde_json::json!({"type": "file", "name": path.to_string_lossy(), "external-contents": file.path()});
        let roots: Vec<_> = self.overlaid.iter().zip(&files).map(entry).collect();
        let mut overlay = MemoryFile::new()?;
        let description = serde_json::json!({"version": 0, "use-external-names": false, "roots": roots});
        overlay.fill(description.to_string().as_bytes())?;

        let mut command = Command::new(&self.clang);
        command.args(&self.arguments).arg("-ivfsoverlay").arg(overlay.path()).args(["-x", "c", "-"]);
        files.push(overlay);
        let folders = self.folders();
        Ok(Waiting { invocation: self.clone(), folders, process: Running::start(command, &files)?, files })
    }

    fn folders(&self) -> Vec<bool> {
        let is_folder = |argument: &String| {
            let joined = WITH_PATH.iter().find_map(|option| argument.strip_prefix(option));
            Path::new(joined.unwrap_or(argument)).is_dir()
        };
        self.arguments.iter().map(is_folder).collect()
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
