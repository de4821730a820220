//! The proof obligations of a whole program: its formulas, and the claims that tie them together.
//!
//! Each entry gets a formula of one call. So does each function that some formula calls without inlining it. A
//! claim is *obliged* at some points of these formulas, and *assumed* at others:
//!
//! | Claim | Obliged | Assumed |
//! |---|---|---|
//! | about globals | at the end of an entry, and before a boundary | at the start of an entry, and after a boundary |
//! | about a managed struct | the same, and of each struct that a root hands over | the same, and of its arguments |
//! | about an element | at each store | at each load |
//! | about a call | before each call that is not inlined | at the start of the function's own formula |
//! | about a return | at the end of that formula | after each such call |
//! | about a loop | at its entry and its back edge | at its head |
//!
//! In every run, each point at which a claim is assumed comes after one at which it was obliged, with no write
//! to its variables in between. So if no obligation of some claims can fail while those claims are assumed, then
//! all of them hold, by induction on the length of the run.
//!
//! "Every managed struct" is one *witness* pointer of each type. It is arbitrary, so it may equal any argument, or
//! be null. Claims about it are obliged unless the formula itself has freed it.

mod givens;
mod part;
mod scene;

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::rc::Rc;

use reachlens_program::{FunctionId, IdVec, Origin, Site, define_id};
use reachlens_prove::modular::{GuessId, Point, Request, Unit};
use reachlens_results::Fact;
use reachlens_scenario::RootKind;
use reachlens_smt::{Budget, Term};

use self::part::{Beginning, Part};
use crate::claims::formula::Formula;
use crate::claims::{About, Candidates, Guesses, Survey};
use crate::effects::Entry;
use crate::surroundings::{View, World};

define_id!(ClaimId);
define_id!(UnitId);

/// How closely the program is followed, and how much is guessed.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The most instructions that an inlined function may have.
    pub callee_size: usize,
    /// Instructions of one formula after which nothing more is inlined.
    pub fuel: usize,
    /// A formula with more terms than this is sliced, and gets no guesses about the variables of its loops.
    pub most_terms: usize,
    /// The size of a sliced query, in terms.
    pub slice: usize,
    pub guesses: Guesses,
}

pub enum Claim {
    Lasting(Formula, About),
    Call(FunctionId, Formula),
    Return(FunctionId, Formula),
    Loop(Site, Formula),
    Guess(UnitId, GuessId),
    /// It needs no proof. A proof that uses it states the fact, if there is one.
    Given(Option<Fact>),
}

/// A point at which claims are obliged, with what each says there.
pub struct Checkpoint {
    pub unit: UnitId,
    pub point: Point,
    pub obliged: Vec<(ClaimId, Term)>,
}

pub struct System<'p> {
    pub units: IdVec<UnitId, (FunctionId, Unit<'p>)>,
    pub claims: IdVec<ClaimId, Claim>,
    pub checkpoints: Vec<Checkpoint>,
}

/// The claims about the calls of one function, and about its returns.
struct Contract {
    before: Range<u32>,
    after: Range<u32>,
}

struct Builder<'p> {
    world: &'p World<'p>,
    effort: Effort,
    /// The first claims are its lasting ones, in their order.
    candidates: Candidates<'p>,
    system: System<'p>,
    contracts: BTreeMap<FunctionId, Rc<Contract>>,
    pending: VecDeque<Beginning<'p>>,
}

impl<'p> System<'p> {
    /// It covers every run of the functions that `is_wanted` accepts. `None` when the budget runs out.
    pub fn new(
        world: &'p World<'p>,
        survey: &'p Survey,
        effort: Effort,
        is_wanted: impl Fn(FunctionId) -> bool,
        budget: &Budget,
    ) -> Option<Self> {
        let candidates = Candidates::new(world, survey, effort.guesses);
        let claims =
            candidates.lasting.iter().map(|it| Claim::Lasting(it.formula.clone(), it.about)).collect();
        let system = Self { units: IdVec::new(), claims, checkpoints: Vec::new() };
        let (contracts, pending) = Default::default();
        let mut builder = Builder { world, effort, candidates, system, contracts, pending };
        for entry in &world.effects.entries {
            let functions = &world.effects.summary(entry.function).functions;
            if functions.iter().any(|&function| is_wanted(function)) || builder.may_break_lasting(entry) {
                builder.pending.push_back(Beginning::Entry(*entry));
            }
        }
        while let Some(beginning) = builder.pending.pop_front() {
            builder.add_unit(beginning, budget)?;
        }
        Some(builder.system)
    }
}

