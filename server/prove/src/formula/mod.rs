//! The encoder: all the runs from one entry as one bit-vector formula, with their paths merged.
//!
//! Blocks are executed symbolically in topological order. Each path carries a [`Guard`], which is its
//! condition, and where paths meet their values become selections. Calls are inlined and loops unrolled as
//! far as the [`Detail`] allows. Wherever an [`Aim`] is reached, the guard is recorded as a [`Hit`].
//!
//! For a proof the formula over-approximates. What is not followed is *havocked*: all that it may write gets
//! a new, unconstrained value. So each real run is a model, and an aim with no model is reached by no run.
//! The absence of undefined behaviour and the entry's preconditions are kept apart as [`Assumption`]s, so
//! that a proof can say which of them it needs. Other threads and interrupts count only at calls of outside
//! code and at volatile or atomic reads.
//!
//! Bounded model checking (BMC) uses the same encoder to under-approximate. It drops the paths that it cannot
//! follow, and keeps input objects apart. Its models are candidates for a run to confirm, and it proves
//! nothing.

mod access;
mod builtins;
mod calls;
mod encoder;
mod events;
mod flow;
mod guard;
mod linear;
mod loops;
mod machine;
mod memory;
mod names;
mod objects;
mod read;
mod recursion;
mod start;
mod surroundings;
mod symbols;
mod value;
mod watch;

pub use encoder::encode;
pub use events::{Event, EventKind, Inspector, Moment, Taking, encode_among};
pub use guard::{Guard, Guards, Turn, Why};
pub use names::Name;
use objects::Objects;
use reachlens_program::{BlockId, FunctionId, GlobalId, Location, OutcomeId, Site};
use reachlens_results::{Fault, Unknown};
use reachlens_smt::{Term, Terms};
use rustc_hash::FxHashMap;
pub use start::{Reentry, Start};
pub use surroundings::{Area, Interference, Overlap, Surroundings, Touched, Treatment};
pub use symbols::{Symbols, Time};
pub use value::Value;

/// How much of the program a formula follows exactly.
#[derive(Clone, Copy, Debug)]
pub struct Detail {
    /// Bounded model checking: it looks for inputs, not for a proof.
    pub is_bmc: bool,
    /// Drops the runs with more rounds of a loop, or more nested recursive calls. Only [`crate::bounded`] sets it.
    pub unwind: Option<u32>,
    /// Rounds of each loop to unroll.
    pub rounds: u32,
    /// Rounds that do not count as such because a constant decides whether the loop goes on.
    pub counted_rounds: u32,
    /// Rounds that precede the arbitrary round of a havocked loop: the `k` of k-induction, less one.
    pub lead_in: u32,
    pub call_depth: usize,
    /// The most instructions that an inlined function may have.
    pub callee_size: usize,
    /// Instructions after which nothing more is unrolled or inlined.
    pub fuel: usize,
    /// How many writes that may or may not overlap it a read looks through.
    pub aliases: u32,
    /// Whether accesses of different sizes to unknown memory agree on their bytes.
    pub bytewise: bool,
}

/// What is to be shown impossible.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Aim {
    Outcome(OutcomeId),
    Fails(Fault),
    /// A run gets past the operation without undefined behaviour.
    Survives(Fault),
    /// A run starts.
    Start,
}

#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub guard: Guard,
    pub time: Time,
}

/// A way to reach an aim.
pub struct Hit {
    pub way: Way,
    pub point: Point,
    /// It lies in a lead-in round, which stands for a round before the one of interest.
    pub lead_in: bool,
}

#[derive(PartialEq)]
pub enum Way {
    Exactly(Aim),
    Perhaps(Aim),
    /// Code that was not followed may run the function, and so reach any aim.
    Unseen(Unknown),
}

/// `holds` is true in every run of interest that gets to `point`. It says nothing of what came earlier.
#[derive(Clone)]
pub struct Assumption {
    pub point: Point,
    pub holds: Term,
    pub ground: Ground,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Ground {
    /// How objects lie in memory, or a limit of BMC.
    Layout,
    Defined(Fault),
    /// An index into the entry's preconditions.
    Precondition(usize),
    /// The entry's C parameter with this index is null or points to what its type and its length say.
    ValidInput(u32),
    /// A guess of an induction that has not been refuted.
    Invariant {
        induction: usize,
        guess: usize,
    },
    /// The aim was not reached in a lead-in round.
    FirstTime,
    /// A claim of a [modular](crate::modular) proof, by the number that its user gave it.
    Claim(u32),
}

impl Ground {
    pub fn claim(&self) -> Option<u32> {
        if let Self::Claim(claim) = *self { Some(claim) } else { None }
    }
}

/// A havocked loop or recursive function. What holds at each of `obliged` may be assumed at `assumed`.
pub struct Induction {
    pub subject: Subject,
    pub location: Option<Location>,
    /// Unknowns born earlier do not change from round to round.
    pub born: Time,
    pub variables: Vec<Carried>,
    /// Named values that the loop reads and does not change.
    pub fixed: Vec<Term>,
    /// The first guard made after the induction began.
    pub first_guard: Guard,
    pub assumed: Vec<Instance>,
    /// For a loop, its entry and then its back edge, if a path leads there.
    pub obliged: Vec<Instance>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    /// The variables are the parameters of the head, then cells of memory.
    Loop { function: FunctionId, head: BlockId },
    /// The variables are the parameters, then the result.
    Recursion(FunctionId),
}

#[derive(Clone, Copy)]
pub struct Carried {
    /// The unknown that instances replace.
    pub leaf: Term,
    /// The value that the program sees. For a moving pointer, `leaf` is the distance that it has moved.
    pub value: Term,
}

pub struct Instance {
    pub point: Point,
    /// One for the leaf of each variable.
    pub values: Vec<Term>,
}

/// The terms from which BMC's model is read.
#[derive(Default)]
pub struct Inputs {
    pub parameters: Vec<Term>,
    /// Addresses and what they hold at the start.
    pub memory: Vec<(Term, Term)>,
    pub globals: Vec<(GlobalId, Term)>,
    pub call_results: Vec<(Option<FunctionId>, Guard, Term)>,
    pub volatile_reads: Vec<(Site, Guard, Term)>,
}

#[derive(Default)]
pub struct Formula {
    pub terms: Terms,
    pub symbols: Symbols,
    pub guards: Guards,
    /// These two are in the order of time.
    pub hits: Vec<Hit>,
    pub assumptions: Vec<Assumption>,
    pub inductions: Vec<Induction>,
    /// Only a formula with [`Surroundings`] has these. They are in the order of time.
    pub takings: Vec<Taking>,
    /// When each encoding of a recursive function by itself begins. No assumption carries across.
    pub sections: Vec<Time>,
    pub names: FxHashMap<Term, Name>,
    /// The library functions and user's models whose bodies were followed, with each call.
    pub models: Vec<(FunctionId, Point, Site)>,
    pub inputs: Inputs,
    /// More detail would give another formula.
    pub refinable: bool,
    /// The loops at whose bound BMC drops the runs that go on.
    pub cuts: Vec<Unknown>,
    objects: Objects,
}
