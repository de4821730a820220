//! Runs clang as a child process. Its inputs are in memory, so nothing is left behind on disk.

mod complaints;
mod diagnostics;
pub mod flags;
mod standby;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;

pub use complaints::Complaint;
use standby::{Invocation, Standby};

use crate::{ClangSearch, CompileError, CompilerDiagnostic, Interruption, UnfitClang};

const VERSION: &str = "19";

/// The file that clang is given. It includes the user's file, as a generated test does, so that models
/// and preconditions can follow without an edit to the user's text.
pub const ROOT: &str = "/reachlens/unit.c";

/// What to compile.
#[derive(Clone)]
pub struct Input<'a> {
    /// The text of [`ROOT`].
    pub root: Vec<u8>,
    /// Files that stand in for what is on disk, by absolute path. Diagnostics refer to the first.
    pub files: Vec<(PathBuf, &'a [u8])>,
    /// Flags that bear on what the source means.
    pub flags: Vec<String>,
    /// Whether to add debug information, coverage counters and checks for undefined behaviour.
    pub instrumented: bool,
}

#[derive(Clone)]
pub struct Clang {
    pub path: PathBuf,
    pub resource_directory: String,
    pub standby: Arc<Standby>,
}

impl Clang {
    pub fn find() -> Result<Self, CompileError> {
        let names = match std::env::var_os("REACHLENS_CLANG").filter(|name| !name.is_empty()) {
            Some(name) => vec![name],
            None => vec!["clang-19".into(), "clang".into()],
        };
        let mut tried = Vec::new();
        for name in names {
            match Self::probe(Path::new(&name)) {
                Ok(clang) => return Ok(clang),
                Err(unfit) => tried.push(unfit),
            }
        }
        Err(CompileError::ClangNotFound { reason: ClangSearch(tried) })
    }

    fn probe(program: &Path) -> Result<Self, UnfitClang> {
        let name = program.display().to_string();
        let Some(path) = locate(program) else { return Err(UnfitClang::Missing { name }) };
        let found =
            |resource_directory| Self { path: path.clone(), resource_directory, standby: Arc::default() };
        if let Some(folder) = usual_resource_directory(&path) {
            return Ok(found(folder));
        }
        let output = Command::new(&path)
            .arg("-print-resource-dir")
            .stdin(Stdio::null())
            .output()
            .map_err(|error| UnfitClang::DoesNotRun { name: name.clone(), cause: error.to_string() })?;
        let resource_directory = String::from_utf8_lossy(&output.stdout).trim().to_owned();
        // The directory is named after the version.
        match resource_directory.rsplit_once('/') {
            Some((_, VERSION)) => Ok(found(resource_directory)),
            Some((_, version)) => Err(UnfitClang::OtherVersion { name, version: version.into() }),
            None => Err(UnfitClang::OtherProgram { name }),
        }
    }

    pub fn bitcode(&self, input: &Input, extra_flags: &[&str]) -> Result<Vec<u8>, CompileError> {
        let output = self.run(input, extra_flags).map_err(|error| Interruption::NotStarted {
            program: self.path.display().to_string(),
            cause: error.to_string(),
        })?;
        if output.status.success() {
            return Ok(output.stdout);
        }
        let status = output.status.to_string();
        if reachlens_sys::exit::is_kill(output.status) {
            return Err(Interruption::Killed { status }.into());
        }
        let messages = String::from_utf8_lossy(&output.stderr);
        let main = input.files.first().map_or(Path::new(ROOT), |(path, _)| path);
        let diagnostics: Vec<CompilerDiagnostic> = diagnostics::parse(&messages, main);
        if diagnostics.is_empty() || output.status.code() != Some(1) {
            let first_line = messages.lines().next().unwrap_or_default().into();
            return Err(CompileError::ClangFailed { status, first_line });
        }
        Err(CompileError::Rejected { diagnostics })
    }

    fn run(&self, input: &Input, extra_flags: &[&str]) -> std::io::Result<std::process::Output> {
        let mut arguments = input.flags.clone();
        arguments.extend(flags::OUTPUT.iter().chain(extra_flags).map(|&flag| flag.into()));
        if input.instrumented {
            arguments.extend(flags::checks());
            arguments.extend(flags::checks_against_folding(&input.flags));
            arguments.extend(flags::INSTRUMENTATION.iter().map(|&flag| flag.into()));
        }
        let (overlaid, texts): (_, Vec<_>) = input.files.iter().cloned().unzip();
        let invocation = Invocation { clang: self.path.clone(), arguments, overlaid };
        if input.instrumented {
            self.standby.expect_again(&invocation);
        }
        self.standby.run(invocation, &input.root, &texts)
    }
}

/// Where Debian's package of the right version keeps it. Asking clang would take as long as a compile.
fn usual_resource_directory(clang: &Path) -> Option<String> {
    let clang = clang.canonicalize().ok()?;
    let folder = clang.parent()?.parent()?.join("lib/clang").join(VERSION);
    let is_own_prefix = clang.starts_with(format!("/usr/lib/llvm-{VERSION}"));
    (is_own_prefix && folder.is_dir()).then(|| folder.to_string_lossy().into_owned())
}

fn locate(name: &Path) -> Option<PathBuf> {
    if name.components().count() > 1 {
        return name.is_file().then(|| name.to_owned());
    }
    std::env::split_paths(&std::env::var_os("PATH")?)
        .map(|folder| folder.join(name))
        .find(|path| path.is_file())
}

pub fn can_include(path: &Path) -> bool {
    path.to_str().is_some_and(|path| {
        !(path.contains(['\n', '\r', '\0']) || (path.contains('"') && path.contains('>')))
    })
}
