//! What a run leaves behind.

use std::ops::Range;
use std::rc::Rc;

use reachlens_program::{BlockId, Body, FunctionId, IdVec, OutcomeId, Site, UbKind};
use reachlens_smt::{Table, Term, Terms};

use super::{Choice, Course, Double, Occurrence, SlotId, SourceId, UnknownId};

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
    /// The inputs break the entry function's precondition or a double's contract, or need more memory than
    /// a test should take.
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
pub struct Read {
    pub slot: SlotId,
    pub choice: Choice,
    /// What the choice came to: never `Unchanged`, unless that is a pointer which no choice can name.
    pub value: Choice,
    pub step: u32,
    /// The slot could have been left unchanged.
    pub has_default: bool,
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

#[derive(Clone, Debug)]
pub struct Extent {
    pub source: SourceId,
    pub bytes: Range<i64>,
    pub align: u32,
    pub freed: bool,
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

/// A condition on the inputs that held in a traced run.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub condition: Term,
    pub kind: EventKind,
    pub site: Site,
    /// Identifies the calls that led here, for [`Coverage::feature`].
    pub context: u32,
    pub step: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum EventKind {
    Branch {
        edge: u32,
    },
    Switch {
        edge: u32,
        value: Term,
    },
    /// Without it the run would have stopped, with this undefined behaviour or else as rejected.
    Check(Option<UbKind>),
    /// The run stopped because of it.
    Failure,
    /// An address or a length had this value. Others may do as well.
    Pin,
}

impl EventKind {
    /// Whether the condition chose where the run went.
    pub fn steers(self) -> bool {
        matches!(self, Self::Branch { .. } | Self::Switch { .. } | Self::Failure)
    }
}

#[derive(Default)]
pub struct Trace {
    pub terms: Terms,
    pub events: Vec<Event>,
    /// The variables and their values in this run.
    pub variables: Vec<(Term, UnknownId, u128)>,
    /// What each [`Node::Apply`](reachlens_smt::Node::Apply) looks up, by its function's number.
    pub tables: Vec<Rc<Table>>,
    /// By term and [`Role`], whether it is among the events or the variables already.
    noted: Vec<[bool; 3]>,
}

#[derive(Clone, Copy)]
enum Role {
    Branch,
    Check,
    Variable,
}

impl Trace {
    /// Beyond these a trace costs more than it tells, and the rest of the run is concrete.
    const MOST_TERMS: usize = 60_000;
    const MOST_EVENTS: usize = 4_000;

    /// Makes room at once for what a run of this length tends to need.
    pub(super) fn expect(&mut self, work: u64) {
        self.terms.reserve((work as usize / 4).min(Self::MOST_TERMS / 8));
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.terms.count() > Self::MOST_TERMS || self.events.len() > Self::MOST_EVENTS
    }

    pub(super) fn push(&mut self, event: Event) {
        // A branch on what a check has settled still makes its inputs part of the witness.
        let role = if event.kind.steers() { Role::Branch } else { Role::Check };
        if self.terms.as_constant(event.condition).is_none() && self.is_new(event.condition, role) {
            self.events.push(event);
        }
    }

    pub(super) fn variable(&mut self, unknown: UnknownId, width: u32, value: u128) -> Term {
        let term = self.terms.variable(unknown.0, width);
        if self.is_new(term, Role::Variable) {
            self.variables.push((term, unknown, value));
        }
        term
    }

    fn is_new(&mut self, term: Term, role: Role) -> bool {
        if self.noted.len() <= term.index() {
            self.noted.resize(2 * term.index() + 1, [false; 3]);
        }
        !std::mem::replace(&mut self.noted[term.index()][role as usize], true)
    }
}

/// How often a run followed each edge. The target function's edges are numbered exactly; those of other
/// functions are hashed with their calling context.
pub struct Coverage {
    first_edge: IdVec<BlockId, u32>,
    pub target_edges: u32,
    pub counts: Vec<u32>,
    /// The features with a count.
    pub touched: Vec<u32>,
    /// One for each of `touched`.
    pub firsts: Vec<FirstTouch>,
    /// For each edge of the target that the run passed by, how near its condition came to holding.
    pub distances: Vec<f64>,
    pub approached: Vec<u32>,
}

/// An edge of the program, whoever calls its function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CodeEdge {
    pub function: FunctionId,
    pub block: BlockId,
    pub index: u32,
}

/// When a run first counted a feature.
#[derive(Clone, Copy, Debug)]
pub struct FirstTouch {
    pub edge: CodeEdge,
    pub step: u32,
    pub work: u64,
}

impl Coverage {
    const HASHED_BITS: u32 = 15;

    fn new(body: &Body) -> Self {
        let mut edges = 0;
        let first_edge = body.blocks.map(|block| {
            edges += block.terminator.edges().len() as u32;
            edges - block.terminator.edges().len() as u32
        });
        Self {
            first_edge,
            target_edges: edges,
            counts: vec![0; edges as usize + (1 << Self::HASHED_BITS)],
            touched: Vec::new(),
            firsts: Vec::new(),
            distances: vec![f64::INFINITY; edges as usize],
            approached: Vec::new(),
        }
    }

