//! What all stages share. Every guess goes through [`State::attempt`].

use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;

use fastrand::Rng;
use reachlens_facts::Facts;
use reachlens_program::{BlockId, FunctionId, Program, Site};
use reachlens_scenario::{Action, Scenario, ScenarioQuestion};
use reachlens_semantics::run::Ending;
use reachlens_smt::Budget;

use crate::catalog::Catalog;
use crate::compose::Composer;
use crate::corpus::{Approach, Corpus, Entry, Keys, News, StateVariables, cost};

use crate::execute::{Executor, Grade, Limit, hash, symptom_of};
use crate::goals::Goals;
use crate::pace::{LONGEST_RUN, Pace, WORK_PER_TURN};
use crate::shrink::{Judge, Shrinker};
use crate::suspects::Suspects;
use crate::switches::{StageId, Switches};

pub const MOST_STEPS: usize = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Novelty {
    #[default]
    Nothing,
    /// A count, a distance or a state.
    Minor,
    Coverage,
}

#[derive(Clone, Copy, Default)]
pub struct Counters {
    pub work: u64,
    pub runs: u64,
    pub entries: u32,
    pub outcomes: u32,
}

pub struct State<'p> {
    pub program: &'p Program,
    pub catalog: &'p Catalog,
    pub executor: Executor<'p>,
    pub composer: Composer<'p>,
    pub corpus: Corpus,
    pub goals: Goals,
    pub suspects: Suspects,
    pub switches: Switches,
    pub counters: [Counters; StageId::ALL.len()],
    /// The entries that wait for their first visit: those with new coverage, and the others.
    pub unvisited: [VecDeque<Rc<Entry>>; 2],
    /// The new entries with new coverage whose runs were cut.
    pub cut: Vec<Rc<Entry>>,
    /// By the block in which runs stop, or which waits for them, what they cannot do.
    pub unsupported: BTreeMap<(FunctionId, BlockId), (String, Site)>,
    /// The work at which a goal was last met.
    pub last_progress: u64,
    /// The work at which a run last covered something new.
    pub last_coverage: u64,
    pub pace: Pace,
    stage: StageId,
    /// The executor's work and runs when `stage` last changed.
    stage_start: (u64, u64),
    variables: StateVariables,
    keys: Keys,
}

impl<'p> State<'p> {
    /// `any` is one of the catalog's roots.
    pub fn new(
        program: &'p Program,
        facts: &Facts,
        catalog: &'p Catalog,
        any: FunctionId,
        question: &ScenarioQuestion,
        budget: &Budget,
    ) -> Self {
        let executor = Executor::new(program, catalog, any, budget);
        let (corpus, switches) = (Corpus::new(executor.record()), Switches::from_environment());
        let goals = Goals::new(program, facts, catalog, question, &executor.record().program_outcomes);

        let variables = if switches.is_on(StageId::States) {
            StateVariables::new(program, catalog)
        } else {
            StateVariables::default()
        };
        Self {
            program,
            catalog,
            executor,
            composer: Composer::new(catalog, Rng::with_seed(question.stream)),
            corpus,
            goals,
            suspects: Suspects::new(&question.bugs),
            switches,
            counters: Default::default(),
            unvisited: Default::default(),
            cut: Vec::new(),
            unsupported: BTreeMap::new(),
            last_progress: 0,
            last_coverage: 0,
            pace: Pace::new(catalog),
            stage: StageId::Seed,
            stage_start: (0, 0),
            variables,
            keys: Keys::default(),
        }
    }

    pub fn rng(&mut self) -> &mut Rng {
        &mut self.composer.rng
    }

    pub fn work(&self) -> u64 {
        self.executor.work()
    }

    /// No single run may take more than a small share of the search.
    pub fn longest_affordable_run(&self) -> u64 {
        (self.work() / 16).clamp(1_000_000, LONGEST_RUN)
    }

