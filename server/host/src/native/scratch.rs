//! A temporary folder, and processes that do not outlive the wait for them.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};

use anyhow::{Context, Result, bail};
use tokio::process::Command;

use crate::tether::Folder;

const MOST_ERROR_LINES: usize = 20;

pub struct Scratch(Folder);

pub struct Finished {
    pub status: ExitStatus,
    pub output: String,
    pub errors: String,
}

impl Scratch {
    pub fn new() -> Result<Self> {
        Ok(Self(Folder::new("reachlens-run-").context("cannot make a temporary folder")?))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<PathBuf> {
        let path = self.path(name);
        fs::write(&path, contents).with_context(|| format!("cannot write {}", path.display()))?;
        Ok(path)
    }

    pub fn command(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        command.env("TMPDIR", self.0.path()).stdin(Stdio::null());
        command
    }

    /// The output goes to files, as a stray child could hold a pipe open.
    pub async fn finish(&self, mut command: Command) -> Result<Finished> {
        let (output, errors) = (self.path("output"), self.path("errors"));
        command.stdout(File::create(&output)?).stderr(File::create(&errors)?);
        let program = command.as_std().get_program().to_owned();
        let group = self.0.group().context("cannot run /bin/sh")?;
        command.process_group(group.id());
        let mut child = command.spawn().with_context(|| format!("cannot run {}", program.display()))?;
        let status = child.wait().await?;
        drop(group);
        let read = |path| fs::read(path).map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        let errors = read(errors)?.lines().take(MOST_ERROR_LINES).collect::<Vec<_>>().join("\n");
        Ok(Finished { status, output: read(output)?, errors })
    }

    /// Of a command that must succeed.
    pub async fn output_of(&self, command: Command) -> Result<String> {
        let finished = self.finish(command).await?;
        if !finished.status.success() {
            bail!("{}\n{}", finished.status, finished.errors);
        }
        Ok(finished.output)
    }
}
