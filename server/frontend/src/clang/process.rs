//! A child process that reads in-memory files and dies with its parent.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, Seek, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::process::CommandExt;
use std::process::{Command, Output};

pub struct MemoryFile(File);

impl MemoryFile {
    pub fn new(contents: &[u8]) -> io::Result<Self> {
        // SAFETY: the name is a C string, and the call has no other precondition.
        let descriptor = unsafe { libc::memfd_create(c"reachlens".as_ptr(), libc::MFD_CLOEXEC) };
        if descriptor < 0 {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the descriptor is new, and nothing else owns it.
        let mut file = unsafe { File::from_raw_fd(descriptor) };
        file.write_all(contents)?;
        file.rewind()?;
        Ok(Self(file))
    }

    /// The name under which a child that inherits the file can open it.
    pub fn path(&self) -> String {
        format!("/proc/self/fd/{}", self.0.as_raw_fd())
    }
}

pub fn run(mut command: Command, stdin: MemoryFile, inherited: &[MemoryFile]) -> io::Result<Output> {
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
    command.stdin(stdin.0).output()
}
