//! Runs scenarios in the interpreter, and counts the effort. It knows nothing of goals or of the corpus.
//!
//! A step that would be the caller's mistake is skipped. So a mutation need not know which locals will turn out to
//! be null or freed, and what remains of a scenario is one that a correct caller could write.

mod arguments;
mod checkpoint;
mod cleanup;
mod confirm;
mod faults;
mod launch;
mod steps;
mod tape;
mod variables;

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use checkpoint::SharedStart;
pub use faults::{Bounds, symptom_of};
use launch::Hooks;
use reachlens_program::{FunctionId, Program, Site};
use reachlens_scenario::{Action, Local, Scenario, Step, StepRecord};
use reachlens_semantics::run::{Ending, Options, Record, Runner, Word};
use reachlens_smt::Budget;
pub use tape::{Asked, Subject, hash};
use tape::{Tape, TapeFiller};
pub use variables::{Variable, Variables};

use crate::catalog::{Catalog, Holding};
use crate::edit::{self, LiveLocal};

/// A unit of work takes about this long.
const NANOSECONDS_PER_WORK: u64 = 10;
/// The work of making a guess and of setting up its run.
const WORK_PER_RUN: u64 = 200;
/// How many times slower a traced run is.
const TRACING_COST: u64 = 3;

pub fn effort_of(work: u64) -> Duration {
    Duration::from_nanos(work * NANOSECONDS_PER_WORK)
}

pub fn work_of(effort: Duration) -> u64 {
    effort.as_nanos() as u64 / NANOSECONDS_PER_WORK
}

/// How good a run is as evidence, from worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    /// It ends in a fault or breaks a precondition, so its calls may be the caller's mistake. It is no evidence.
    Faulty,
    /// No test can repeat it.
    Untestable,
    /// An allocation or a system call fails.
    Failing,
    Plain,
}

/// When a run is cut.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    pub work: u64,
    /// The most work in one call without an edge that is new to the run.
    pub patience: u64,
}

/// A local of the scenario, with the pointer that it holds. For a struct, that is its address.
#[derive(Clone, Copy)]
struct Bound {
    local: Local,
    holding: Holding,
    word: Word,
    is_destroyed: bool,
}

/// What became of one step.
#[derive(Clone, Default)]
pub struct StepLog {
    pub was_skipped: bool,
    /// The work of the run when the step was over.
    pub end: u64,
    pub polls: u32,
    /// A round of the call returned an enumerator other than that for success.
    pub gave_error_code: bool,
    interrupted_at: Vec<Site>,
    /// Only a detailed run fills it.
    record: StepRecord,
}

/// How far the scenario has got.
#[derive(Clone, Default)]
struct Progress {
    locals: Vec<Bound>,
    steps: Vec<StepLog>,
    command_line: Vec<Word>,
    /// The strings and buffers that have been passed, by their objects.
    bounds: Vec<(u32, Bounds)>,
    /// As [`StepLog::gave_error_code`], for the step that is under way.
    gave_error_code: bool,
    /// `None` while every step has returned.
    ending: Option<Ending>,
}

pub struct Executor<'p> {
    program: &'p Program,
    catalog: &'p Catalog,
    pub runner: Runner<'p>,
    hooks: Hooks,
    tape: Rc<RefCell<Tape>>,
    pub variables: Variables,
    progress: Progress,
    shared_start: SharedStart<'p>,
    limit: Limit,
    /// Real code often looks at the low bits of a buffer's address, which only an aligned buffer gives a value.
    aligns_generously: bool,
    pub budget: Budget,
    /// All the effort so far. It stands in for time, so that the search repeats exactly.
    work: u64,
    runs: u64,
}

impl<'p> Executor<'p> {
    /// `any` is one of the roots.
    pub fn new(program: &'p Program, catalog: &'p Catalog, any: FunctionId, budget: &Budget) -> Self {
        let (mut runner, tape) = (Runner::for_scenarios(program, any), Rc::<RefCell<Tape>>::default());
        let managed = catalog.managed.iter().map(|managed| managed.ty);
        runner.set_filler(Box::new(TapeFiller::new(program, managed, tape.clone())));
        runner.budget = Some(budget.clone());
        Self {
            program,
            catalog,
            runner,
            hooks: Hooks::new(program),
            tape,
            variables: Variables::default(),
            progress: Progress::default(),
            shared_start: SharedStart::default(),
            limit: Limit { work: 0, patience: 0 },
            aligns_generously: true,
            budget: budget.clone(),
            work: 0,
            runs: 0,
        }
    }

    pub fn set_budget(&mut self, budget: &Budget) {
        self.budget = budget.clone();
        self.runner.budget = Some(budget.clone());
    }

    pub fn run(&mut self, scenario: &Scenario, limit: Limit) {
        self.limit = limit;
        let saved_work = self.skip_shared_start(scenario);
        self.perform(&scenario.steps);
        self.remember_start(scenario);
        self.count_run(self.runner.work() - saved_work);
    }

    pub fn trace(&mut self, scenario: &Scenario, limit: Limit) {
        self.run_with(scenario, limit, Options { trace: true, vary_untestable: true, ..Options::default() });
    }

    fn run_with(&mut self, scenario: &Scenario, limit: Limit, options: Options) {
        self.limit = limit;
        self.begin(scenario, options);
        self.perform(&scenario.steps);
        self.count_run(self.runner.work() * if options.trace { TRACING_COST } else { 1 });
    }

