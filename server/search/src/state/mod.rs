//! What all stages share: the executor, the corpus, the goals and the solver.
//!
//! A stage hands each guess to [`State::attempt`], which runs it and lets the corpus, the goals and the feedback
//! learn from the run. So whatever a run finds counts, whichever stage made it and for whatever purpose.

mod repair;

use std::rc::Rc;

use fastrand::Rng;
use reachlens_facts::Facts;
use reachlens_program::{BlockId, FunctionId, Program, Site};
use reachlens_results::Question;
use reachlens_semantics::run::{Choice, Defaults, Ending, Filler, Options, SlotId};

use crate::aim::FlipCounts;
use crate::corpus::{Corpus, Novelty};
use crate::counters::{Counters, Ledger};
use crate::executor::Executor;
use crate::feedback::{CalleeFrontier, FocusCorpus, SharedRuns, StateQueue};
use crate::goals::{Goal, Goals};
use crate::random::{self, Dictionary};
use crate::sample::{Limit, Sample};
use crate::solver::PathSolver;
use crate::switches::{StageId, StageSet};

/// Inputs that no test can set are varied only after this much work without progress.
const WORK_BEFORE_UNTESTABLE: u64 = 200_000;
/// How often the pointers of one guess are repaired.
const MOST_REPAIRS: usize = 12;
/// About how many runs a visit to a sample takes.
pub const RUNS_PER_VISIT: u64 = 30;

/// A construct that is not modelled, and where the target was when a run met it.
pub struct Unsupported {
    pub what: String,
    pub site: Site,
    pub last_block: Option<BlockId>,
}

pub struct State<'p> {
    pub program: &'p Program,
    pub facts: &'p Facts,
    /// Where runs start, and the function whose goals are sought.
    pub entry: FunctionId,
    pub target: FunctionId,

    pub executor: Executor<'p>,
    pub corpus: Corpus,
    pub goals: Goals<'p>,
    pub solver: PathSolver,
    pub rng: Rng,
    pub dictionary: Rc<Dictionary>,
    pub flip_counts: FlipCounts,

    /// Undefined behaviour at this site does not end a run.
    pub tolerated: Option<Site>,
    /// No run may take more work than this.
    pub longest_run: u64,
    /// The target is entered only once, so a run that can reach no open goal any more is off course for good.
    is_entered_once: bool,
    /// The work at which an open goal was last met, or met in a better way.
    pub last_progress: u64,

    pub callees: CalleeFrontier,
    pub loop_states: StateQueue,
    pub shared_runs: Option<&'p SharedRuns>,
    pub unsupported: Vec<Unsupported>,
    focus: Option<FocusCorpus>,

    pub stages: StageSet,
    pub ledger: Ledger,
    edges_found: u64,
    goals_settled: u64,
}

impl<'p> State<'p> {
    pub fn new(
        program: &'p Program,
        facts: &'p Facts,
        question: &Question,
        goals: &[Goal],
        stages: StageSet,
    ) -> Self {
        let (entry, target) = (question.start(), question.function);
        let executor = Executor::new(program, facts, question);
        let coverage = &executor.record().coverage;
        Self {
            program,
            facts,
            entry,
            target,
            corpus: Corpus::new(program.body(target), coverage),
            goals: Goals::new(program, facts, target, coverage, goals),
            executor,
            solver: PathSolver::default(),
            rng: Rng::with_seed(0x5EED),
            dictionary: Rc::new(Dictionary::new(program, entry, target)),
            flip_counts: FlipCounts::default(),
            tolerated: None,
            longest_run: u64::MAX,
            is_entered_once: entry == target && !facts.is_recursive(program, target),
            last_progress: 0,
            callees: CalleeFrontier::default(),
            loop_states: StateQueue::default(),
            shared_runs: None,
            unsupported: Vec::new(),
            focus: None,
            stages,
            ledger: Ledger::default(),
            edges_found: 0,
            goals_settled: 0,
        }
    }

    pub fn work(&self) -> u64 {
        self.executor.work()
    }

    pub fn totals(&self) -> Counters {
        let (work, runs) = (self.executor.work(), self.executor.runs());
        Counters { work, runs, edges: self.edges_found, goals: self.goals_settled }
    }

    pub fn should_stop(&self) -> bool {
        self.goals.all_settled() || self.executor.budget.is_spent()
    }

    /// The work of a run that is short enough for a visit at any time. It grows as the search goes on.
    pub fn affordable_work(&self) -> u64 {
        8_000 + self.work() / (8 * RUNS_PER_VISIT)
    }

    /// Draws whether to work on this sample. One that is `n` times too long is taken once in `n` times.
    pub fn affords(&mut self, sample: &Sample) -> bool {
        self.rng.u64(..=sample.work) <= self.affordable_work()
    }

    pub fn varies_untestable(&self) -> bool {
        self.work() - self.last_progress > WORK_BEFORE_UNTESTABLE && !self.goals.all_found()
    }

    pub fn options(&self, work_limit: u64) -> Options {
        Options {
            work_limit: work_limit.min(self.longest_run),
            tolerated: self.tolerated,
            vary_untestable: self.varies_untestable(),
            moves: self.goals.walks.is_some(),
            ..Options::default()
        }
    }

