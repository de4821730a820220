//! The system calls behind workers. Each worker leads a process group, which holds the compilers it starts.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::AsFd;

/// Ends a compiler, which does not handle it, and leaves the worker, which does.
const STOP_CHILDREN: libc::c_int = libc::SIGALRM;

/// Returns the channel to the parent. What a library prints goes to standard error from now on.
pub fn become_worker() -> io::Result<File> {
    extern "C" fn carry_on(_: libc::c_int) {}
    let channel = io::stdout().as_fd().try_clone_to_owned()?;
    // SAFETY: both descriptors are open, the handler does nothing, and the name ends in a zero byte.
    unsafe {
        libc::dup2(libc::STDERR_FILENO, libc::STDOUT_FILENO);
        libc::signal(STOP_CHILDREN, carry_on as *const () as libc::sighandler_t);
        libc::prctl(libc::PR_SET_NAME, c"reachlens".as_ptr());
    }
    Ok(channel.into())
}

pub fn stop_children() {
    signal_group(std::process::id(), STOP_CHILDREN);
}

/// Only a little, as time limits run on while other programs have the processor.
pub fn lower_priority(leader: u32) {
    const NICENESS: libc::c_int = 5;
    // SAFETY: the call touches no memory, and fails if no such group exists.
    unsafe { libc::setpriority(libc::PRIO_PGRP, leader, NICENESS) };
}

pub fn kill_group(leader: u32) {
    signal_group(leader, libc::SIGKILL);
}

fn signal_group(leader: u32, signal: libc::c_int) {
    // SAFETY: the call touches no memory, and fails if no such group exists.
    unsafe { libc::killpg(leader as libc::pid_t, signal) };
}

/// Skips the destructors of LLVM and Z3, which another thread may still be using.
pub fn exit_now() -> ! {
    // SAFETY: `_exit` has no preconditions.
    unsafe { libc::_exit(0) }
}

pub fn resident_bytes(process: u32) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("RssAnon:"))?;
    Some(kibibytes.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}