    fn begin(&mut self, scenario: &Scenario, options: Options) {
        self.progress.locals.clear();
        self.progress.steps.clear();
        self.progress.bounds.clear();
        self.tape.borrow_mut().reset();
        self.variables.reset(options.trace && !options.detailed);
        self.runner.begin(options);
        self.limit_call();
        self.progress.ending = self.start_up(scenario).err();
    }

    /// Does those of the steps that the run has not done yet.
    fn perform(&mut self, steps: &[Step]) {
        for step in steps.iter().skip(self.progress.steps.len()) {
            if self.progress.ending.is_none() {
                self.perform_step(step);
            }
        }
        self.runner.finish(self.progress.ending.clone().unwrap_or(Ending::Returned(None)));
    }

    fn limit_call(&mut self) {
        let lull = self.runner.work() - self.runner.record.coverage.last_news();
        self.runner.limit_work(self.limit.work, Some(self.limit.patience + lull));
    }

    fn count_run(&mut self, work: u64) {
        self.runs += 1;
        self.spend(work + WORK_PER_RUN);
    }

    pub fn spend(&mut self, work: u64) {
        self.work += work;
        self.budget.count(effort_of(work));
    }

    /// Moves the search's own clock on, and leaves the budget alone.
    pub fn advance_clock(&mut self, work: u64) {
        self.work += work;
    }

    pub fn work(&self) -> u64 {
        self.work
    }

    pub fn runs(&self) -> u64 {
        self.runs
    }

    pub fn record(&self) -> &Record {
        &self.runner.record
    }

    pub fn steps(&self) -> &[StepLog] {
        &self.progress.steps
    }

    pub fn asked(&self) -> Vec<Asked> {
        self.tape.borrow().asked.clone()
    }

    /// Whether every step has returned, so that more can follow.
    pub fn is_complete(&self) -> bool {
        self.progress.ending.is_none()
    }

    /// Whether an allocation or a system call of the last run has failed.
    pub fn has_failure(&self) -> bool {
        self.tape.borrow().has_failure
    }

    pub fn is_precious(&self, file: &[u8]) -> bool {
        self.hooks.is_precious(file)
    }

    /// Of the last run, before it is known whether its objects can be destroyed.
    pub fn grade(&self, scenario: &Scenario) -> Grade {
        let (record, tape) = (self.record(), self.tape.borrow());
        // Any bytes are fair input for a program, so whatever goes wrong there is no mistake of the caller's.
        let is_launch =
            matches!(scenario.steps.first().map(|step| &step.action), Some(Action::Launch { .. }));
        let is_mistake = match record.ending {
            Ending::Rejected(_) => true,
            Ending::Undefined(..) | Ending::AssertionFailed(_) | Ending::TooDeep(_) => !is_launch,
            _ => false,
        };
        let is_interrupted = self.steps().iter().any(|step| !step.interrupted_at.is_empty());
        let has_obstacle =
            record.unmappable.is_some() || record.written_out_offsetof.is_some() || tape.has_reread;
        if is_mistake || tape.is_made_up {
            Grade::Faulty
        } else if !record.ending.is_clean() || has_obstacle || is_interrupted {
            Grade::Untestable
        } else if tape.has_failure {
            Grade::Failing
        } else {
            Grade::Plain
        }
    }

    /// The scenario of the last run, without the steps that it skipped or did not get to, and without the answers
    /// that it did not ask for.
    pub fn performed(&self, scenario: &Scenario) -> Scenario {
        let tape = self.tape.borrow();
        let mut steps = Vec::new();
        for (index, (step, log)) in scenario.steps.iter().zip(self.steps()).enumerate() {
            if !log.was_skipped {
                let mut step = step.clone();
                let was_asked = |topic, nth| {
                    tape.asked.iter().any(|it| (it.step, it.topic, it.nth) == (index, topic, nth))
                };
                step.answers.retain(|answer| was_asked(answer.topic, answer.nth));
                step.interrupts.retain(|interrupt| interrupt.poll < log.polls);
                step.interrupts.sort_by_key(|interrupt| interrupt.poll);
                steps.push(step);
            }
        }
        // A program can end in its start-up code, before its only step.
        if self.steps().is_empty() {
            steps.extend(
                scenario.steps.first().filter(|step| matches!(step.action, Action::Launch { .. })).cloned(),
            );
        }
        let mut performed = Scenario { steps, world: scenario.world.clone() };
        edit::renumber(&mut performed);
        performed
    }

    /// The locals that a further step could use.
    pub fn usable_locals(&self) -> Vec<LiveLocal> {
        let usable = self.progress.locals.iter().filter(|bound| self.is_usable(bound));
        usable.map(|bound| LiveLocal { local: bound.local, holding: bound.holding }).collect()
    }

    /// The local's pointer, unless it is null or its object is gone.
    pub fn usable(&self, local: Local, holding: Holding) -> Option<Word> {
        let bound = self.progress.locals.iter().rfind(|bound| bound.local == local)?;
        (bound.holding == holding && self.is_usable(bound)).then_some(bound.word)
    }

    fn is_usable(&self, bound: &Bound) -> bool {
        let is_there = match self.runner.pointee(bound.word) {
            Some(pointee) => pointee.is_live,
            None => self.runner.plain_bits(bound.word).is_some_and(|address| address != 0),
        };
        is_there && !bound.is_destroyed
    }
}

impl Bound {
    fn new(local: Local, holding: Holding, word: Word) -> Self {
        Self { local, holding, word, is_destroyed: false }
    }
}

impl Limit {
    pub const NONE: Self = Self { work: u64::MAX / 4, patience: u64::MAX / 4 };

    pub fn max(self, other: Self) -> Self {
        Self { work: self.work.max(other.work), patience: self.patience.max(other.patience) }
    }
}
