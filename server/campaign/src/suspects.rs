//! The faults and leaks that runs have shown, and the scenarios that wait to be judged for each.
//!
//! Most faults are the caller's mistakes, and a search meets the same ones all the time. A real bug may hide among
//! them, at the same operation. So each symptom keeps scenarios that differ in their [`Circumstances`], and gets ever
//! fewer turns while they turn out to be mistakes.

use reachlens_program::FunctionId;
use reachlens_scenario::{Action, Bug, BugQuestion, Datum, Name, Scenario, Symptom};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::corpus::Entry;
use crate::execute::{Executor, Limit, hash};

const MOST_WAITING: usize = 4;

/// What tells a bug from a mistake more often than not.
#[derive(Hash)]
struct Circumstances<'s> {
    last_root: Option<&'s Name>,
    /// The call in that root.
    stack: Option<reachlens_program::Site>,
    has_failure: bool,
    has_null: bool,
    is_one_call: bool,
    /// Whether the access was to the caller's memory, and whether its size was known.
    memory: Option<(bool, bool)>,
}

pub struct Case {
    pub symptom: Symptom,
    pub scenario: Scenario,
    pub limit: Limit,
}

#[derive(Default)]
struct Suspect {
    waiting: Vec<Case>,
    /// By circumstances, how many runs have had them.
    hits: FxHashMap<u64, u32>,
    /// How many of its scenarios have been judged.
    trials: u32,
    is_settled: bool,
    is_repeated: bool,
    bug: Option<Bug>,
}

pub struct Suspects {
    functions: FxHashSet<FunctionId>,
    /// In the order in which they came, so that the search repeats exactly.
    all: Vec<(Symptom, Suspect)>,
    indices: FxHashMap<Symptom, usize>,
    /// How many of `all` the question has named.
    known: usize,
}

impl Suspects {
    pub fn new(question: &BugQuestion) -> Self {
        const TRIALS_OF_EXCUSED: u32 = 2;
        let functions = question.functions.iter().copied().collect();
        let mut suspects = Self { functions, all: Vec::new(), indices: FxHashMap::default(), known: 0 };
        question.found.iter().for_each(|&symptom| suspects.get(symptom).is_settled = true);
        question.excused.iter().for_each(|&symptom| suspects.get(symptom).trials = TRIALS_OF_EXCUSED);
        Self { known: suspects.all.len(), ..suspects }
    }

    pub fn are_sought(&self) -> bool {
        !self.functions.is_empty()
    }

    pub fn are_sought_in(&self, function: FunctionId) -> bool {
        self.functions.contains(&function)
    }

    pub fn is_settled(&self, symptom: Symptom) -> bool {
        self.indices.get(&symptom).is_some_and(|&index| self.all[index].1.is_settled)
    }

    fn get(&mut self, symptom: Symptom) -> &mut Suspect {
        let index = *self.indices.entry(symptom).or_insert_with(|| {
            self.all.push((symptom, Suspect::default()));
            self.all.len() - 1
        });
        &mut self.all[index].1
    }

    /// The executor's run of the scenario has shown the symptom.
    pub fn note(&mut self, executor: &Executor, symptom: Symptom, scenario: &Scenario, limit: Limit) {
        if let Some(&index) = self.indices.get(&symptom) {
            self.all[index].1.is_repeated = true;
        }
        let is_sought = executor.anchor(symptom.1).is_some_and(|anchor| self.are_sought_in(anchor.function));
        if !is_sought || self.is_settled(symptom) {
            return;
        }
        let suspect = self.get(symptom);
        let hits = suspect.hits.entry(hash(Circumstances::of(executor, scenario))).or_default();
        *hits += 1;
        if hits.is_power_of_two() && hits.ilog2().is_multiple_of(3) {
            suspect.waiting.push(Case { symptom, scenario: executor.performed(scenario), limit });
            if suspect.waiting.len() > MOST_WAITING {
                suspect.waiting.sort_by_key(|case| Entry::size_of(&case.scenario));
                suspect.waiting.truncate(MOST_WAITING);
            }
        }
    }

    /// The smallest scenario of the symptom that has had the fewest trials, if that is at most `most_trials`.
    pub fn next_case(&mut self, most_trials: u32) -> Option<Case> {
        let open = self.all.iter_mut().map(|(_, suspect)| suspect);
        let suspect = open
            .filter(|it| !it.waiting.is_empty() && it.trials <= most_trials)
            .min_by_key(|it| it.trials)?;
        suspect.trials += 1;
        let smallest =
            (0..suspect.waiting.len()).min_by_key(|&at| Entry::size_of(&suspect.waiting[at].scenario))?;
        Some(suspect.waiting.remove(smallest))
    }

    /// For a case whose trial was cut short.
    pub fn put_back(&mut self, case: Case) {
        let suspect = self.get(case.symptom);
        suspect.trials -= 1;
        suspect.waiting.push(case);
    }

    pub fn record(&mut self, bug: Bug) {
        let suspect = self.get(bug.symptom());
        if bug.is_finding() {
            suspect.is_settled = true;
            suspect.waiting.clear();
        }
        if suspect.bug.as_ref().is_none_or(|known| bug.cost() < known.cost()) {
            suspect.bug = Some(bug);
        }
    }

    /// Whether a symptom waits for its first trial.
    pub fn has_new(&self) -> bool {
        self.all.iter().any(|(_, suspect)| suspect.trials == 0 && !suspect.waiting.is_empty())
    }

    /// For a later search, the scenarios of the symptoms that have had few trials.
    pub fn unjudged(&self) -> impl Iterator<Item = Scenario> {
        let open = self.all.iter().filter(|(_, suspect)| suspect.trials < 2);
        open.flat_map(|(_, suspect)| &suspect.waiting).map(|case| case.scenario.clone())
    }

    pub fn bugs(&self) -> Vec<Bug> {
        self.all.iter().filter_map(|(_, suspect)| suspect.bug.clone()).collect()
    }

    /// Those that the question has named and a run has shown.
    pub fn repeated(&self) -> Vec<Symptom> {
        self.all[..self.known].iter().filter(|(_, it)| it.is_repeated).map(|&(symptom, _)| symptom).collect()
    }
}

impl<'s> Circumstances<'s> {
    fn of(executor: &Executor, scenario: &'s Scenario) -> Self {
        let done = &scenario.steps[..executor.steps().len().min(scenario.steps.len())];
        let last_call = done.iter().rev().find_map(|step| match &step.action {
            Action::Call { root, arguments, .. } => Some((root, arguments)),
            _ => None,
        });
        let access = executor.runner.refused_access();
        Self {
            last_root: last_call.map(|(root, _)| root),
            stack: executor.runner.call_stack().last(),
            has_failure: executor.has_failure(),
            has_null: last_call.is_some_and(|(_, arguments)| arguments.contains(&Datum::NULL)),
            is_one_call: done.len() == 1,
            memory: access
                .map(|it| (it.is_callers, it.object.and_then(|object| executor.bounds_of(object)).is_some())),
        }
    }
}
