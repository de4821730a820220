//! The concrete interpreter, which confirms every witness.
//!
//! A [`Runner`] steps a [state](state) through the program and reports to the [observers](observe). The state
//! can be cloned cheaply, so a run can be paused as a [`Snapshot`] and go on from there many times.
//!
//! A run is one call of an entry function, or a scenario: a sequence of calls that a [`driver`] makes.
//!
//! A run makes its inputs on first use ([`lazy`]) and has no real addresses ([`provenance`]). It stops
//! wherever a native run under the sanitizers might stop or differ, so a run that gets somewhere shows that a
//! test can. A run that stops shows nothing about other inputs. Threads take turns in one fixed order, and code
//! without a definition is replaced by [`stubs`].

mod access;
mod bounds;
mod bytes;
mod calls;
mod checks;
mod control;
mod direction;
mod driver;
mod environment;
mod handed;
mod heap;
mod inputs;
mod instructions;
mod lazy;
mod limits;
mod locals;
mod math;
mod members;
mod observe;
mod operations;
mod preconditions;
mod provenance;
mod rigour;
mod slots;
mod snapshot;
mod state;
mod stubs;
mod symbolic_access;
mod variadic;

pub use bounds::{Bound, Overrun, Size};
pub use control::switch_condition;
pub use driver::{InputKind, Pointee, Provided, RefusedAccess, Word};
pub use inputs::*;
pub use observe::*;
use reachlens_program::{FunctionId, GlobalId, IdVec, Program, Register, Site};
use reachlens_smt::Budget;
pub use rigour::{Irregularity, Rigour};
use rustc_hash::FxHashMap;
pub use snapshot::Snapshot;
use state::State;
pub use state::cursor::Read;
use state::value::Value;

use crate::Contract;

/// The addresses at which a test process can map memory, with or without AddressSanitizer.
pub const MAPPABLE_ADDRESSES: std::ops::Range<u64> = 0x1_0000..0x7FFF_0000;

/// An amount of work that no run reaches.
const NO_PAUSE: u64 = u64::MAX;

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
    /// Record the run's [`SymbolicTrace`].
    pub trace: bool,
    /// Record what only a witness needs: the path, and the extents and calls.
    pub detailed: bool,
    /// Record the run's [`ExecutionTrace`].
    pub narrate: bool,
    /// The execution trace leaves out what comes before the run has entered so many blocks.
    pub narrate_from: u32,
    /// Let a trace vary what no test can set: `static` locals, and volatile objects between two reads.
    pub vary_untestable: bool,
    /// Record the target's [`Move`]s.
    pub moves: bool,
    /// Undefined behaviour at this site carries on.
    pub tolerated: Option<Site>,
}

/// Execution does not go on with the next instruction. The runner's `stop` says whether the run goes on at
/// all.
pub struct Interrupt;

type Step<T = ()> = Result<T, Interrupt>;

enum Stop {
    End(Ending),
    Pause,
}

/// Runs one entry function many times, and keeps its buffers between runs.
pub struct Runner<'p> {
    setup: Setup<'p>,
    program: &'p Program,
    pub space: InputSpace,
    pub watch: Watch,
    /// A long run is cut once this is spent.
    pub budget: Option<Budget>,
    /// The entry is `main`, and a run stands for the whole program.
    pub starts_program: bool,
    /// Of the entry's pointer parameters.
    pub bounds: Vec<Bound>,
    pub rigour: Rigour,

    state: State<'p>,

    // The observers.
    /// What the last run did.
    pub record: Record,
    execution_trace: ExecutionTrace,
    journal: effects::Journal,
    last_comparison: Comparison,

    // How the current run is driven.
    options: Options,
    filler: Box<dyn Filler + 'p>,
    /// By slot, the choices that were given for this run.
    given: Vec<Option<Choice>>,
    /// `None` unless the run is a scenario.
    driver: Option<driver::Driver>,
    /// Gives other values where C fixes only the sign, to see what depends on them.
    varies_vague_numbers: bool,
    /// A constructor is running, ahead of the entry.
    is_before_main: bool,
    /// The work at which the run next looks at its limits.
    checkpoint: u64,
    pause_at: u64,
    stop: Option<Stop>,

    // Buffers that hold nothing from one instruction to the next.
    scratch: Vec<Value>,
    argument_buffer: Vec<Value>,

    // What has been worked out about the program.
    tables: symbolic_access::TableCache,
    directions: IdVec<FunctionId, Option<IdVec<Register, direction::Direction>>>,
    contracts: FxHashMap<FunctionId, Option<Contract>>,
    private_addresses: FxHashMap<FunctionId, IdVec<Register, bool>>,
    errno: Option<GlobalId>,
}

impl<'p> Runner<'p> {
    pub fn new(setup: Setup<'p>) -> Self {
        let program = setup.program;
        Self {
            program,
            space: InputSpace::default(),
            watch: Watch::default(),
            budget: None,
            starts_program: false,
            bounds: Vec::new(),
            rigour: Rigour::default(),
            state: State::new(program, setup.entry),
            record: Record::new(program, setup.target),
            execution_trace: ExecutionTrace::default(),
            journal: effects::Journal::default(),
            last_comparison: Comparison::NONE,
            options: Options::default(),
            filler: Box::new(Defaults),
            given: Vec::new(),
            driver: None,
            varies_vague_numbers: false,
            is_before_main: false,
            checkpoint: 0,
            pause_at: NO_PAUSE,
            stop: None,
            scratch: Vec::new(),
            argument_buffer: Vec::new(),
            tables: symbolic_access::TableCache::default(),
            directions: program.functions.map(|_| None),
            contracts: FxHashMap::default(),
            private_addresses: FxHashMap::default(),
            errno: program.globals.ids().find(|&id| program.globals[id].is_errno()),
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
        self.run_until(NO_PAUSE, inputs, filler, options);
        &self.record
    }

    /// Those of the last run.
    pub fn options(&self) -> Options {
        self.options
    }

    /// Of the last run with [`Options::narrate`].
    pub fn execution_trace(&self) -> &ExecutionTrace {
        &self.execution_trace
    }

    fn reset(&mut self, options: Options) {
        self.options = options;
        self.state.reset(self.program, self.setup.entry);
        self.on_start();
    }

    /// Goes on from the current state until the run ends, or pauses and gives a snapshot.
    fn drive(
        &mut self,
        pause_at: u64,
        inputs: &[(SlotId, Choice)],
        filler: Box<dyn Filler + 'p>,
    ) -> Option<Snapshot<'p>> {
        self.filler = filler;
        self.pause_at = pause_at;
        self.set_checkpoint();
        self.given.resize(self.space.slots.len(), None);
        for &(slot, choice) in inputs {
            self.given[slot.0 as usize] = Some(choice);
        }
        let has_started = self.state.frames_made > 0;
        if !has_started {
            let _ = self.start();
        }
        let stop = self.run_until_stopped();
        for &(slot, _) in inputs {
            self.given[slot.0 as usize] = None;
        }
        match stop {
            Stop::Pause => Some(self.snapshot()),
            Stop::End(ending) => {
                self.on_end(ending);
                None
            }
        }
    }

    fn end(&mut self, ending: Ending) -> Interrupt {
        self.stop = Some(Stop::End(ending));
        Interrupt
    }

    fn unsupported(&mut self, what: impl Into<String>) -> Interrupt {
        let site = self.user_site();
        self.end(Ending::Unsupported { what: what.into(), site })
    }
}
