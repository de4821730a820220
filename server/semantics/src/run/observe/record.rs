//! What a run leaves behind.

use std::ops::Range;

use reachlens_program::{BlockId, FunctionId, IdVec, OutcomeId, Program, Site, UbKind};

use super::course::Course;
use super::coverage::{Coverage, SavedCoverage};
use super::program_outcomes::{ProgramOutcomes, TakenOutcome};
use super::symbolic_trace::SymbolicTrace;
use crate::run::state::State;
use crate::run::state::memory::{Backing, Kind, Life, Object};
use crate::run::{Choice, Double, Occurrence, Overrun, Read, SlotId, SourceId};

#[derive(Clone, Debug, PartialEq)]
pub enum Ending {
    /// With the result, where it is one initialised scalar that depends on no address.
    Returned(Option<u128>),
    Exited(i32),
    Aborted,
    /// In an undefined function that does not return, or by a jump to a buffer that the run never set.
    Left(Double),
    AssertionFailed(Site),
    Undefined(UbKind, Site),
    Unsupported {
        what: String,
        site: Site,
    },
    /// The inputs break the entry function's precondition, an assumption or a stub's contract, or need more
    /// memory than a test should take.
    Rejected(Site),
    OutOfWork(Site),
    TooDeep(Site),
}

impl Ending {
    /// Whether a test can run to this ending and expect it.
    pub fn is_clean(&self) -> bool {
        matches!(
            self,
            Self::Returned(_) | Self::Exited(_) | Self::Aborted | Self::Left(_) | Self::AssertionFailed(_)
        )
    }
}

#[derive(Clone, Copy, Debug)]
pub struct CallRecord {
    pub callee: Double,
    pub occurrence: Occurrence,
    pub step: u32,
    /// An allocator, or a function that returns an argument, returned null instead.
    pub fails: bool,
    pub returns_argument: Option<u32>,
    pub inside_library: bool,
}

/// The part of an input object that the run touched, which a test must provide.
#[derive(Clone, Debug)]
pub struct Extent {
    pub source: SourceId,
    pub bytes: Range<i64>,
    pub align: u32,
    pub freed: bool,
    /// The object has a bound, and `bytes` is all of it.
    pub is_exact: bool,
}

impl Extent {
    fn of_input(object: &Object) -> Option<Self> {
        let ((Kind::Input(source), _) | (Kind::Global(_), Backing::Input(source))) =
            (object.kind, object.backing)
        else {
            return None;
        };
        Some(Self {
            source,
            bytes: object.extent.clone(),
            align: object.align,
            freed: object.life == Life::Freed,
            is_exact: false,
        })
    }
}

/// A change to the pointers among the inputs that lets the run get further.
#[derive(Clone, Copy, Debug)]
pub enum Repair {
    Set(SlotId, Choice),
    /// The run orders or subtracts pointers into two objects, so they must be one. Each comes with its
    /// offset, and `low` is likely the lower.
    Join {
        low: (SourceId, i64),
        high: (SourceId, i64),
    },
}

/// How a call of the target got from one block to the next.
#[derive(Clone, Copy, Debug)]
pub struct Move {
    pub kind: MoveKind,
    /// Tells the calls apart.
    pub call: u32,
    /// How many blocks the run had entered before.
    pub step: u32,
}

#[derive(Clone, Copy, Debug)]
pub enum MoveKind {
    Entry,
    /// With its [`Coverage::feature`].
    Edge(u32),
    LongJump,
}

