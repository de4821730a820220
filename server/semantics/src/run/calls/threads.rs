//! Runs threads in turn.
//!
//! One thread runs until it waits, ends, or has entered [`BLOCKS_IN_A_TURN`] blocks. The thread that has been
//! ready for longest then goes on. Time passes only when no other thread is ready, so a shorter sleep ends
//! before a longer one. A turn never runs out inside a library model, which makes each model atomic.
//!
//! That is one of the orders that a machine may choose, and it is the same in every run with the same inputs.
//! No other order is tried, and data races go unnoticed.

use std::mem::swap;

use crate::run::state::frame::Frame;
use crate::run::state::handles::Made;
use crate::run::state::memory::Kind;
use crate::run::state::threads::{FOREVER, Thread};
use crate::run::state::value::{Handle, Value};
use crate::run::{Interrupt, Runner};

const BLOCKS_IN_A_TURN: u32 = 500;

impl<'p> Runner<'p> {
    /// `function` is a library model, which never returns.
    pub(super) fn spawn_thread(&mut self, function: Value, argument: Value) {
        let program = self.program;
        let Some(Kind::Function(function)) = self.object_of(function).map(|it| self.state.memory[it].kind)
        else {
            unreachable!("the models start a thread at one of their own functions");
        };
        let threads = &mut self.state.threads;
        if threads.parked.is_empty() {
            let is_local = |&id: &_| program.globals[id].thread_local || program.globals[id].is_errno();
            threads.thread_locals = program.globals.ids().filter(is_local).collect();
            threads.turn_ends = self.state.steps + BLOCKS_IN_A_TURN;
        }
        threads.parked.push_back(Thread {
            ready_at: 0,
            start: Some((function, argument)),
            frame: Frame::outermost(program, function),
            callers: Vec::new(),
            registers: Vec::new(),
            stack_objects: Vec::new(),
            stack_bytes: 0,
            jump_buffers: Vec::new(),
            locals: vec![Handle::NONE; threads.thread_locals.len()],
        });
        self.set_checkpoint();
    }

    /// The thread goes on after this call, at the deadline or when it is woken.
    pub(super) fn wait_until(&mut self, deadline: u64) -> Interrupt {
        match self.state.threads.soonest().filter(|&(_, time)| time <= deadline.max(self.state.threads.clock))
        {
            Some(next) => {
                self.state.frame.index += 1;
                self.switch_thread(next, Some(deadline));
            }
            None if deadline == FOREVER => return self.deadlock(),
            None => {
                self.state.frame.index += 1;
                self.state.threads.clock = self.state.threads.clock.max(deadline);
            }
        }
        Interrupt
    }

    pub(super) fn finish_thread(&mut self) -> Interrupt {
        let Some(next) = self.state.threads.soonest() else { return self.deadlock() };
        while !self.state.callers.is_empty() {
            self.leave();
        }
        self.switch_thread(next, None);
        Interrupt
    }

    /// Gives another thread a turn if this one has had its own. It may be spinning until a sleeper acts.
    pub(in crate::run) fn preempts(&mut self) -> bool {
        if self.state.steps < self.state.threads.turn_ends || !self.state.frame.is_user_code() {
            return false;
        }
        let Some(next) = self.state.threads.soonest() else {
            self.state.threads.turn_ends = self.state.steps + BLOCKS_IN_A_TURN;
            return false;
        };
        self.switch_thread(next, Some(0));
        true
    }

    fn deadlock(&mut self) -> Interrupt {
        self.unsupported("a wait that no thread can end")
    }

    /// Parks the running thread until `ready_at`, or with `None` drops it.
    fn switch_thread(&mut self, (position, time): (usize, u64), ready_at: Option<u64>) {
        let threads = &mut self.state.threads;
        let mut thread = threads.parked.remove(position).expect("the position is that of a parked thread");
        threads.clock = time;
        threads.turn_ends = self.state.steps + BLOCKS_IN_A_TURN;
        let start = thread.start.take();
        self.exchange_with(&mut thread);
        if let Some(ready_at) = ready_at {
            self.state.threads.parked.push_back(Thread { ready_at, ..thread });
        }
        self.set_checkpoint();
        if let Some((function, argument)) = start {
            // If this fails, it has ended the run.
            _ = self.enter(function, &[argument], 0, false);
        }
    }

    fn exchange_with(&mut self, thread: &mut Thread<'p>) {
        let state = &mut self.state;
        state.trim();
        swap(&mut state.frame, &mut thread.frame);
        swap(&mut state.callers, &mut thread.callers);
        swap(&mut state.registers, &mut thread.registers);
        swap(&mut state.stack_objects, &mut thread.stack_objects);
        swap(&mut state.stack_bytes, &mut thread.stack_bytes);
        swap(&mut state.jump_buffers, &mut thread.jump_buffers);
        for (&global, handle) in state.threads.thread_locals.iter().zip(&mut thread.locals) {
            swap(&mut state.global_handles[global], handle);
            match state.global_handles[global] {
                Handle::NONE => state.made.remove(&Made::Global(global)),
                handle => state.made.insert(Made::Global(global), handle),
            };
        }
    }
}