impl<'p> Builder<'p> {
    fn may_break_lasting(&self, entry: &Entry) -> bool {
        let (effects, lasting) = (self.world.effects, &self.candidates.lasting);
        let (managed, written) = (&effects.pointers.managed, &effects.summary(entry.function).written);
        let made: Vec<_> =
            entry.root.into_iter().flat_map(|root| managed.made_by(root)).map(About::Struct).collect();
        lasting.iter().any(|claim| made.contains(&claim.about) || written.meets(&claim.region))
    }

    /// `None` for a function of the library, as long as no claim can be obliged in it.
    fn contract(&mut self, function: FunctionId) -> Option<Rc<Contract>> {
        if let Some(contract) = self.contracts.get(&function) {
            return Some(contract.clone());
        }
        let (effects, program) = (self.world.effects, self.world.effects.pointers.program);
        let mut functions = effects.summary(function).functions.iter();
        if functions.all(|&it| program.functions[it].origin == Origin::Library)
            && !effects.has_boundary(function)
        {
            return None;
        }
        let before = self.candidates.before_call(function);
        let after = self.candidates.after_call(function, &before);
        let before = self.add_claims(before.into_iter().map(|formula| Claim::Call(function, formula)));
        let after = self.add_claims(after.into_iter().map(|formula| Claim::Return(function, formula)));
        self.pending.push_back(Beginning::Call(function));
        Some(self.contracts.entry(function).or_insert(Rc::new(Contract { before, after })).clone())
    }

    fn add_claims(&mut self, claims: impl Iterator<Item = Claim>) -> Range<u32> {
        let first = self.system.claims.len() as u32;
        for claim in claims {
            self.system.claims.push(claim);
        }
        first..self.system.claims.len() as u32
    }

    fn add_unit(&mut self, beginning: Beginning<'p>, budget: &Budget) -> Option<()> {
        let (world, effects, effort) = (self.world, self.world.effects, self.effort);
        let (function, rivals, entry) = match beginning {
            Beginning::Entry(entry) => (entry.function, effects.rivals_of_entry(&entry), Some(entry)),
            Beginning::Call(function) => (function, effects.rivals_of_calls(function), None),
        };
        let mut roots = effects.pointers.interface.roots.iter();
        let request = Request {
            function,
            assumes_preconditions: entry.is_some_and(|entry| entry.root.is_some()),
            is_program_start: entry.is_some_and(|it| it.is_main())
                && roots.all(|it| it.kind != RootKind::Function),
            callee_size: effort.callee_size,
            fuel: effort.fuel,
            most_terms: effort.most_terms,
            slice: effort.slice,
        };
        let (id, view) = (UnitId(self.system.units.len() as u32), View { world, rivals });
        let (program, facts) = (effects.pointers.program, effects.pointers.facts);
        let (mut unit, assumed) =
            Unit::encode(program, facts, &view, request, budget, |events, inspector| {
                Part::new(self, id, beginning, inspector).add_events(events, budget)
            })?;
        for (claim, point, holds) in assumed? {
            unit.assume(claim.0, point, holds);
        }
        if effort.guesses == Guesses::Thorough && unit.has_whole_models() {
            self.add_guesses(id, &mut unit);
        }
        self.system.units.push((function, unit));
        Some(())
    }

    fn add_guesses(&mut self, id: UnitId, unit: &mut Unit) {
        let mut by_time = BTreeMap::new();
        for guess in unit.guess_at_loops() {
            let claim = self.system.claims.push(Claim::Guess(id, guess.id));
            for (point, holds) in guess.assumed {
                unit.assume(claim.0, point, holds);
            }
            for (point, holds) in guess.obliged {
                let checkpoint = Checkpoint { unit: id, point, obliged: Vec::new() };
                by_time.entry(point.time).or_insert(checkpoint).obliged.push((claim, holds));
            }
        }
        self.system.checkpoints.extend(by_time.into_values());
    }
}

impl Claim {
    pub fn formula(&self) -> Option<&Formula> {
        match self {
            Self::Lasting(formula, _)
            | Self::Call(_, formula)
            | Self::Return(_, formula)
            | Self::Loop(_, formula) => Some(formula),
            Self::Guess(..) | Self::Given(_) => None,
        }
    }
}
