//! The state of a run: all that decides what it does next, given its remaining inputs.
//!
//! Nothing here records what has happened; that is for the [observers](super::observe). The only tie to them
//! is that the values of a symbolic run name terms of its symbolic trace.

pub mod bounded;
mod cow_vec;
pub mod cursor;
pub mod frame;
pub mod handles;
pub mod memory;
pub mod threads;
pub mod value;

use bounded::Bounded;
use cursor::InputCursor;
use frame::{Frame, JumpBuffer};
use handles::{Handles, Made};
use memory::{Memory, ObjectIndex};
use reachlens_program::{FunctionId, GlobalId, IdVec, Program, Register, Site, UbKind};
use rustc_hash::FxHashMap;
use threads::Threads;
use value::{Handle, Value};

use super::Overrun;

#[derive(Clone)]
pub struct State<'p> {
    pub frame: Frame<'p>,
    /// The outermost comes first.
    pub callers: Vec<Frame<'p>>,
    /// Those of all the frames, one frame after another.
    pub registers: Vec<Value>,
    pub stack_objects: Vec<ObjectIndex>,
    pub stack_bytes: u64,
    pub jump_buffers: Vec<JumpBuffer<'p>>,
    pub frames_made: u32,
    /// A null pointer that was offset in this block, and by which instruction.
    pub null_arithmetic: Option<(Value, u32)>,
    pub threads: Threads<'p>,

    pub memory: Memory,
    pub handles: Handles,
    /// The objects that are made on first use.
    pub made: FxHashMap<Made, Handle>,
    /// A faster way to the globals in `made`.
    pub global_handles: IdVec<GlobalId, Handle>,

    pub cursor: InputCursor,
    pub bounded: Vec<Bounded>,
    /// The first of each that the run has gone on from.
    pub overrun: Option<Overrun>,
    pub broken_precondition: Option<Site>,
    /// Roughly, the instructions so far.
    pub work: u64,
    /// How many blocks the run has entered in the user's code.
    pub steps: u32,
    /// The step at which the tolerated operation first carried on.
    pub carried_on: Option<(UbKind, u32)>,
}

impl<'p> State<'p> {
    pub fn new(program: &'p Program, entry: FunctionId) -> Self {
        Self {
            frame: Frame::outermost(program, entry),
            callers: Vec::new(),
            registers: Vec::new(),
            stack_objects: Vec::new(),
            stack_bytes: 0,
            jump_buffers: Vec::new(),
            frames_made: 0,
            null_arithmetic: None,
            threads: Threads::default(),
            memory: Memory::default(),
            handles: Handles::default(),
            made: FxHashMap::default(),
            global_handles: program.globals.map(|_| Handle::NONE),
            cursor: InputCursor::default(),
            bounded: Vec::new(),
            overrun: None,
            broken_precondition: None,
            work: 0,
            steps: 0,
            carried_on: None,
        }
    }

    /// Prepares for a new run, and keeps the buffers. Registers are written before they are read, so they
    /// stay.
    pub fn reset(&mut self, program: &'p Program, entry: FunctionId) {
        self.frame = Frame::outermost(program, entry);
        self.callers.clear();
        self.stack_objects.clear();
        self.stack_bytes = 0;
        self.jump_buffers.clear();
        self.frames_made = 0;
        self.null_arithmetic = None;
        self.threads = Threads::default();
        self.memory.reset();
        self.handles.reset();
        for (made, _) in self.made.drain() {
            if let Made::Global(global) = made {
                self.global_handles[global] = Handle::NONE;
            }
        }
        self.cursor.reset();
        self.bounded.clear();
        (self.overrun, self.broken_precondition) = (None, None);
        self.work = 0;
        self.steps = 0;
        self.carried_on = None;
    }

    /// Drops the registers of calls that have returned, so that a clone need not copy them.
    pub fn trim(&mut self) {
        self.registers.truncate(self.frame.registers + self.frame.body.registers.len());
    }

    #[inline(always)]
    pub fn register(&self, register: Register) -> Value {
        self.registers[self.frame.registers + register.0 as usize]
    }

    /// The innermost comes first.
    pub fn frames(&self) -> impl Iterator<Item = &Frame<'p>> {
        std::iter::once(&self.frame).chain(self.callers.iter().rev())
    }

    /// The innermost site outside the library and preconditions.
    pub fn user_site(&self) -> Site {
        self.frames().find(|frame| frame.is_user_code()).unwrap_or(&self.frame).site()
    }
}