pub struct Record {
    pub ending: Ending,
    /// Where the target was when the run ended, if it was running.
    pub last_block: Option<BlockId>,
    /// Where, when the run ended, one of the user's functions waited for another that might have returned.
    pub waiting: Vec<(FunctionId, BlockId)>,
    /// If the run ended in a fault, where the calls of the target then stood.
    pub faulting_sites: Vec<Site>,
    /// The first access beyond an input's bound, if the run went on from it.
    pub overrun: Option<Overrun>,
    pub work: u64,
    /// How many blocks the run has entered outside the library.
    pub steps: u32,
    pub reads: Vec<Read>,
    /// The target's outcomes that the run took, each with the step at which it first did.
    pub outcomes: Vec<(OutcomeId, u32)>,
    /// In a scenario, which has no target, these take the place of `outcomes`.
    pub program_outcomes: ProgramOutcomes,
    pub coverage: Coverage,
    pub course: Course,
    /// The first of them, if [`Options::moves`](crate::run::Options) asks.
    pub moves: Vec<Move>,
    pub repairs: Vec<Repair>,
    /// The step at which the tolerated operation first carried on.
    pub carried_on: Option<(UbKind, u32)>,
    /// A fixed address that the run accessed and a test cannot map.
    pub unmappable: Option<u64>,
    /// Where the run took a member's address from a null pointer constant.
    pub written_out_offsetof: Option<Site>,
    /// The run met something that [`Options::vary_untestable`](crate::run::Options) would vary.
    pub met_untestable: bool,
    /// The functions that a `longjmp` went back to.
    pub reentered: Vec<FunctionId>,
    pub trace: SymbolicTrace,
    /// These three are filled by a detailed run only.
    pub path: Vec<(FunctionId, BlockId)>,
    pub calls: Vec<CallRecord>,
    pub extents: Vec<Extent>,
    taken: IdVec<OutcomeId, bool>,
}

impl Record {
    pub(super) const LONGEST_PATH: usize = 20_000;
    pub(super) const MOST_MOVES: usize = 500_000;

    pub(in crate::run) fn of_program(program: &Program, any: FunctionId) -> Self {
        let (coverage, program_outcomes) = (Coverage::of_program(program), ProgramOutcomes::new(program));
        Self { coverage, program_outcomes, ..Self::new(program, any) }
    }

    pub(in crate::run) fn new(program: &Program, target: FunctionId) -> Self {
        let body = program.body(target);
        Self {
            ending: Ending::Returned(None),
            last_block: None,
            waiting: Vec::new(),
            faulting_sites: Vec::new(),
            overrun: None,
            work: 0,
            steps: 0,
            reads: Vec::new(),
            outcomes: Vec::new(),
            program_outcomes: ProgramOutcomes::default(),
            coverage: Coverage::new(program, target),
            course: Course::default(),
            moves: Vec::new(),
            repairs: Vec::new(),
            carried_on: None,
            unmappable: None,
            written_out_offsetof: None,
            met_untestable: false,
            reentered: Vec::new(),
            trace: SymbolicTrace::default(),
            path: Vec::new(),
            calls: Vec::new(),
            extents: Vec::new(),
            taken: body.outcomes.map(|_| false),
        }
    }

    pub fn took(&self, outcome: OutcomeId) -> bool {
        self.taken[outcome]
    }

    /// The features that the run touched before it took a dead end.
    pub fn features_on_course(&self) -> &[u32] {
        let touched = &self.coverage.touched;
        &touched[..self.course.dead_end.map_or(touched.len(), |dead_end| dead_end.features)]
    }

    /// The most work that the run did with no edge that was new to it. The last stretch of a cut run does not
    /// count.
    pub fn longest_lull(&self) -> u64 {
        let end = (!matches!(self.ending, Ending::OutOfWork(_))).then_some(self.work);
        let news = self.coverage.firsts.iter().map(|first| first.work).chain(end);
        let (mut last, mut longest) = (0, 0);
        for work in news {
            longest = longest.max(work - last);
            last = work;
        }
        longest
    }

    /// Inputs that repeat this run.
    pub fn inputs(&self) -> Vec<(SlotId, Choice)> {
        self.reads.iter().map(|read| (read.slot, read.choice)).collect()
    }

    #[inline]
    pub(super) fn take(&mut self, outcome: OutcomeId, step: u32) {
        if !std::mem::replace(&mut self.taken[outcome], true) {
            self.outcomes.push((outcome, step));
        }
    }

    pub(super) fn reset(&mut self) {
        self.met_untestable = false;
        self.unmappable = None;
        self.written_out_offsetof = None;
        for (outcome, _) in self.outcomes.drain(..) {
            self.taken[outcome] = false;
        }
        self.program_outcomes.reset();
        self.coverage.reset();
        self.trace.reset();
        self.course.reset();
        self.moves.clear();
        self.repairs.clear();
        self.reentered.clear();
        self.path.clear();
        self.calls.clear();
    }