    pub fn should_stop(&self) -> bool {
        (self.goals.are_met() && !self.suspects.are_sought()) || self.executor.budget.is_spent()
    }

    /// Does the work under the stage's name, unless the stage is switched off.
    pub fn in_stage<T: Default>(&mut self, stage: StageId, work: impl FnOnce(&mut Self) -> T) -> T {
        if !self.switches.is_on(stage) {
            return T::default();
        }
        let outer = self.change_stage(stage);
        let result = work(self);
        self.change_stage(outer);
        result
    }

    fn change_stage(&mut self, stage: StageId) -> StageId {
        let now = (self.executor.work(), self.executor.runs());
        let counters = &mut self.counters[self.stage as usize];
        counters.work += now.0 - self.stage_start.0;
        counters.runs += now.1 - self.stage_start.1;
        self.stage_start = now;
        std::mem::replace(&mut self.stage, stage)
    }

    /// For guesses that are made from the entry.
    pub fn limit_near(&mut self, entry: &Entry) -> Limit {
        self.pace.limit_near(entry, &mut self.composer.rng)
    }

    /// Runs the scenario, and keeps it if it does something new. Afterwards the executor may hold another run.
    pub fn attempt(&mut self, scenario: &Scenario, limit: Limit) -> Novelty {
        let limit = self.pace.widened(self.catalog, limit, scenario);
        self.executor.run(scenario, limit);
        self.consider(scenario, limit)
    }

    /// As [`Self::attempt`], for the scenario that the executor has just run.
    pub fn consider(&mut self, scenario: &Scenario, limit: Limit) -> Novelty {
        let (grade, news) = self.news(scenario);
        self.note_fault(scenario, limit);
        if news.is_empty() && self.deserves_audit(grade) {
            self.misuse(scenario, limit);
        }
        if news.is_empty() || self.executor.budget.is_spent() {
            return Novelty::Nothing;
        }
        let (performed, ending) = (self.executor.performed(scenario), self.executor.record().ending.clone());
        if performed.steps.is_empty() {
            return Novelty::Nothing;
        }
        if let Ending::Unsupported { what, site } = &ending {
            for &block in self.executor.record().waiting.iter().chain(&[(site.function, site.block)]) {
                self.unsupported.entry(block).or_insert_with(|| (what.clone(), *site));
            }
        }
        if self.executor.is_complete() {
            return self.admit(performed, grade, news, limit);
        }
        // What the earlier steps did counts by itself.
        let mut novelty = Novelty::Nothing;
        if performed.steps.len() > 1 {
            novelty = self.attempt(&without_last_step(&performed), limit);
        }
        self.executor.run(&performed, limit);
        let (grade, mut news) = self.news(&performed);
        // The counts of a run that was cut say only where it was cut.
        news.retain(|news| {
            !matches!(ending, Ending::OutOfWork(_)) || !matches!(news, News::Count { .. } | News::Cheaper(_))
        });
        if news.is_empty() { novelty } else { novelty.max(self.admit(performed, grade, news, limit)) }
    }

    fn note_fault(&mut self, scenario: &Scenario, limit: Limit) {
        if let Some(symptom) = self.executor.fault() {
            self.suspects.note(&self.executor, symptom, scenario, limit);
        }
    }

    fn note_leaks(&mut self, scenario: &Scenario, limit: Limit) {
        for symptom in self.executor.leaks(scenario) {
            self.suspects.note(&self.executor, symptom, scenario, limit);
        }
    }

    /// Whether to look for leaks in a run that covers nothing new. That costs about as much as the run.
    fn deserves_audit(&mut self, grade: Grade) -> bool {
        const ODDS: u64 = 8;
        let is_aimed = matches!(self.stage, StageId::Seed | StageId::Vary);
        let is_due = is_aimed || (self.suspects.are_sought() && self.executor.runs().is_multiple_of(ODDS));
        is_due && grade > Grade::Faulty && !self.executor.runner.live_allocations().is_empty()
    }

