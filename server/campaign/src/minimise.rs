//! Gives each outcome the plainest scenario that still takes it, and confirms that scenario.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use reachlens_scenario::{Reached, Scenario, ScenarioRun, Target};
use reachlens_smt::Budget;
use rustc_hash::FxHashMap;

use crate::corpus::Entry;
use crate::execute::{Grade, Limit, hash};
use crate::shrink::{Judge, Shrinker};
use crate::state::State;

/// What a scenario did. Outcomes with the same entry propose the same changes, so each is run only once.
struct Trial {
    entry: Rc<Entry>,
    /// By their numbers, in ascending order.
    outcomes: Vec<u32>,
    /// Whether its objects have been destroyed without a fault. `None` until that matters.
    is_correct: Option<bool>,
}

#[derive(Default)]
struct Trials {
    by_hash: FxHashMap<u64, Trial>,
    bytes: u64,
}

/// The wanted outcomes that have a scenario, each with its best entry and whether that is minimal.
pub type Chosen = BTreeMap<Target, (Rc<Entry>, bool)>;

pub fn choose(state: &State) -> Chosen {
    let best = |&(target, number)| {
        Some((target, (state.corpus.best(number).filter(|it| it.grade > Grade::Faulty)?.clone(), false)))
    };
    state.goals.wanted.iter().filter_map(best).collect()
}

/// Works until the executor's budget is spent. All outcomes lose their needless steps before any gets plainer values.
pub fn minimise(state: &mut State) -> Chosen {
    let (mut chosen, mut trials) = (choose(state), Trials::default());
    let mut order = state.goals.wanted.clone();
    order.retain(|(target, _)| chosen.contains_key(target));
    order.sort_by_key(|(target, _)| chosen[target].0.work);
    for is_thorough in [false, true] {
        let pass = state.executor.budget.share(if is_thorough { 1.0 } else { 0.4 });
        for (done, &(target, number)) in order.iter().enumerate() {
            let Some(entry) = state.corpus.best(number).cloned().filter(|_| !pass.is_spent()) else {
                break;
            };
            // No outcome may take much more than its part of what is left.
            let budget = pass.share((8.0 / (order.len() - done) as f64).min(1.0));
            let limit = state.limit_near(&entry);
            let judge =
                TakesOutcome { state, trials: &mut trials, number, limit, budget, best: entry.clone() };
            let mut shrinker = Shrinker::new(judge.state.catalog, entry.scenario.clone(), judge);
            if is_thorough {
                shrinker.minimise();
            } else {
                shrinker.trim();
            }
            chosen.insert(target, (shrinker.judge.best.clone(), is_thorough && !shrinker.judge.is_spent()));
        }
    }
    for &(target, number) in &order {
        if let (Some((entry, false)), Some(best)) = (chosen.get_mut(&target), state.corpus.best(number)) {
            *entry = best.clone();
        }
    }
    chosen
}

/// Runs each chosen scenario once more. It leaves out those that it has no time for.
pub fn confirm(state: &mut State, chosen: &Chosen) -> BTreeMap<Target, Reached> {
    let mut runs: FxHashMap<(&Scenario, bool), Option<Arc<ScenarioRun>>> = FxHashMap::default();
    let mut reached = BTreeMap::new();
    for (&target, (entry, is_minimal)) in chosen {
        let run = runs.entry((&entry.scenario, *is_minimal)).or_insert_with(|| {
            let run = state
                .executor
                .confirm(&entry.scenario, entry.limit)
                .filter(|_| !state.executor.budget.is_spent());
            run.map(|run| Arc::new(ScenarioRun { is_rough: !is_minimal, ..run }))
        });
        if let Some(run) = run
            && let Some(&(_, moment)) = run.outcomes.iter().find(|(taken, _)| *taken == target)
        {
            reached.insert(target, Reached { run: run.clone(), moment });
        }
    }
    reached
}

struct TakesOutcome<'s, 'p> {
    state: &'s mut State<'p>,
    trials: &'s mut Trials,
    number: u32,
    limit: Limit,
    budget: Budget,
    best: Rc<Entry>,
}

impl Judge for TakesOutcome<'_, '_> {
    fn accept(&mut self, scenario: &Scenario) -> Option<Scenario> {
        const MOST_BYTES: u64 = 32 << 20;
        let (state, key) = (&mut *self.state, hash(scenario));
        if self.trials.bytes > MOST_BYTES {
            *self.trials = Trials::default();
        }
        let mut holds_its_run = false;
        let trial = self.trials.by_hash.entry(key).or_insert_with(|| {
            state.executor.run(scenario, self.limit);
            holds_its_run = true;
            let taken = state.executor.record().program_outcomes.taken();
            let mut outcomes: Vec<_> = taken.iter().map(|taken| taken.number).collect();
            outcomes.sort_unstable();
            let entry = state.entry(state.executor.performed(scenario), self.limit, None);
            self.trials.bytes += 500 + 8 * entry.size + 4 * outcomes.len() as u64;
            Trial { entry: Rc::new(entry), outcomes, is_correct: None }
        });
        state.executor.spend(50);
        let entry = &trial.entry;
        if entry.grade < self.best.grade
            || entry.scenario.steps.is_empty()
            || trial.outcomes.binary_search(&self.number).is_err()
        {
            return None;
        }
        if trial.is_correct.is_none() {
            if !holds_its_run {
                state.executor.run(&entry.scenario, self.limit);
            }
            // A run that the budget cuts looks like one that never ends.
            let is_correct =
                state.misuse(&entry.scenario, self.limit).is_none() && !state.executor.budget.is_spent();
            trial.is_correct = Some(is_correct);
            trial
                .outcomes
                .iter()
                .filter(|_| is_correct)
                .for_each(|&outcome| state.corpus.offer(outcome, entry));
        }
        if trial.is_correct != Some(true) {
            return None;
        }
        self.best = entry.clone();
        Some(entry.scenario.clone())
    }

    fn is_spent(&self) -> bool {
        self.budget.is_spent()
    }
}
