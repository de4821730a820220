//! Folders and processes that go with this process, even if it is killed.
//!
//! Each has a shell that waits for the end of a pipe, which the kernel closes however this process ends.

use std::io::{self, PipeWriter};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

/// Removes a folder. The shell that waits is orphaned on purpose, so that an editor that kills the server's whole tree of processes misses it.
const SWEEP: &str = r#"trap '' HUP INT TERM; exec 3<&0; (read -r _ <&3; command -p rm -rf -- "$0") &"#;
const END_GROUP: &str = "trap '' HUP INT TERM; read -r _; kill -KILL 0";

/// A temporary folder.
pub struct Folder {
    folder: TempDir,
    tether: PipeWriter,
}

impl Folder {
    pub fn new(prefix: &str) -> io::Result<Self> {
        let (end, tether) = io::pipe()?;
        let folder = TempDir::with_prefix(prefix)?;
        shell(SWEEP).arg(folder.path()).stdin(end).status()?;
        Ok(Self { folder, tether })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    /// For processes that write here. The group holds the tether too, so it ends before the folder is swept.
    pub fn group(&self) -> io::Result<Group> {
        shell(END_GROUP).stdin(Stdio::piped()).stdout(self.tether.try_clone()?).spawn().map(Group)
    }
}

/// A process group. Dropping it kills all that have joined it.
pub struct Group(Child);

impl Group {
    pub fn id(&self) -> i32 {
        self.0.id().cast_signed()
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        reachlens_sys::group::kill(self.0.id());
        let _ = self.0.wait();
    }
}

fn shell(script: &str) -> Command {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", script]).env_clear().current_dir("/").process_group(0);
    shell.stdout(Stdio::null()).stderr(Stdio::null());
    shell
}
