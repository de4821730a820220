//! A child process that reads in-memory files and dies with its parent.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Output, Stdio};

use rustix::fs::{MemfdFlags, memfd_create};
use rustix::io::{Errno, FdFlags, fcntl_setfd};
use rustix::process::{Signal, getpid, getppid, set_parent_process_death_signal};

pub struct MemoryFile(File);

impl MemoryFile {
    pub fn new() -> io::Result<Self> {
        Ok(Self(memfd_create(c"reachlens", MemfdFlags::CLOEXEC)?.into()))
    }

    pub fn fill(&mut self, contents: &[u8]) -> io::Result<()> {
        self.0.write_all(contents)
    }

    /// The name under which a child that inherits the file can open it.
    pub fn path(&self) -> String {
        format!("/proc/self/fd/{}", self.0.as_raw_fd())
    }
}

/// Dropping it ends the process.
pub struct Running(Option<Child>);

impl Running {
    /// The child is killed when the calling thread ends.
    #[allow(unsafe_code)]
    pub fn start(mut command: Command, inherited: &[MemoryFile]) -> io::Result<Self> {
        let descriptors: Vec<_> = inherited.iter().map(|file| file.0.as_raw_fd()).collect();
        let parent = getpid();
        // SAFETY: between fork and exec the closure makes only system calls and allocates nothing. The descriptors
        // stay open, since `inherited` is borrowed until the child has started.
        unsafe {
            command.pre_exec(move || {
                let _ = set_parent_process_death_signal(Some(Signal::KILL));
                // The parent may have died before the signal was asked for.
                if getppid() != Some(parent) {
                    return Err(Errno::SRCH.into());
                }
                for &descriptor in &descriptors {
                    fcntl_setfd(BorrowedFd::borrow_raw(descriptor), FdFlags::empty())?;
                }
                Ok(())
            });
        }
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        Ok(Self(Some(child)))
    }

    pub fn is_alive(&mut self) -> bool {
        self.0.as_mut().is_some_and(|child| matches!(child.try_wait(), Ok(None)))
    }

    /// For a process that reads all of its input before it writes much.
    pub fn finish(mut self, input: &[u8]) -> io::Result<Output> {
        let mut child = self.0.take().expect("only this and `drop` take the child");
        if let Some(mut pipe) = child.stdin.take() {
            // If it has left without reading, its output says why.
            let _ = pipe.write_all(input);
        }
        child.wait_with_output()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(mut child) = self.0.take() {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}
