//! Process groups, each named by the id of its leader. Nothing happens to a group that no longer exists.

use std::fs;

use rustix::process::{Signal, kill_process_group, setpriority_pgrp};

use crate::process::pid;

pub fn kill(leader: u32) {
    signal(leader, Signal::KILL);
}

pub(crate) fn signal(leader: u32, signal: Signal) {
    if let Some(leader) = pid(leader) {
        let _ = kill_process_group(leader, signal);
    }
}

/// Lowers it only a little, so that the work still ends soon on a busy machine.
pub fn lower_priority(leader: u32) {
    const NICENESS: i32 = 5;
    if let Some(leader) = pid(leader) {
        let _ = setpriority_pgrp(Some(leader), NICENESS);
    }
}

/// `rustix::process::getpgid` cannot be asked about every process: it assumes that no group is 0, as the kernel's is.
#[allow(unsafe_code)]
pub fn members(leader: u32) -> Vec<u32> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    let all = entries.filter_map(|entry| entry.file_name().to_str()?.parse::<u32>().ok());
    // SAFETY: the call touches no memory, and fails if no such process exists.
    all.filter(|process| unsafe { libc::getpgid(process.cast_signed()) } == leader.cast_signed()).collect()
}
