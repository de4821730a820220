//! The search for witnesses. Every guess is run, so nothing here can make a verdict wrong.
//!
//! A run that does something new becomes a sample. Each new sample is traced once, and its conditions are
//! flipped. `tactics` says what comes next when none is waiting, and `explore` has the plain orders that a user
//! may ask for in place of all this.

mod aims;
mod callees;
mod copied;
mod corpus;
mod descend;
mod edit;
mod evidence;
mod explore;
mod finish;
mod flips;
mod focus;
mod goals;
mod hinted;
mod long_runs;
mod mend;
mod mutate;
mod pump;
mod redraw;
mod sample;
mod seeded;
mod sequence;
mod shared;
mod shorten;
mod shrink;
mod slim;
mod solve;
mod spell;
mod states;
mod tactics;
mod tidy;
mod walks;

use std::rc::Rc;
use std::time::Duration;

use corpus::{Corpus, Novelty};
pub use evidence::RunEnd;
use explore::Explorer;
use fastrand::Rng;
pub use goals::{Goal, Goals, Quality};
use mutate::Dictionary;
use reachlens_facts::Facts;
use reachlens_program::{BlockId, FunctionId, IdVec, Program, Site};
use reachlens_results::Question;
use reachlens_results::coverage::{Walk, WalkId};
use reachlens_semantics::run::{Choice, CodeEdge, Defaults, Ending, Filler, Options, Runner, Setup, SlotId};
use reachlens_smt::Budget;
use rustc_hash::FxHashMap;
pub use sample::Sample;
use sample::{LARGEST_WORK_LIMIT, Limit, USUAL_WORK_LIMIT};
pub use shared::SharedRuns;
pub use shrink::Confirmed;

type Inputs = Vec<(SlotId, Choice)>;

const MOST_WORK_TO_REPEAT: u64 = 10_000_000;
/// A unit of work takes about this long.
const NANOSECONDS_PER_WORK: u64 = 10;

/// A construct that is not modelled, and where the target was when a run met it.
struct Stop {
    what: String,
    site: Site,
    last_block: Option<BlockId>,
}

pub struct Search<'p> {
    program: &'p Program,
    facts: &'p Facts,
    question: &'p Question,
    entry: FunctionId,
    target: FunctionId,
    runner: Runner<'p>,
    pub goals: Goals<'p>,
    corpus: Corpus,
    /// For edges that no test takes, a sample in which the inputs decide the condition.
    steering: FxHashMap<CodeEdge, Rc<Sample>>,
    callees: callees::CalleeFrontier,
    /// How often each aim was tried without the solver.
    nudges: FxHashMap<aims::Aim, u32>,
    focusing: focus::Focusing,
    solving: solve::Solving,
    states: states::States,
    efforts: tactics::Efforts,
    explorer: Option<Explorer>,
    /// Where the searches from one entry leave their runs for each other.
    shared: Option<&'p SharedRuns>,
    has_started: bool,
    /// A run that has left the way to the goals has no second chance.
    cannot_come_back: bool,
    dictionary: Rc<Dictionary>,
    rng: Rng,
    budget: Budget,
    tolerated: Option<Site>,
    /// In work.
    longest_run: u64,
    /// All the effort so far, which stands in for time so that the search repeats exactly.
    work: u64,
    last_progress: u64,
    long_runs: long_runs::LongRuns,
    unsupported: Vec<Stop>,
}

pub fn runner_for<'p>(program: &'p Program, facts: &'p Facts, question: &Question) -> Runner<'p> {
    let from_program_start = question.entry.is_some_and(|entry| program.functions[entry].name == "main");
    let is_fixed = Box::new(move |global| {
        facts.keeps_initial_value(program, global)
            || (from_program_start && facts.has_known_initializer(program, global))
    });
    Runner::new(Setup { program, entry: question.start(), target: question.function, is_fixed })
}

