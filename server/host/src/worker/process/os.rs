//! The system calls behind workers. Each worker leads a process group, which holds the compilers it starts.
#![allow(unsafe_code)]

use std::fs::{self, File};
use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::time::Duration;

/// Ends a compiler, which does not handle it, and leaves the worker, which does.
const STOP_CHILDREN: libc::c_int = libc::SIGALRM;

/// Returns the channels from and to the parent. From now on, what a library prints goes to standard error,
/// and `#include "/dev/stdin"` reads nothing.
pub fn become_worker() -> io::Result<(File, File)> {
    extern "C" fn carry_on(_: libc::c_int) {}
    let (input, output) =
        (io::stdin().as_fd().try_clone_to_owned()?, io::stdout().as_fd().try_clone_to_owned()?);
    let nothing = File::open("/dev/null")?;
    // SAFETY: the descriptors are open, the handler does nothing, the name ends in a zero byte, and the limit
    // outlives the call.
    unsafe {
        libc::dup2(nothing.as_raw_fd(), libc::STDIN_FILENO);
        libc::dup2(libc::STDERR_FILENO, libc::STDOUT_FILENO);
        libc::signal(STOP_CHILDREN, carry_on as *const () as libc::sighandler_t);
        libc::prctl(libc::PR_SET_NAME, c"reachlens".as_ptr());
        // A crash must not leave a core file in the user's project.
        libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
    }
    // A machine that runs out of memory should lose a worker rather than the editor.
    let _ = fs::write("/proc/self/oom_score_adj", "1000");
    Ok((input.into(), output.into()))
}

pub fn stop_children() {
    signal_group(std::process::id(), STOP_CHILDREN);
}

/// Only a little, so that the work still ends soon on a busy machine.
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

/// Takes any compiler along, and skips the destructors of LLVM and Z3, which another thread may still be using.
pub fn exit_now() -> ! {
    kill_group(std::process::id());
    // SAFETY: `_exit` has no preconditions.
    unsafe { libc::_exit(0) }
}

pub fn group(leader: u32) -> Vec<u32> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    let all = entries.filter_map(|entry| entry.file_name().to_str()?.parse::<u32>().ok());
    // SAFETY: the call touches no memory, and fails if no such process exists.
    all.filter(|&process| unsafe { libc::getpgid(process as libc::pid_t) } == leader as libc::pid_t).collect()
}

pub fn resident_bytes(process: u32) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("RssAnon:"))?;
    Some(kibibytes.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

pub fn processor_time(process: u32) -> Option<Duration> {
    let (mut clock, mut time) = (0, libc::timespec { tv_sec: 0, tv_nsec: 0 });
    // SAFETY: both pointers outlive the calls, which fail if no such process exists.
    let is_known = unsafe {
        libc::clock_getcpuclockid(process as libc::pid_t, &mut clock) == 0
            && libc::clock_gettime(clock, &mut time) == 0
    };
    is_known.then(|| Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
}

/// Whether one of its threads runs, or waits for a processor or a disk.
pub fn is_busy(process: u32) -> bool {
    let threads = fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    threads.filter_map(|thread| stat(&thread.path())).any(|fields| fields.starts_with(['R', 'D']))
}

/// From the state on.
fn stat(folder: &std::path::Path) -> Option<String> {
    Some(fs::read_to_string(folder.join("stat")).ok()?.rsplit_once(") ")?.1.into())
}

/// Calls `then` once the process has ended, and never if there is no such process now.
pub fn at_end_of(process: u32, then: impl FnOnce() + Send + 'static) {
    // SAFETY: the call touches no memory.
    let descriptor = unsafe { libc::syscall(libc::SYS_pidfd_open, process, 0) } as libc::c_int;
    if descriptor >= 0 {
        std::thread::spawn(move || {
            let mut end = libc::pollfd { fd: descriptor, events: libc::POLLIN, revents: 0 };
            // SAFETY: the pointer is to one entry, which outlives the call.
            while unsafe { libc::poll(&mut end, 1, -1) } < 0 {}
            then();
        });
    }
}