    /// Of the last call of the executor's run.
    pub fn approach(&self, scenario: &Scenario) -> Option<Approach> {
        Approach::of_last_call(self.catalog, &self.executor, scenario)
            .filter(|_| self.switches.is_on(StageId::Approach))
    }

    fn read_keys(&mut self, scenario: &Scenario) {
        self.variables.read(&self.executor, &mut self.keys.states);
        self.keys.approach.clear();
        if let Some(approach) = self.approach(scenario) {
            self.keys.approach.extend(approach.keys(&self.executor));
        }
        // A root without branches covers no edge, and may still have a bug.
        let last = scenario.steps.last().filter(|_| self.suspects.are_sought());
        let was_done = self.executor.steps().last().is_some_and(|step| !step.was_skipped);
        let root = last.and_then(|step| self.catalog.root_of(step)).filter(|_| was_done);
        self.keys.approach.extend(root.map(|root| hash(&root.name)));
    }

    fn news(&mut self, scenario: &Scenario) -> (Grade, Vec<News>) {
        self.read_keys(scenario);
        let (record, grade) = (self.executor.record(), self.executor.grade(scenario));
        (grade, self.corpus.news(record, &self.keys, grade, cost(scenario, record.work)))
    }

    /// The executor holds the scenario's run.
    fn admit(&mut self, scenario: Scenario, grade: Grade, mut news: Vec<News>, limit: Limit) -> Novelty {
        let mut misuse = if grade == Grade::Faulty { None } else { self.misuse(&scenario, limit) };
        if misuse.is_some() {
            news.retain(|&news| self.corpus.is_first_sight(news));
        }
        let Some(&foremost) = news.first() else { return Novelty::Nothing };
        let mut kept = scenario;
        if self.stage != StageId::Seed
            && let Some(trimmed) =
                self.in_stage(StageId::Trim, |state| state.trimmed(&kept, grade, &news, limit))
        {
            self.executor.run(&trimmed, limit);
            let its_misuse = if grade == Grade::Faulty { None } else { self.misuse(&trimmed, limit) };
            if its_misuse.is_none() || misuse.is_some() {
                (kept, misuse) = (trimmed, its_misuse);
            }
        }
        self.executor.run(&kept, limit);
        if self.executor.budget.is_spent() {
            return Novelty::Nothing;
        }
        self.read_keys(&kept);
        let entry = Rc::new(self.entry(kept, limit, misuse));
        self.corpus.add(self.program, &entry, self.executor.record(), &self.keys);
        self.counters[self.stage as usize].entries += 1;
        if entry.grade == Grade::Plain && foremost.is_coverage() {
            self.pace.learn(self.catalog, &self.executor, &entry.scenario);
        }
        if entry.grade > Grade::Faulty && entry.grade != Grade::Failing && foremost.is_coverage() {
            self.composer.learn(&entry.scenario, entry.live.as_deref().unwrap_or_default());
        }
        self.note_progress(entry.grade);
        if foremost.is_coverage() {
            self.last_coverage = self.work();
        }
        if foremost.is_coverage() && matches!(entry.ending, Ending::OutOfWork(_)) {
            self.cut.push(entry.clone());
        }
        self.unvisited[usize::from(!foremost.is_coverage())].push_back(entry);
        if foremost.is_coverage() { Novelty::Coverage } else { Novelty::Minor }
    }

    fn note_progress(&mut self, grade: Grade) {
        let reached = self.goals.note(self.catalog, &self.executor.record().program_outcomes, grade);
        self.counters[self.stage as usize].outcomes += reached as u32;
        if reached > 0 {
            self.last_progress = self.work();
        }
    }

