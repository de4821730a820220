//! Runs inputs in the interpreter, and counts the effort. It knows nothing of goals or of the corpus.

use std::rc::Rc;
use std::time::Duration;

use reachlens_facts::{EntryState, Facts};
use reachlens_program::{Program, Scalar};
use reachlens_results::Question;
use reachlens_semantics::run::{Choice, Filler, InputSpace, Options, Record, Runner, Setup, SlotId, Source};
use reachlens_smt::Budget;

use crate::sample::{Quality, Sample};

/// A unit of work takes about this long.
const NANOSECONDS_PER_WORK: u64 = 10;
/// The work of setting up a run.
const WORK_PER_RUN: u64 = 50;
/// How many times slower a traced run is.
const TRACING_COST: u64 = 3;

pub fn effort_of(work: u64) -> Duration {
    Duration::from_nanos(work * NANOSECONDS_PER_WORK)
}

pub fn work_of(effort: Duration) -> u64 {
    effort.as_nanos() as u64 / NANOSECONDS_PER_WORK
}

pub fn runner_for<'p>(program: &'p Program, facts: &'p Facts, question: &Question) -> Runner<'p> {
    let start = EntryState::new(program, facts, question.entry);
    let is_fixed = Box::new(move |global| start.run_starts_initialised(global));
    let mut runner =
        Runner::new(Setup { program, entry: question.start(), target: question.function, is_fixed });
    runner.starts_program = program.starts_at_main(question.entry);
    runner.bounds = reachlens_interface::bounds(program, facts, question.start()).to_vec();
    runner.rigour = question.rigour;
    runner
}

pub struct Executor<'p> {
    program: &'p Program,
    pub runner: Runner<'p>,
    pub budget: Budget,
    /// All the effort so far. It stands in for time, so that the search repeats exactly.
    work: u64,
    runs: u64,
}

impl<'p> Executor<'p> {
    pub fn new(program: &'p Program, facts: &'p Facts, question: &Question) -> Self {
        let runner = runner_for(program, facts, question);
        Self { program, runner, budget: Budget::seconds(u64::MAX), work: 0, runs: 0 }
    }

    pub fn set_budget(&mut self, budget: &Budget) {
        self.budget = budget.clone();
        self.runner.budget = Some(budget.clone());
    }

    pub fn run(&mut self, inputs: &[(SlotId, Choice)], filler: Box<dyn Filler + 'p>, options: Options) {
        let work = self.runner.run(inputs, filler, options).work + WORK_PER_RUN;
        let slowdown = if options.trace { TRACING_COST } else { 1 };
        self.runs += 1;
        self.spend(work * slowdown + inputs.len() as u64);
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

    /// What the last run did.
    pub fn record(&self) -> &Record {
        &self.runner.record
    }

    pub fn space(&self) -> &InputSpace {
        &self.runner.space
    }

    pub fn last_sample(&self) -> Rc<Sample> {
        Rc::new(Sample::of(self.record()))
    }

    pub fn last_quality(&self) -> Quality {
        Quality::of(self.program, &self.runner)
    }

    /// Whether a run would make this choice anyway if the input were left out.
    pub fn is_default(&mut self, slot: SlotId, choice: Choice) -> bool {
        let space = &mut self.runner.space;
        let may_be_unchanged = !matches!(
            space.source_of(slot),
            Source::Argument(_) | Source::Pointee(_) | Source::CallResult(..)
        );
        choice == Choice::Unchanged || (!may_be_unchanged && choice == space.default_choice(slot))
    }

    /// In bytes.
    pub fn size_of(&self, scalar: Scalar) -> u64 {
        scalar.width(self.program.target.pointer_bits).div_ceil(8).into()
    }
}
