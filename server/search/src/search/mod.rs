//! The search as the engine sees it: give it goals, advance it, and ask for witnesses.

mod evidence;

use std::time::Duration;

pub use evidence::RunEnd;
use reachlens_facts::Facts;
use reachlens_program::{IdVec, Program, Site};
use reachlens_results::coverage::{Walk, WalkId};
use reachlens_results::witness::Seed;
use reachlens_results::{Question, hint};
use reachlens_semantics::run::Defaults;
use reachlens_smt::Budget;

use crate::counters::Counters;
use crate::executor::effort_of;
use crate::explore::Explorer;
use crate::feedback::SharedRuns;
use crate::goals::{Goal, Goals};
use crate::minimise::{self, Confirmed};
use crate::sample::USUAL_WORK_LIMIT;
use crate::scheduler::Scheduler;
use crate::stages::{Hint, Stage};
use crate::state::State;
use crate::switches::{StageId, StageSet};

pub struct Search<'p> {
    question: &'p Question,
    state: State<'p>,
    driver: Driver,
    has_started: bool,
}

/// What chooses the next guess.
enum Driver {
    Stages(Box<Scheduler>),
    Paths(Box<Explorer>),
}

impl<'p> Search<'p> {
    /// A search with the stages that the environment leaves on. The binary refuses to start if that switch is
    /// malformed; anywhere else, a malformed switch leaves all stages on.
    pub fn new(program: &'p Program, facts: &'p Facts, question: &'p Question, goals: &[Goal]) -> Self {
        Self::with_stages(program, facts, question, goals, StageSet::from_environment().unwrap_or_default())
    }

    pub fn with_stages(
        program: &'p Program,
        facts: &'p Facts,
        question: &'p Question,
        goals: &[Goal],
        stages: StageSet,
    ) -> Self {
        let driver = match Explorer::new(question.strategy) {
            Some(explorer) => Driver::Paths(Box::new(explorer)),
            None => Driver::Stages(Box::default()),
        };
        Self {
            question,
            state: State::new(program, facts, question, goals, stages),
            driver,
            has_started: false,
        }
    }

    /// A new search of the same function, for other goals.
    fn restart(&self, goals: &[Goal]) -> Self {
        Self::with_stages(self.state.program, self.state.facts, self.question, goals, self.state.stages)
    }

    /// A new search by stages that can replay this one's samples, since it numbers the inputs alike.
    fn derive(&self, goals: &[Goal], budget: &Budget) -> Self {
        let mut search = self.restart(goals);
        search.driver = Driver::Stages(Box::default());
        search.state.executor.set_budget(budget);
        search.state.executor.runner.space = self.state.executor.space().clone();
        search
    }

    /// A search that lets the operation at `site` carry on, and starts from what this one knows.
    pub fn tolerating(&self, site: Site, goal: Goal, budget: &Budget) -> Self {
        let mut search = self.derive(&[goal], budget);
        search.state.tolerated = Some(site);
        let blocks: Vec<_> = search.blocks_of(goal).iter().copied().chain([site.block]).collect();
        for sample in blocks.into_iter().flat_map(|block| self.state.corpus.samples_through(block)) {
            search.state.replay(&sample);
        }
        search
    }

    /// A new search for `goals` alone, which has repeated the runs that this one kept.
    pub fn replaying(&self, goals: &[Goal], budget: &Budget) -> Self {
        const MOST_WORK: u64 = 2_000_000;
        let mut search = self.derive(goals, budget);
        for sample in self.kept_samples() {
            if budget.is_spent() || search.work() > MOST_WORK {
                break;
            }
            search.state.replay(sample);
        }
        search
    }

    /// The search that meets the last of `goals` in the shortest run: this one, or a brief new one. A hit in a late
    /// round of a loop cannot be minimised into an early one where the values depend on the round.
    pub fn or_one_with_shorter_runs(self, goals: &[Goal], budget: &Budget) -> Self {
        const FEW_INPUTS: usize = 12;
        const EFFORT: u64 = 500_000;
        let found = |search: &Self| search.state.goals.found.get(goals.last()?).cloned();
        let Some(long) = found(&self).filter(|it| it.sample.inputs.len() > FEW_INPUTS) else { return self };
        let mut brief = self.restart(goals);
        brief.state.longest_run = long.sample.work / 2;
        brief.advance(EFFORT, budget);
        match found(&brief) {
            Some(short) if short.quality >= long.quality => brief.or_one_with_shorter_runs(goals, budget),
            _ => self,
        }
    }

