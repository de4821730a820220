//! Looks at another process. All of it copes with one that has already ended.

use std::fs;
use std::path::Path;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::process::{Pid, PidfdFlags, pidfd_open};

/// The memory that the process holds, without the files that it maps.
pub fn resident_bytes(process: u32) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("RssAnon:"))?;
    Some(kibibytes.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

/// Whether one of its threads runs, or waits for a processor or a disk.
pub fn is_busy(process: u32) -> bool {
    let mut threads = fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    threads.any(|thread| matches!(state(&thread.path()), Some('R' | 'D')))
}

/// The state is the first field after the thread's name, which stands in parentheses and may hold any text.
fn state(thread: &Path) -> Option<char> {
    fs::read_to_string(thread.join("stat")).ok()?.rsplit_once(") ")?.1.chars().next()
}

/// Calls `then` once the process has ended, and never if there is no such process now.
pub fn at_end_of(process: u32, then: impl FnOnce() + Send + 'static) {
    let Some(process) = pid(process) else { return };
    let Ok(descriptor) = pidfd_open(process, PidfdFlags::empty()) else { return };
    std::thread::spawn(move || {
        while poll(&mut [PollFd::new(&descriptor, PollFlags::IN)], None).is_err() {}
        then();
    });
}

/// `None` for a number that no process can have.
pub(crate) fn pid(process: u32) -> Option<Pid> {
    Pid::from_raw(process.try_into().ok()?)
}
