//! The concrete interpreter.
//!
//! A run makes its inputs on first use, and stops wherever a native run under the sanitizers might stop or
//! differ. When traced, it also builds a term for each value that depends on an input.

mod access;
mod bytes;
mod calls;
mod checks;
mod control;
mod course;
mod direction;
mod doubles;
pub mod effects;
mod environment;
mod handed;
mod heap;
mod inputs;
mod instructions;
mod lazy;
mod math;
mod memory;
mod provenance;
mod record;
mod slots;
mod story;
mod symbolic_access;
mod value;
mod variadic;

use control::Frame;
pub use control::switch_condition;
pub use course::{Astray, Course, Watch};
pub use inputs::*;
use memory::Memory;
use provenance::Handles;
use reachlens_program::{FunctionId, GlobalId, IdVec, Program, Register, Site};
use reachlens_smt::Budget;
pub use record::*;
use rustc_hash::FxHashMap;
pub use story::*;
use value::{Handle, Value};

/// The addresses at which a test process can map memory, with or without AddressSanitizer.
pub const MAPPABLE_ADDRESSES: std::ops::Range<u64> = 0x1_0000..0x7FFF_0000;

/// A few milliseconds, even when traced.
const WORK_BETWEEN_POLLS: u64 = 100_000;

/// What stays the same for all the runs of one search.
pub struct Setup<'p> {
    pub program: &'p Program,
    pub entry: FunctionId,
    /// The function whose outcomes are recorded.
    pub target: FunctionId,
    /// Whether a global starts at its initial value in every run. The others are inputs.
    pub is_fixed: Box<dyn Fn(GlobalId) -> bool + 'p>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Roughly, the number of instructions after which the run is cut.
    pub work_limit: u64,
    /// The run is also cut after this much work with no edge that is new to it.
    pub patience: Option<u64>,
    pub trace: bool,
    /// Record what only a witness needs: the path, and the extents and calls.
    pub detailed: bool,
    /// Record the run's [`Story`].
    pub narrate: bool,
    /// Let a trace vary what no test can set: `static` locals, and volatile objects between two reads.
    pub vary_untestable: bool,
    /// Record the target's [`Move`]s.
    pub moves: bool,
    /// Undefined behaviour at this site carries on.
    pub tolerated: Option<Site>,
}

/// Execution does not go on with the next instruction. The runner's `ending` says whether the run is over.
pub struct Interrupt;

type Step<T = ()> = Result<T, Interrupt>;

/// Runs one entry function many times, and keeps its buffers between runs.
pub struct Runner<'p> {
    setup: Setup<'p>,
    program: &'p Program,
    pub space: InputSpace,
    pub watch: Watch,
    /// What the last run did.
    pub record: Record,
    /// What the last narrated run did.
    pub story: Story,
    /// A long run is cut once this is spent.
    pub budget: Option<Budget>,
    /// The work at which the run next looks at its limit and its budget.
    checkpoint: u64,
    options: Options,
    filler: Box<dyn Filler + 'p>,
    /// By slot, the choices that were given for this run.
    given: Vec<Option<Choice>>,
    ending: Option<Ending>,
    /// A null pointer that was offset in this block, and by which instruction.
    null_arithmetic: Option<(Value, u32)>,

    frame: Frame<'p>,
    callers: Vec<Frame<'p>>,
    registers: Vec<Value>,
    scratch: Vec<Value>,
    stack_objects: Vec<memory::ObjectIndex>,
    stack_bytes: u64,
    jump_buffers: Vec<calls::JumpBuffer<'p>>,
    frames_made: u32,

    memory: Memory,
    handles: Handles,
    /// What is made on first use in each run.
    made: FxHashMap<provenance::Made, Handle>,
    global_handles: IdVec<GlobalId, Handle>,
    /// How often each site has made an input in this run.
    occurrences: FxHashMap<Site, u32>,
    /// The last calls of doubles that may have written `errno`, and the globals that other files can name.
    last_double: Option<doubles::Visit>,
    last_user_double: Option<doubles::Visit>,
    handed: FxHashMap<Occurrence, Vec<handed::Handed>>,
    tables: symbolic_access::TableCache,
    directions: IdVec<FunctionId, Option<IdVec<Register, direction::Direction>>>,
    errno: Option<GlobalId>,
    journal: effects::Journal,
    /// How far apart the operands of the last comparison were.
    gap: (u128, u128, u32, bool),
}

