//! Processor time. `rustix` cannot name the clock of another thread or process, so this uses `libc`.
#![allow(unsafe_code)]

use std::time::Duration;

/// The processor time that one thread has used. Other threads can read it too.
#[derive(Clone, Copy)]
pub struct ThreadClock(libc::clockid_t);

impl ThreadClock {
    pub fn of_this_thread() -> Self {
        let mut clock = libc::CLOCK_THREAD_CPUTIME_ID;
        // SAFETY: the thread is alive, and the pointer outlives the call.
        unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &mut clock) };
        Self(clock)
    }

    /// Gives zero once the thread has ended.
    pub fn read(self) -> Duration {
        read(self.0).unwrap_or_default()
    }
}

/// The time that all threads of a process have used, or `None` if there is no such process.
pub fn processor_time(process: u32) -> Option<Duration> {
    let mut clock = 0;
    // SAFETY: the pointer outlives the call, which fails if no such process exists.
    if unsafe { libc::clock_getcpuclockid(process.cast_signed(), &mut clock) } != 0 {
        return None;
    }
    read(clock)
}

fn read(clock: libc::clockid_t) -> Option<Duration> {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer outlives the call, which fails if no such clock exists.
    if unsafe { libc::clock_gettime(clock, &mut time) } != 0 {
        return None;
    }
    Some(Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
}
