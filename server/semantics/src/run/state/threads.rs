//! The threads of a run other than the one that is running.

use std::collections::VecDeque;

use reachlens_program::{FunctionId, GlobalId};

use super::frame::{Frame, JumpBuffer};
use super::memory::ObjectIndex;
use super::value::{Handle, Value};

/// A deadline that never comes.
pub const FOREVER: u64 = u64::MAX;

#[derive(Clone, Default)]
pub struct Threads<'p> {
    /// The one that has waited longest comes first.
    pub parked: VecDeque<Thread<'p>>,
    /// In nanoseconds. Time passes only when the threads wait for it.
    pub clock: u64,
    /// The step at which the running thread has had its turn.
    pub turn_ends: u32,
    /// The globals of which each thread has its own. Empty until a second thread starts.
    pub thread_locals: Vec<GlobalId>,
}

#[derive(Clone)]
pub struct Thread<'p> {
    /// It can run once the clock says this.
    pub ready_at: u64,
    /// What it calls on its first turn.
    pub start: Option<(FunctionId, Value)>,
    pub frame: Frame<'p>,
    pub callers: Vec<Frame<'p>>,
    pub registers: Vec<Value>,
    pub stack_objects: Vec<ObjectIndex>,
    pub stack_bytes: u64,
    pub jump_buffers: Vec<JumpBuffer<'p>>,
    /// One for each of [`Threads::thread_locals`].
    pub locals: Vec<Handle>,
}

impl<'p> Threads<'p> {
    /// Something has changed that any thread may be waiting for.
    pub fn wake_all(&mut self) {
        for thread in &mut self.parked {
            thread.ready_at = 0;
        }
    }

    /// The position of the thread that can run soonest, and when it can.
    pub fn soonest(&self) -> Option<(usize, u64)> {
        let times = self.parked.iter().map(|thread| thread.ready_at.max(self.clock));
        times.enumerate().filter(|&(_, time)| time != FOREVER).min_by_key(|&(_, time)| time)
    }
}