impl<'p> Runner<'p> {
    pub fn new(setup: Setup<'p>) -> Self {
        let program = setup.program;
        Self {
            program,
            space: InputSpace::default(),
            watch: Watch::default(),
            record: Record::new(program.body(setup.target)),
            story: Story::default(),
            budget: None,
            checkpoint: 0,
            options: Options::default(),
            filler: Box::new(Defaults),
            given: Vec::new(),
            ending: None,
            null_arithmetic: None,
            frame: Frame::outermost(program, setup.entry),
            callers: Vec::new(),
            registers: Vec::new(),
            scratch: Vec::new(),
            stack_objects: Vec::new(),
            stack_bytes: 0,
            jump_buffers: Vec::new(),
            frames_made: 0,
            memory: Memory::default(),
            handles: Handles::default(),
            made: FxHashMap::default(),
            global_handles: program.globals.map(|_| Handle::NONE),
            occurrences: FxHashMap::default(),
            last_double: None,
            last_user_double: None,
            handed: FxHashMap::default(),
            tables: symbolic_access::TableCache::default(),
            directions: program.functions.map(|_| None),
            errno: program
                .globals
                .enumerate()
                .find(|(_, global)| doubles::is_errno(global))
                .map(|(id, _)| id),
            journal: effects::Journal::default(),
            gap: (0, 0, 1, false),
            setup,
        }
    }

    /// Runs the entry function. `filler` chooses the inputs that `inputs` lacks. A later entry of `inputs`
    /// overrides an earlier one.
    pub fn run(
        &mut self,
        inputs: &[(SlotId, Choice)],
        filler: Box<dyn Filler + 'p>,
        options: Options,
    ) -> &Record {
        self.reset(filler, options);
        self.given.resize(self.space.slots.len(), None);
        for &(slot, choice) in inputs {
            self.given[slot.0 as usize] = Some(choice);
        }
        self.record.ending = self.run_to_end();
        if self.is_narrating() {
            self.tell_stretch();
        }
        let mut frames = std::iter::once(&self.frame).chain(self.callers.iter().rev());
        self.record.last_block = frames.find(|frame| frame.context == 0).map(|frame| frame.block);
        // The outermost frame belongs to no function.
        let frames = || self.callers.iter().chain([&self.frame]).skip(1);
        let waiting = frames().zip(frames().skip(1)).filter_map(|(caller, callee)| {
            let may_return = !callee.in_library && !self.program.functions[callee.function].noreturn;
            may_return.then_some((caller.function, caller.block))
        });
        self.record.waiting.clear();
        self.record.waiting.extend(waiting);
        if options.detailed {
            self.record.extents = self.memory.input_extents();
        }
        for &(slot, _) in inputs {
            self.given[slot.0 as usize] = None;
        }
        &self.record
    }

    /// Those of the last run.
    pub fn options(&self) -> Options {
        self.options
    }

    fn reset(&mut self, filler: Box<dyn Filler + 'p>, options: Options) {
        (self.filler, self.options) = (filler, options);
        (self.ending, self.last_double, self.last_user_double) = (None, None, None);
        (self.stack_bytes, self.frames_made, self.null_arithmetic) = (0, 0, None);
        self.frame = Frame::outermost(self.program, self.setup.entry);
        let last_work = self.record.work;
        self.record.reset();
        if options.trace {
            self.record.trace.expect(last_work);
        }
        if options.narrate {
            self.story = Story::default();
        }
        self.checkpoint = self.work_limit().min(WORK_BETWEEN_POLLS);
        self.journal.reset(options.detailed);
        self.callers.clear();
        self.stack_objects.clear();
        self.jump_buffers.clear();
        self.occurrences.clear();
        self.handed.clear();
        self.memory.reset();
        self.handles.reset();
        for (made, _) in self.made.drain() {
            if let provenance::Made::Global(global) = made {
                self.global_handles[global] = Handle::NONE;
            }
        }
    }

    fn end(&mut self, ending: Ending) -> Interrupt {
        self.ending = Some(ending);
        Interrupt
    }

    fn unsupported(&mut self, what: impl Into<String>) -> Interrupt {
        let site = self.user_site();
        self.end(Ending::Unsupported { what: what.into(), site })
    }
}
