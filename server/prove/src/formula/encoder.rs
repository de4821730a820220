//! The state of one encoding.

use std::collections::BTreeMap;
use std::rc::Rc;

use reachlens_facts::{Facts, direct_callee};
use reachlens_program::graph::{LoopId, Loops};
use reachlens_program::{
    BlockId, Body, FunctionId, IdVec, Operation, Origin, Program, Register, Scalar, Site,
};
use reachlens_results::{Cause, Freedom, Unknown};
use reachlens_smt::{Budget, Term};
use rustc_hash::FxHashMap;

use super::events::Event;
use super::flow::Shape;
use super::loops::{LoopEffects, LoopMemory};
use super::memory::{History, Memory};
use super::objects::ObjectId;
use super::recursion::SkippedCall;
use super::surroundings::{Surroundings, Touched};
use super::value::{Alternative, Region, Value};
use super::watch::{WatchState, Watching};
use super::{Aim, Assumption, Detail, Formula, Ground, Guard, Hit, Point, Start, Time, Way};

pub enum Stop {
    PathEnds,
    OutOfTime,
}

/// What differs between the paths that are merged.
#[derive(Clone)]
pub struct State {
    pub guard: Guard,
    pub memory: Memory,
    /// The frame's registers that are read after the loop that sets them. The others need no merging.
    pub outliving: Rc<Vec<Option<Value>>>,
    /// When each allocation has surely been freed.
    pub freed: Rc<BTreeMap<Term, Term>>,
}

/// Paths that wait at a block or a return, with the values that they pass.
#[derive(Clone)]
pub struct Arrival {
    pub state: State,
    pub values: Vec<Value>,
    pub time: Time,
}

pub struct Frame<'a> {
    pub function: FunctionId,
    pub body: &'a Body,
    pub loops: &'a Loops,
    pub shape: Rc<Shape>,
    pub called_from: Site,
    /// The frame evaluates this precondition of the entry.
    pub precondition: Option<usize>,
    pub registers: IdVec<Register, Option<Value>>,
    pub waiting: IdVec<BlockId, Vec<Arrival>>,
    pub returns: Vec<Arrival>,
    /// Paths on which a library model called from here gave up.
    pub abandoned: Vec<Arrival>,
    /// Whether a constant decided that the loop goes on, in the round that is being encoded.
    pub counted: IdVec<LoopId, bool>,
    pub objects: Vec<ObjectId>,
}

pub struct Encoder<'a> {
    pub program: &'a Program,
    pub facts: &'a Facts,
    pub start: &'a Start,
    pub detail: Detail,
    pub budget: &'a Budget,
    /// The aim that is about one operation, if there is one.
    pub watch: Option<Aim>,
    pub watching: Watching,
    pub watch_state: WatchState,
    /// The blocks of the first frame from which an aim can be reached. `None` keeps all.
    pub useful: Option<IdVec<BlockId, bool>>,

    pub surroundings: Option<&'a dyn Surroundings>,
    /// What the current instruction accesses, as far as the surroundings say.
    pub touched: Touched,
    pub events: Vec<Event>,

    pub formula: Formula,
    pub history: History,
    pub alternatives: Vec<Alternative>,
    pub frames: Vec<Frame<'a>>,
    pub state: State,
    pub site: Site,
    pub now: Time,
    pub work: usize,
    pub read_limit: usize,
    pub skipped_rounds: bool,

    pub shapes: FxHashMap<FunctionId, Rc<Shape>>,
    pub loop_effects: FxHashMap<(FunctionId, LoopId), LoopEffects>,
    pub loop_memories: Vec<LoopMemory>,
    pub recursive_calls: Vec<SkippedCall>,
}

/// `None` when the budget runs out.
pub fn encode(
    program: &Program,
    facts: &Facts,
    start: &Start,
    aims: &[Aim],
    detail: Detail,
    budget: &Budget,
) -> Option<Formula> {
    let mut encoder = Encoder::new(program, facts, start, detail, budget);
    encoder.watch = aims.iter().copied().find(|aim| matches!(aim, Aim::Fails(_) | Aim::Survives(_)));
    encoder.useful = start.useful_blocks(program, facts, aims);
    encoder.run_entry().ok()?;
    encoder.summarise_recursion().ok()?;
    encoder.add_memory_cells().ok()?;
    Some(encoder.formula)
}

impl State {
    pub fn initial() -> Self {
        Self { guard: Guard::ALWAYS, memory: Memory::INITIAL, outliving: Rc::default(), freed: Rc::default() }
    }
}