impl<'p> Search<'p> {
    pub fn new(program: &'p Program, facts: &'p Facts, question: &'p Question, goals: &[Goal]) -> Self {
        let (entry, target) = (question.start(), question.function);
        let runner = runner_for(program, facts, question);
        Self {
            goals: Goals::new(program, facts, target, &runner.record.coverage, goals),
            corpus: Corpus::new(program.body(target), &runner.record.coverage),
            callees: callees::CalleeFrontier::default(),
            steering: FxHashMap::default(),
            nudges: FxHashMap::default(),
            focusing: focus::Focusing::default(),
            solving: solve::Solving::default(),
            shared: None,
            states: states::States::default(),
            efforts: tactics::Efforts::default(),
            explorer: Explorer::new(question.strategy),
            has_started: false,
            cannot_come_back: entry == target && !facts.is_recursive(program, target),
            dictionary: Rc::new(Dictionary::new(program, entry, target)),
            rng: Rng::with_seed(0x5EED),
            budget: Budget::seconds(u64::MAX),
            tolerated: None,
            longest_run: u64::MAX,
            work: 0,
            last_progress: 0,
            long_runs: long_runs::LongRuns::default(),
            unsupported: Vec::new(),
            program,
            facts,
            question,
            entry,
            target,
            runner,
        }
    }

    /// A search that lets the operation at `site` carry on, and starts from what this one knows.
    pub fn tolerating(&self, site: Site, goal: Goal, budget: &Budget) -> Self {
        let mut search = Self::new(self.program, self.facts, self.question, &[goal]);
        (search.tolerated, search.explorer) = (Some(site), None);
        search.keep_to(budget);
        search.runner.space = self.runner.space.clone();
        let blocks: Vec<_> = search.goals.blocks_of(goal).iter().copied().chain([site.block]).collect();
        for sample in blocks.into_iter().flat_map(|block| self.corpus.samples_through(block)) {
            search.attempt(&sample.inputs, Box::new(Defaults), sample.work_limit());
        }
        search
    }

    /// Makes goals of the `open` walks, and sees which of them the runs so far follow.
    pub fn pursue(&mut self, all: &IdVec<WalkId, Walk>, open: &[WalkId], budget: &Budget) {
        self.keep_to(budget);
        self.goals.add_walks(all, open);
        self.last_progress = self.work;
        let best = self.goals.found.values().map(|found| &found.sample);
        let samples: Vec<_> = best.chain(self.corpus.samples()).cloned().collect();
        let end = self.work + self.work / 4 + MOST_WORK_TO_REPEAT;
        for sample in samples {
            if self.should_stop() || self.work > end {
                break;
            }
            self.attempt(&sample.inputs, Box::new(Defaults), sample.work_limit());
        }
    }

    fn keep_to(&mut self, budget: &Budget) {
        (self.budget, self.runner.budget) = (budget.clone(), Some(budget.clone()));
    }

    /// Goes on for about `work` more, or until nothing is open.
    pub fn advance(&mut self, work: u64, budget: &Budget) {
        self.keep_to(budget);
        let end = self.work.saturating_add(work);
        if let Some(mut explorer) = self.explorer.take() {
            self.explore_paths(&mut explorer, end);
            return self.explorer = Some(explorer);
        }
        if !std::mem::replace(&mut self.has_started, true) && self.corpus.is_empty() {
            self.attempt(&[], Box::new(Defaults), USUAL_WORK_LIMIT);
        }
        while self.work < end && !self.should_stop() {
            self.apply_a_tactic();
        }
    }

    /// Whether the paths are explored in order, and none is left.
    pub fn is_exhausted(&self) -> bool {
        self.has_started && self.explorer.as_ref().is_some_and(Explorer::is_exhausted)
    }

    pub fn work(&self) -> u64 {
        self.work
    }

    /// All the effort so far, as a metered [`Budget`] counts it.
    pub fn effort(&self) -> Duration {
        Duration::from_nanos(self.work * NANOSECONDS_PER_WORK)
    }

    /// The effort since a goal was last reached, or reached in a better way.
    pub fn work_without_progress(&self) -> u64 {
        self.work - self.last_progress
    }

    pub fn has_backlog(&self) -> bool {
        self.explorer.is_none() && self.corpus.has_backlog()
    }

    pub fn has_come_up_to(&self, goal: Goal) -> bool {
        self.goals.blocks_of(goal).iter().any(|&block| self.corpus.has_entered(block))
    }

    /// A construct at which runs stopped on their way to the goal.
    pub fn unsupported_before(&self, goal: Goal) -> Option<(String, Site)> {
        let (flow, blocks) = (self.facts.control_flow(self.program, self.target), self.goals.blocks_of(goal));
        let distances = flow.distances_to(blocks.iter().copied());
        // In a loop every place leads to every other. While new ways wait, only one that bars them all counts.
        let bars = |block| match self.has_backlog() {
            true => blocks.iter().all(|&goal| flow.dominates(block, goal)),
            false => distances[block].is_some(),
        };
        let is_in_the_way =
            |stop: &&Stop| stop.last_block.is_none_or(|block| bars(block) && !self.corpus.has_left(block));
        self.unsupported.iter().find(is_in_the_way).map(|stop| (stop.what.clone(), stop.site))
    }

