//! A child process that reads in-memory files and dies with its parent.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Output, Stdio};

pub struct MemoryFile(File);

impl MemoryFile {
    pub fn new() -> io::Result<Self> {
        // SAFETY: the name is a C string, and the call has no other precondition.
        let descriptor = unsafe { libc::memfd_create(c"reachlens".as_ptr(), libc::MFD_CLOEXEC) };
        if descriptor < 0 {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the descriptor is new, and nothing else owns it.
        Ok(Self(unsafe { File::from_raw_fd(descriptor) }))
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
    pub fn start(mut command: Command, inherited: &[MemoryFile]) -> io::Result<Self> {
        let descriptors: Vec<_> = inherited.iter().map(|file| file.0.as_raw_fd()).collect();
        let parent = std::process::id();
        // SAFETY: between fork and exec the closure makes only async-signal-safe calls and allocates nothing.
        unsafe {
            command.pre_exec(move || {
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
                if libc::getppid() as u32 != parent {
                    libc::_exit(1);
                }
                for &descriptor in &descriptors {
                    if libc::fcntl(descriptor, libc::F_SETFD, 0) < 0 {
                        return Err(io::Error::last_os_error());
                    }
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