    /// Fills in what is read off the state in which the run ended.
    pub(super) fn finish(&mut self, program: &Program, state: &State, ending: Ending, detailed: bool) {
        self.faulting_sites.clear();
        if let Ending::Undefined(_, site) | Ending::AssertionFailed(site) = ending {
            let frames = state.frames().skip_while(|frame| frame.site() != site);
            self.faulting_sites.extend(frames.filter(|frame| frame.is_target()).map(|frame| frame.site()));
        }
        self.overrun = state.overrun;
        self.ending = ending;
        self.work = state.work;
        self.steps = state.steps;
        self.carried_on = state.carried_on;
        self.reads.clone_from(&state.cursor.reads);
        self.last_block = state.frames().find(|frame| frame.is_target()).map(|frame| frame.block);
        self.waiting.clear();
        // The outermost frame belongs to no function.
        for (depth, caller) in state.callers.iter().enumerate().skip(1) {
            let callee = state.callers.get(depth + 1).unwrap_or(&state.frame);
            // Of the library's functions, only the models of the operating system can end a run cleanly.
            let may_end_run = !callee.in_library || (!caller.in_library && self.coverage.is_of_program());
            if may_end_run && !program.functions[callee.function].noreturn {
                self.waiting.push((caller.function, caller.block));
            }
        }
        self.extents.clear();
        if detailed {
            self.extents.extend(state.memory.objects().filter_map(Extent::of_input));
            for bounded in &state.bounded {
                let kind = state.memory[bounded.object].kind;
                let extent = self.extents.iter_mut().find(|extent| Kind::Input(extent.source) == kind);
                let (Some(extent), Some(bytes)) = (extent, bounded.extent()) else { continue };
                extent.is_exact = bounded.sole_source(&self.reads).is_some();
                let touched = if extent.is_exact { 0..0 } else { extent.bytes.clone() };
                extent.bytes = touched.start.min(bytes.start)..touched.end.max(bytes.end);
            }
        }
    }

    pub(super) fn save(&self) -> SavedRecord {
        SavedRecord {
            outcomes: self.outcomes.clone(),
            program_outcomes: self.program_outcomes.taken().to_vec(),
            coverage: self.coverage.save(),
            course: self.course.clone(),
            moves: self.moves.clone(),
            repairs: self.repairs.clone(),
            unmappable: self.unmappable,
            written_out_offsetof: self.written_out_offsetof,
            met_untestable: self.met_untestable,
            reentered: self.reentered.clone(),
            trace: self.trace.clone(),
            path: self.path.clone(),
            calls: self.calls.clone(),
        }
    }

    pub(super) fn restore(&mut self, saved: &SavedRecord) {
        self.reset();
        for &(outcome, step) in &saved.outcomes {
            self.take(outcome, step);
        }
        self.program_outcomes.restore(&saved.program_outcomes);
        self.coverage.restore(&saved.coverage);
        self.course.clone_from(&saved.course);
        self.moves.clone_from(&saved.moves);
        self.repairs.clone_from(&saved.repairs);
        self.unmappable = saved.unmappable;
        self.written_out_offsetof = saved.written_out_offsetof;
        self.met_untestable = saved.met_untestable;
        self.reentered.clone_from(&saved.reentered);
        self.trace.clone_from(&saved.trace);
        self.path.clone_from(&saved.path);
        self.calls.clone_from(&saved.calls);
    }
}

/// What a [`Record`] gathers while the run goes on. [`Record::finish`] sets the rest.
#[derive(Clone)]
pub(super) struct SavedRecord {
    outcomes: Vec<(OutcomeId, u32)>,
    program_outcomes: Vec<TakenOutcome>,
    coverage: SavedCoverage,
    course: Course,
    moves: Vec<Move>,
    repairs: Vec<Repair>,
    unmappable: Option<u64>,
    written_out_offsetof: Option<Site>,
    met_untestable: bool,
    reentered: Vec<FunctionId>,
    trace: SymbolicTrace,
    path: Vec<(FunctionId, BlockId)>,
    calls: Vec<CallRecord>,
}