impl<'a> Encoder<'a> {
    pub fn new(
        program: &'a Program,
        facts: &'a Facts,
        start: &'a Start,
        detail: Detail,
        budget: &'a Budget,
    ) -> Self {
        Self {
            program,
            facts,
            start,
            detail,
            budget,
            watch: None,
            watching: Watching::Nothing,
            watch_state: WatchState::Settled,
            useful: None,
            surroundings: None,
            touched: Touched::default(),
            events: Vec::new(),
            formula: Formula::default(),
            history: History::default(),
            alternatives: Vec::new(),
            frames: Vec::new(),
            state: State::initial(),
            site: Site { function: start.entry, block: BlockId::ENTRY, index: 0 },
            now: 0,
            work: 0,
            read_limit: 0,
            skipped_rounds: false,
            shapes: FxHashMap::default(),
            loop_effects: FxHashMap::default(),
            loop_memories: Vec::new(),
            recursive_calls: Vec::new(),
        }
    }

    pub fn frame(&self) -> &Frame<'a> {
        self.frames.last().expect("a function is being encoded")
    }

    pub fn frame_mut(&mut self) -> &mut Frame<'a> {
        self.frames.last_mut().expect("a function is being encoded")
    }

    /// A time later than all before it, and earlier than all after it.
    pub fn tick(&mut self) -> Time {
        self.now += 2;
        self.now - 1
    }

    pub fn point(&mut self, guard: Guard) -> Point {
        Point { guard, time: self.tick() }
    }

    pub fn arrival(&mut self, values: Vec<Value>) -> Arrival {
        Arrival { state: self.state.clone(), values, time: self.tick() }
    }

    pub fn has_fuel(&self) -> bool {
        self.work < self.detail.fuel
    }

    /// Whether a run that has repeated a loop of the function so often, or the function itself, is beyond `--unwind`.
    pub fn passes_bound(&self, function: FunctionId, repeats: u32) -> bool {
        self.detail.unwind.is_some_and(|unwind| repeats > unwind)
            && self.program.functions[function].origin != Origin::Library
            && self.frames[0].precondition.is_none()
    }

    pub fn input(&mut self, width: u32) -> Term {
        self.formula.terms.variable(self.formula.symbols.declare(self.now, None), width)
    }

    /// Any value of the type.
    pub fn any(&mut self, scalar: Scalar, havoc: Option<Unknown>) -> Value {
        if scalar == Scalar::Pointer && self.detail.is_bmc {
            return self.input_pointer();
        }
        let number = self.formula.symbols.declare(self.now, havoc);
        let term = self.formula.terms.variable(number, scalar.width(self.program.target.pointer_bits));
        if scalar == Scalar::Pointer { self.pointing(term, Region::Outside(self.now)) } else { term.into() }
    }

    pub fn assume(&mut self, holds: Term, ground: Ground) {
        if holds != Term::TRUE {
            let point = self.point(self.state.guard);
            self.formula.assumptions.push(Assumption { point, holds, ground });
        }
    }

    pub fn hit(&mut self, way: Way, guard: Guard) {
        if self.formula.sections.is_empty() {
            let point = self.point(guard);
            self.formula.hits.push(Hit { way, point, lead_in: false });
        }
    }

    /// Whether what happens in the current frame counts as reaching an aim.
    pub fn in_subject(&self) -> bool {
        let frame = self.frame();
        frame.function == self.start.subject
            && (self.frames.len() == 1 || self.start.reentry != super::Reentry::Ignored)
            && self.frames[0].precondition.is_none()
    }

    /// The current operation, or in a library model the call that led there.
    pub fn user_site(&self) -> Site {
        let library = |frame: &&Frame| self.program.functions[frame.function].origin == Origin::Library;
        self.frames.iter().rev().take_while(library).last().map_or(self.site, |frame| frame.called_from)
    }

    /// For a value that the library function in which the encoding now is may choose.
    pub fn library_freedom(&self) -> Unknown {
        let site = self.user_site();
        let called = match self.program.instruction(site).map(|instruction| &instruction.operation) {
            Some(Operation::Call(call)) => direct_callee(self.program.body(site.function), call),
            _ => None,
        };
        let name = self.program.functions[called.unwrap_or(self.site.function)].name.clone();
        self.because(Cause::Open(Freedom::Library(name)))
    }

    pub fn because(&self, cause: Cause) -> Unknown {
        Unknown { cause, location: self.program.location(self.user_site()) }
    }
}