    pub fn random_filler(&mut self) -> Box<dyn Filler + 'p> {
        random::filler(self.program, &self.dictionary, &mut self.rng)
    }

    /// Runs inputs without learning from the run.
    pub fn run(&mut self, inputs: &[(SlotId, Choice)], filler: Box<dyn Filler + 'p>, options: Options) {
        if self.goals.take_changed() && self.is_entered_once {
            self.executor.runner.watch.dead_ends = self.goals.dead_ends();
        }
        self.executor.run(inputs, filler, options);
        if !self.executor.record().reentered.is_empty() {
            self.is_entered_once = false;
            self.executor.runner.watch.dead_ends = Vec::new();
        }
        if let Some(walks) = &mut self.goals.walks {
            let work = walks.observe(self.executor.record());
            self.executor.spend(work);
        }
        // A run that has met an open goal is still on course, since it must go on to a clean end.
        let record = &mut self.executor.runner.record;
        if record.course.dead_end.is_some() && self.goals.first_open_step(record).is_some() {
            record.course.dead_end = None;
        }
    }

    /// Runs a guess, repairs its pointers where the run says how, and keeps it if it does something new.
    pub fn attempt(
        &mut self,
        inputs: &[(SlotId, Choice)],
        filler: Box<dyn Filler + 'p>,
        limit: impl Into<Limit>,
    ) -> Novelty {
        let Limit { work, patience } = limit.into();
        let options = Options { patience, ..self.options(work) };
        self.run(inputs, filler, options);
        let mut novelty = self.evaluate();
        for _ in 0..MOST_REPAIRS {
            let Some(repaired) = repair::repaired_inputs(self.program, &mut self.executor.runner) else {
                break;
            };
            self.run(&repaired, Box::new(Defaults), options);
            novelty = novelty.max(self.evaluate());
        }
        novelty
    }

    /// Attempts a sample's own inputs again.
    pub fn replay(&mut self, sample: &Sample) {
        self.attempt(&sample.inputs, Box::new(Defaults), sample.work_limit());
    }

    /// Lets the search learn from the last run, and the active focus too.
    fn evaluate(&mut self) -> Novelty {
        let Some(focus) = self.leave_focus() else { return self.learn() };
        let novelty = self.learn();
        let is_in_focus = focus.step_in(self.executor.record()).is_some();
        self.enter_focus(focus);
        if is_in_focus {
            let record = self.executor.record();
            let within = self.corpus.novelty(record, self.executor.last_quality());
            if within >= Novelty::Context {
                self.corpus.add(self.executor.last_sample(), record, within, &mut self.rng);
            }
        }
        novelty
    }

    fn learn(&mut self) -> Novelty {
        let (record, quality) = (self.executor.record(), self.executor.last_quality());
        if let Ending::Unsupported { what, site } = &record.ending
            && !self.unsupported.iter().any(|it| (it.site, it.last_block) == (*site, record.last_block))
        {
            self.unsupported.push(Unsupported {
                what: what.clone(),
                site: *site,
                last_block: record.last_block,
            });
        }
        let mut novelty = self.corpus.novelty(record, quality);
        if self.goals.would_improve(record, quality) {
            novelty = Novelty::Target;
        }
        if let Some(shared) = self.shared_runs.filter(|_| novelty >= Novelty::Context) {
            shared.offer(self.entry, &self.executor.runner);
        }
        if self.loop_states.has_new(record) {
            self.loop_states.add(record, &self.executor.last_sample());
        }
        if novelty > Novelty::None
            || self.corpus.creeps_nearer(record)
            || self.corpus.wants_variety(&mut self.rng)
        {
            let (sample, open) = (self.executor.last_sample(), self.goals.open_count());
            if self.goals.note(record, quality, &sample) {
                self.last_progress = self.work();
            }
            self.goals_settled += (open - self.goals.open_count()) as u64;
            self.keep(&sample, novelty);
        }
        novelty
    }

    /// Adds the sample of the last run to the corpus.
    pub fn keep(&mut self, sample: &Rc<Sample>, novelty: Novelty) {
        let (record, covered) = (self.executor.record(), self.corpus.edges_covered());
        self.corpus.add(sample.clone(), record, novelty, &mut self.rng);
        self.edges_found += (self.corpus.edges_covered() - covered) as u64;
        if self.stages.contains(StageId::Callee) {
            self.callees.note(self.program, &self.corpus, record, sample, &mut self.rng);
        }
    }

    /// Until [`Self::leave_focus`], `corpus` and `flip_counts` are those of the focus.
    pub fn enter_focus(&mut self, mut focus: FocusCorpus) {
        self.swap_with(&mut focus);
        self.focus = Some(focus);
    }

    pub fn leave_focus(&mut self) -> Option<FocusCorpus> {
        let mut focus = self.focus.take()?;
        self.swap_with(&mut focus);
        Some(focus)
    }

    fn swap_with(&mut self, focus: &mut FocusCorpus) {
        std::mem::swap(&mut self.corpus, &mut focus.corpus);
        std::mem::swap(&mut self.flip_counts, &mut focus.flip_counts);
    }

    pub fn is_focused(&self) -> bool {
        self.focus.is_some()
    }

    /// The step from which on the conditions of the last run have no bearing on the focus or on an open goal.
    pub fn end_of_interest(&self) -> u32 {
        let record = self.executor.record();
        match self.focus.as_ref().and_then(|focus| focus.step_in(record)) {
            Some(step) => step + 1,
            None => record.course.dead_end.map_or(u32::MAX, |off_course| off_course.step),
        }
    }
}