    /// `context` is zero in the target function and nowhere else.
    #[inline]
    pub fn feature(&self, context: u32, block: BlockId, edge: u32) -> u32 {
        if context == 0 {
            return self.first_edge[block] + edge;
        }
        let hash = (context ^ block.0.wrapping_mul(0x85EB_CA6B)).wrapping_add(edge).wrapping_mul(0x9E37_79B1);
        self.target_edges + (hash >> (32 - Self::HASHED_BITS))
    }

    #[inline]
    pub(super) fn count(&mut self, feature: u32, touch: impl FnOnce() -> FirstTouch) {
        let count = &mut self.counts[feature as usize];
        if *count == 0 {
            self.touched.push(feature);
            self.firsts.push(touch());
        }
        *count += 1;
    }

    /// The work at which the run last followed an edge for the first time.
    pub fn last_news(&self) -> u64 {
        self.firsts.last().map_or(0, |first| first.work)
    }

    pub fn first_step(&self, feature: u32) -> Option<u32> {
        self.touched.iter().position(|&touched| touched == feature).map(|index| self.firsts[index].step)
    }

    #[inline]
    pub(super) fn approach(&mut self, feature: u32, distance: f64) {
        let nearest = &mut self.distances[feature as usize];
        if distance < *nearest {
            if nearest.is_infinite() {
                self.approached.push(feature);
            }
            *nearest = distance;
        }
    }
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
    pub work: u64,
    /// How many blocks the run has entered outside the library.
    pub steps: u32,
    pub reads: Vec<Read>,
    /// The target's outcomes that the run took, each with the step at which it first did.
    pub outcomes: Vec<(OutcomeId, u32)>,
    pub coverage: Coverage,
    pub course: Course,
    /// The first of them, if [`Options::moves`](super::Options) asks.
    pub moves: Vec<Move>,
    pub repairs: Vec<Repair>,
    /// The step at which the tolerated operation first carried on.
    pub carried_on: Option<(UbKind, u32)>,
    /// A fixed address that the run accessed and a test cannot map.
    pub unmappable: Option<u64>,
    /// Where the run took a member's address from a null pointer constant.
    pub written_out_offsetof: Option<Site>,
    /// The run met something that [`Options::vary_untestable`](super::Options) would vary.
    pub met_untestable: bool,
    /// The functions that a `longjmp` went back to.
    pub reentered: Vec<FunctionId>,
    pub trace: Trace,
    /// These three are filled by a detailed run only.
    pub path: Vec<(FunctionId, BlockId)>,
    pub calls: Vec<CallRecord>,
    pub extents: Vec<Extent>,
    taken: IdVec<OutcomeId, bool>,
}

impl Record {
    pub(super) const LONGEST_PATH: usize = 20_000;
    pub(super) const MOST_MOVES: usize = 500_000;

    pub(super) fn new(body: &Body) -> Self {
        Self {
            ending: Ending::Returned(None),
            last_block: None,
            waiting: Vec::new(),
            work: 0,
            steps: 0,
            reads: Vec::new(),
            outcomes: Vec::new(),
            coverage: Coverage::new(body),
            course: Course::default(),
            moves: Vec::new(),
            repairs: Vec::new(),
            carried_on: None,
            unmappable: None,
            written_out_offsetof: None,
            met_untestable: false,
            reentered: Vec::new(),
            trace: Trace::default(),
            path: Vec::new(),
            calls: Vec::new(),
            extents: Vec::new(),
            taken: body.outcomes.map(|_| false),
        }
    }

    pub fn took(&self, outcome: OutcomeId) -> bool {
        self.taken[outcome]
    }

    /// The features that the run touched before it went astray.
    pub fn features_on_course(&self) -> &[u32] {
        let touched = &self.coverage.touched;
        &touched[..self.course.astray.map_or(touched.len(), |astray| astray.features)]
    }

    /// The most work that the run did with no edge that was new to it. The last stretch of a cut run does not count.
    pub fn longest_lull(&self) -> u64 {
        let end = (!matches!(self.ending, Ending::OutOfWork(_))).then_some(self.work);
        let news = self.coverage.firsts.iter().map(|first| first.work).chain(end);
        news.scan(0, |last, work| Some(work - std::mem::replace(last, work))).max().unwrap_or(0)
    }

    /// Inputs that repeat this run.
    pub fn inputs(&self) -> Vec<(SlotId, Choice)> {
        self.reads.iter().map(|read| (read.slot, read.choice)).collect()
    }

    #[inline]
    pub(super) fn take(&mut self, outcome: OutcomeId) {
        if !std::mem::replace(&mut self.taken[outcome], true) {
            self.outcomes.push((outcome, self.steps));
        }
    }

    pub(super) fn reset(&mut self) {
        (self.work, self.steps, self.met_untestable) = (0, 0, false);
        (self.carried_on, self.unmappable, self.written_out_offsetof) = (None, None, None);
        for (outcome, _) in self.outcomes.drain(..) {
            self.taken[outcome] = false;
        }
        for feature in self.coverage.touched.drain(..) {
            self.coverage.counts[feature as usize] = 0;
        }
        for feature in self.coverage.approached.drain(..) {
            self.coverage.distances[feature as usize] = f64::INFINITY;
        }
        if !self.trace.noted.is_empty() {
            self.trace = Trace::default();
        }
        self.coverage.firsts.clear();
        self.course.astray = None;
        self.course.states.clear();
        self.course.entered.clear();
        self.reads.clear();
        self.moves.clear();
        self.repairs.clear();
        self.reentered.clear();
        self.path.clear();
        self.calls.clear();
        self.extents.clear();
    }
}