    /// For the run that the executor holds. `misuse` is as [`Self::misuse`] gives it.
    pub fn entry(&self, scenario: Scenario, limit: Limit, misuse: Option<Ending>) -> Entry {
        let record = self.executor.record();
        let grade = if misuse.is_some() { Grade::Faulty } else { self.executor.grade(&scenario) };
        let needed = Limit { work: record.work + 1, patience: 2 * record.longest_lull() + 1 };
        Entry {
            size: Entry::size_of(&scenario),
            scenario,
            grade,
            work: record.work,
            limit: if matches!(record.ending, Ending::OutOfWork(_)) { limit } else { needed },
            ending: misuse.unwrap_or_else(|| record.ending.clone()),
            live: (self.executor.is_complete() && grade > Grade::Faulty)
                .then(|| self.executor.usable_locals()),
        }
    }

    /// How destroying the objects of the executor's run goes wrong, if it does. A run that did not get to its end
    /// is judged by the steps before its last. What the cleanup shows of leaks and faults makes suspects.
    pub fn misuse(&mut self, scenario: &Scenario, limit: Limit) -> Option<Ending> {
        if !self.executor.is_complete() {
            self.note_leaks(scenario, limit);
            let is_launch = scenario.steps.iter().any(|step| matches!(step.action, Action::Launch { .. }));
            if is_launch || scenario.steps.len() < 2 {
                return None;
            }
            self.executor.run(&without_last_step(scenario), limit);
            return self.executor.is_complete().then(|| self.executor.clean_up().err())?.map(|it| it.ending);
        }
        let Err(mishap) = self.executor.clean_up() else {
            self.note_leaks(scenario, limit);
            return None;
        };
        if self.suspects.are_sought()
            && symptom_of(&mishap.ending).is_some_and(|it| !self.suspects.is_settled(it))
        {
            let whole = Scenario {
                steps: [&scenario.steps[..], &mishap.steps].concat(),
                world: scenario.world.clone(),
            };
            let limit = self.pace.widened(self.catalog, limit, &whole);
            self.executor.run(&whole, limit);
            self.note_fault(&whole, limit);
        }
        Some(mishap.ending)
    }

    fn trimmed(
        &mut self,
        scenario: &Scenario,
        grade: Grade,
        news: &[News],
        limit: Limit,
    ) -> Option<Scenario> {
        // With new coverage, the counts that came along with it are not worth a longer scenario.
        let needed =
            news.iter().copied().take_while(|it| it.is_coverage() == news[0].is_coverage()).collect();
        let end = self.work() + if news[0].is_coverage() { 3 * WORK_PER_TURN } else { WORK_PER_TURN / 4 };
        let judge = KeepsNews { state: self, needed, grade, limit, end };
        let mut shrinker = Shrinker::new(judge.state.catalog, scenario.clone(), judge);
        shrinker.trim();
        (shrinker.scenario != *scenario).then_some(shrinker.scenario)
    }
}

pub fn without_last_step(scenario: &Scenario) -> Scenario {
    Scenario { steps: scenario.steps[..scenario.steps.len() - 1].to_vec(), world: scenario.world.clone() }
}

struct KeepsNews<'s, 'p> {
    state: &'s mut State<'p>,
    needed: Vec<News>,
    grade: Grade,
    limit: Limit,
    /// The work at which it gives up.
    end: u64,
}

impl Judge for KeepsNews<'_, '_> {
    fn accept(&mut self, scenario: &Scenario) -> Option<Scenario> {
        self.state.executor.run(scenario, self.limit);
        self.state.read_keys(scenario);
        self.state.note_fault(scenario, self.limit);
        let State { executor, keys, .. } = self.state;
        let is_same = executor.grade(scenario) == self.grade
            && self.needed.iter().all(|news| news.holds_of(executor.record(), keys));
        is_same.then(|| executor.performed(scenario)).filter(|performed| !performed.steps.is_empty())
    }

    fn is_spent(&self) -> bool {
        self.state.work() >= self.end || self.state.executor.budget.is_spent()
    }
}