    pub fn goals(&self) -> &Goals<'p> {
        &self.state.goals
    }

    /// Stops looking for a goal, as when it is proved unreachable.
    pub fn close(&mut self, goal: Goal) {
        self.state.goals.close(goal);
    }

    /// Makes goals of the `open` walks, and sees which of them the runs so far follow.
    pub fn pursue(&mut self, all: &IdVec<WalkId, Walk>, open: &[WalkId], budget: &Budget) {
        const LEAST_WORK_TO_REPLAY: u64 = 10_000_000;
        let samples: Vec<_> = self.kept_samples().cloned().collect();
        let state = &mut self.state;
        state.executor.set_budget(budget);
        state.goals.add_walks(all, open);
        state.last_progress = state.work();
        let end = state.work() + state.work() / 4 + LEAST_WORK_TO_REPLAY;
        for sample in samples {
            if state.should_stop() || state.work() > end {
                break;
            }
            state.replay(&sample);
        }
    }

    /// Starts from the witnesses of an earlier analysis.
    pub fn try_seeds(&mut self, seeds: &'p [Seed], budget: &Budget) {
        let state = &mut self.state;
        state.executor.set_budget(budget);
        for seed in seeds {
            if budget.is_spent() {
                return;
            }
            state.attempt(&[], Box::new(seed.filler(state.program)), seed.work_limit.max(USUAL_WORK_LIMIT));
        }
        if !seeds.is_empty() {
            state.attempt(&[], Box::new(Defaults), USUAL_WORK_LIMIT);
        }
    }

    /// Runs a model that the prover has found.
    pub fn try_hint(&mut self, hint: hint::Hint) {
        Hint.run(&mut self.state, hint);
    }

    /// From now on, offers good runs to the other searches from the same entry.
    pub fn share_runs(&mut self, shared: &'p SharedRuns) {
        if self.question.entry.is_some() && matches!(self.driver, Driver::Stages(_)) {
            self.state.shared_runs = Some(shared);
            self.state.executor.runner.watch.calls = true;
        }
    }

    /// Tries the runs that other searches have left.
    pub fn borrow_runs(&mut self) {
        let state = &mut self.state;
        // Which runs there are depends on which questions this worker happened to get before.
        let Some(shared) = state.shared_runs.filter(|_| !state.executor.budget.is_repeatable()) else {
            return;
        };
        for run in shared.nearest_to(state.program, state.facts, state.entry, state.target) {
            if state.should_stop() {
                break;
            }
            state.attempt(&[], Box::new(run.filler(state.program)), run.work_limit());
        }
    }

    /// Goes on for about `work` more, or until nothing is open.
    pub fn advance(&mut self, work: u64, budget: &Budget) {
        let state = &mut self.state;
        state.executor.set_budget(budget);
        let end = state.work().saturating_add(work);
        let is_first_turn = !std::mem::replace(&mut self.has_started, true);
        match &mut self.driver {
            Driver::Paths(explorer) => {
                if is_first_turn {
                    explorer.start(state);
                }
                explorer.advance(state, end);
            }
            Driver::Stages(scheduler) => {
                if is_first_turn && state.corpus.is_empty() {
                    state.attempt(&[], Box::new(Defaults), USUAL_WORK_LIMIT);
                }
                while state.work() < end && !state.should_stop() {
                    scheduler.take_turn(state);
                }
            }
        }
    }

    /// Minimises the best run for a goal while `budget` lasts, and runs it once more to confirm it.
    pub fn confirm(&mut self, goal: Goal, budget: &Budget) -> Option<Confirmed> {
        minimise::confirm(&mut self.state, goal, budget)
    }

    /// Whether the paths are explored in order, and none is left.
    pub fn is_exhausted(&self) -> bool {
        self.has_started && matches!(&self.driver, Driver::Paths(explorer) if explorer.is_exhausted())
    }

    /// Whether samples with a new edge still wait for their first visit.
    pub fn has_backlog(&self) -> bool {
        matches!(self.driver, Driver::Stages(_)) && self.state.corpus.has_backlog()
    }

    pub fn work(&self) -> u64 {
        self.state.work()
    }

    /// All the effort so far, as a metered [`Budget`] counts it.
    pub fn effort(&self) -> Duration {
        effort_of(self.work())
    }

    /// The work since a goal was last met, or met in a better way.
    pub fn work_without_progress(&self) -> u64 {
        self.work() - self.state.last_progress
    }

    pub fn counters(&self, stage: StageId) -> Counters {
        self.state.ledger.of(stage)
    }
}

impl Drop for Search<'_> {
    fn drop(&mut self) {
        let state = &self.state;
        state.ledger.log(&state.program.functions[state.target].name, state.totals());
    }
}
