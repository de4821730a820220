//! What a worker does to itself. It leads a process group, which holds the compilers that it starts.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsFd;

use rustix::process::{Resource, Rlimit, Signal, setrlimit};
use rustix::stdio::{dup2_stdin, dup2_stdout};

use crate::group;

/// Ends a compiler, which does not handle it, and leaves the worker, which does.
const STOP_CHILDREN: Signal = Signal::ALARM;

/// Returns the channels from and to the parent. From now on, what a library prints goes to standard error,
/// and `#include "/dev/stdin"` reads nothing.
pub fn become_worker() -> io::Result<(File, File)> {
    let input = io::stdin().as_fd().try_clone_to_owned()?;
    let output = io::stdout().as_fd().try_clone_to_owned()?;
    dup2_stdin(File::open("/dev/null")?)?;
    dup2_stdout(io::stderr())?;
    survive(STOP_CHILDREN);
    let _ = rustix::thread::set_name(c"reachlens");
    // A crash must not leave a core file in the user's project.
    let _ = setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) });
    // A machine that runs out of memory should lose a worker rather than the editor.
    let _ = fs::write("/proc/self/oom_score_adj", "1000");
    Ok((input.into(), output.into()))
}

/// Installs a handler that does nothing, since children would inherit an ignored signal. `rustix` has no handlers.
#[allow(unsafe_code)]
fn survive(signal: Signal) {
    extern "C" fn carry_on(_: libc::c_int) {}
    // SAFETY: the handler does nothing.
    unsafe { libc::signal(signal.as_raw(), carry_on as *const () as libc::sighandler_t) };
}

/// Gives the heap's free pages back to the system. By itself, glibc keeps all that lie below a block in use.
#[allow(unsafe_code)]
pub fn release_free_memory() {
    // SAFETY: `malloc_trim` has no preconditions, and locks each arena that it works on.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::malloc_trim(0);
    }
}

pub fn stop_children() {
    group::signal(std::process::id(), STOP_CHILDREN);
}

/// Takes any compiler along, and skips the destructors of LLVM and Z3, which another thread may still be using.
/// `rustix` has no `_exit`.
#[allow(unsafe_code)]
pub fn exit_now() -> ! {
    group::kill(std::process::id());
    // SAFETY: `_exit` has no preconditions.
    unsafe { libc::_exit(0) }
}
