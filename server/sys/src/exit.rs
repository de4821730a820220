//! Tells a process that crashed from one that somebody else ended.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use rustix::process::Signal;

/// The signals that a process brings upon itself.
const CRASHES: [Signal; 6] =
    [Signal::SEGV, Signal::ABORT, Signal::BUS, Signal::FPE, Signal::ILL, Signal::TRAP];

pub fn is_crash(status: ExitStatus) -> bool {
    CRASHES.iter().any(|crash| status.signal() == Some(crash.as_raw()))
}

/// This is also how a stack overflow ends.
pub fn is_segmentation_fault(status: ExitStatus) -> bool {
    status.signal() == Some(Signal::SEGV.as_raw())
}

/// Whether a signal from outside ended the process, or the program that it wraps if it is a shell script.
pub fn is_kill(status: ExitStatus) -> bool {
    let as_a_shell_reports = |signal: Signal| status.code() == Some(128 + signal.as_raw());
    (status.signal().is_some() && !is_crash(status))
        || as_a_shell_reports(Signal::KILL)
        || as_a_shell_reports(Signal::TERM)
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;

    #[test]
    fn a_kill_is_told_from_a_crash_and_from_an_error() {
        let end_of = |script: &str| {
            let status = Command::new("sh").arg("-c").arg(format!("ulimit -c 0; {script}")).status().unwrap();
            (is_kill(status), is_crash(status))
        };
        assert_eq!(end_of("kill -KILL $$"), (true, false));
        assert_eq!(end_of("exit 137"), (true, false));
        assert_eq!(end_of("kill -SEGV $$"), (false, true));
        assert_eq!(end_of("exit 1"), (false, false));
    }
}