    fn should_stop(&self) -> bool {
        self.goals.all_settled() || self.budget.is_spent()
    }

    fn options(&self, work_limit: u64) -> Options {
        // What no test can set is varied only once the rest has had its chance.
        const PATIENCE: u64 = 200_000;
        let vary_untestable = self.work_without_progress() > PATIENCE && !self.goals.all_found();
        let (moves, work_limit) = (self.goals.walks.is_some(), work_limit.min(self.longest_run));
        Options { work_limit, tolerated: self.tolerated, vary_untestable, moves, ..Options::default() }
    }

    fn run(&mut self, inputs: &[(SlotId, Choice)], filler: Box<dyn Filler + 'p>, options: Options) {
        const OVERHEAD: u64 = 50;
        if self.goals.take_news() && self.cannot_come_back {
            self.runner.watch.dead_ends = self.goals.dead_ends();
        }
        let record = self.runner.run(inputs, filler, options);
        if !record.reentered.is_empty() {
            (self.cannot_come_back, self.runner.watch.dead_ends) = (false, Vec::new());
        }
        let record = &self.runner.record;
        let observing = self.goals.walks.as_mut().map_or(0, |walks| walks.observe(record));
        let running = (record.work + OVERHEAD) * if options.trace { 3 } else { 1 };
        // A run that has met an open goal must still find a clean end.
        if record.course.astray.is_some() && self.goals.first_open_step(record).is_some() {
            self.runner.record.course.astray = None;
        }
        self.spend(observing + running + inputs.len() as u64);
    }

    fn spend(&mut self, work: u64) {
        self.work += work;
        self.budget.count(Duration::from_nanos(work * NANOSECONDS_PER_WORK));
    }

    /// Runs a guess, mends its pointers where the run says how, and keeps it if it does something new.
    fn attempt(
        &mut self,
        inputs: &[(SlotId, Choice)],
        filler: Box<dyn Filler + 'p>,
        limit: impl Into<Limit>,
    ) -> Novelty {
        const MOST_REPAIRS: usize = 12;
        let Limit { work, patience } = limit.into();
        let options = Options { patience, ..self.options(work) };
        self.run(inputs, filler, options);
        let mut novelty = self.absorb();
        for _ in 0..MOST_REPAIRS {
            let Some(repaired) = self.repaired_inputs() else { break };
            self.run(&repaired, Box::new(Defaults), options);
            novelty = novelty.max(self.absorb());
        }
        novelty
    }

    fn last_sample(&self) -> Rc<Sample> {
        Rc::new(Sample::of(&self.runner.record))
    }

    /// Learns from the last run.
    fn learn(&mut self) -> Novelty {
        let quality = Quality::of(self.program, &self.runner);
        let record = &self.runner.record;
        if let Ending::Unsupported { what, site } = &record.ending
            && !self.unsupported.iter().any(|stop| (stop.site, stop.last_block) == (*site, record.last_block))
        {
            self.unsupported.push(Stop { what: what.clone(), site: *site, last_block: record.last_block });
        }
        let mut novelty = self.corpus.novelty(record, quality);
        if self.goals.would_improve(record, quality) {
            novelty = Novelty::Target;
        }
        if let Some(shared) = self.shared.filter(|_| novelty >= Novelty::Context) {
            shared.offer(self.entry, &self.runner);
        }
        if self.states.has_news(record) {
            let sample = self.last_sample();
            self.states.add(record, &sample);
        }
        if novelty > Novelty::None
            || self.corpus.creeps_nearer(record)
            || self.corpus.wants_variety(&mut self.rng)
        {
            let sample = self.last_sample();
            if self.goals.note(record, quality, &sample) {
                self.last_progress = self.work;
            }
            self.keep(&sample, novelty);
        }
        novelty
    }

    /// The sample is that of the last run.
    fn keep(&mut self, sample: &Rc<Sample>, novelty: Novelty) {
        let record = &self.runner.record;
        self.corpus.add(sample.clone(), record, novelty, &mut self.rng);
        self.callees.note(self.program, &self.corpus, record, sample, &mut self.rng);
    }
}
