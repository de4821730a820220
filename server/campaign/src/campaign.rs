//! One search from its seeds to its answer.

use std::collections::BTreeSet;
use std::time::Duration;

use reachlens_facts::Facts;
use reachlens_program::Program;
use reachlens_results::witness::Trace;
use reachlens_scenario::{Interface, Scenario, ScenarioAnswer, ScenarioQuestion, Target};
use reachlens_smt::{Budget, Cancellation};
use rustc_hash::FxHashSet;

use crate::catalog::Catalog;
use crate::edit::fits;
use crate::execute::{Executor, Grade, Limit, effort_of};
use crate::hindrance::{Uncallable, hindrance};
use crate::minimise::{self, Chosen};
use crate::pace::LONGEST_RUN;
use crate::schedule::Scheduler;
use crate::state::State;
use crate::switches::StageId;
use crate::{stages, triage};

/// For a scenario of which it is not known how long it runs.
const GENEROUS_LIMIT: Limit = Limit { work: 2 * LONGEST_RUN, patience: LONGEST_RUN / 8 };
/// The seeds of a program whose main loop never ends must not take all the time.
const PATIENCE_WITH_SEEDS: u64 = 300_000;
const LEAST_TIME_TO_CONFIRM: Duration = Duration::from_millis(300);

pub fn search(
    program: &Program,
    facts: &Facts,
    question: &ScenarioQuestion,
    budget: &Budget,
) -> ScenarioAnswer {
    let catalog = Catalog::new(program, &question.interface);
    let uncallable = Uncallable::new(program, &catalog);
    let Some(any) = catalog.roots.first() else {
        let hindrances =
            question.wanted.iter().map(|&target| (target, uncallable.hindrance(&catalog, target.0)));
        return ScenarioAnswer {
            hindrances: hindrances.collect(),
            has_stalled: true,
            ..ScenarioAnswer::default()
        };
    };
    let mut state = State::new(program, facts, &catalog, any.function, question, budget);
    let whole = budget.remaining();
    state.in_stage(StageId::Seed, |state| replay(state, &question.seeds));
    let has_ended = explore(&mut state, budget, whole);
    // A symptom that was never judged would be thrown away.
    state.executor.set_budget(&budget.share(0.5));
    while !state.executor.budget.is_spent() && triage::judge_next(&mut state, 0) {}
    log(&state);

    state.executor.set_budget(
        &budget.at_most(budget.remaining().saturating_sub(time_to_confirm(&minimise::choose(&state)))),
    );
    let chosen = minimise::minimise(&mut state);
    // What has been found is not thrown away for want of a last run, even if the search is cancelled.
    let mut last_runs = budget.overtime(LEAST_TIME_TO_CONFIRM.max(budget.remaining() + whole / 4));
    if budget.cancellation.is_cancelled() {
        last_runs = Budget::new(LEAST_TIME_TO_CONFIRM, Cancellation::default());
    }
    state.executor.set_budget(&last_runs);
    let reached = minimise::confirm(&mut state, &chosen);
    let rough = reached.values().filter(|reached| reached.run.is_rough).count();
    tracing::debug!(
        wanted = question.wanted.len(),
        chosen = chosen.len(),
        reached = reached.len(),
        rough,
        work = state.work(),
        "scenarios"
    );

    let unreached =
        state.goals.wanted.iter().map(|&(target, _)| target).filter(|target| !reached.contains_key(target));
    let essentials = state.corpus.essentials();
    ScenarioAnswer {
        hindrances: unreached.map(|target| (target, hindrance(&state, facts, &uncallable, target))).collect(),
        taken: taken(&state),
        corpus: state.suspects.unjudged().chain(essentials.iter().map(|it| it.scenario.clone())).collect(),
        reached,
        bugs: state.suspects.bugs(),
        repeated: state.suspects.repeated(),
        has_stalled: has_ended && !state.suspects.has_new(),
    }
}

/// The steps of a scenario that [`search`] has found in this program.
pub fn trace(program: &Program, interface: &Interface, scenario: &Scenario, budget: &Budget) -> Trace {
    let catalog = Catalog::new(program, interface);
    match catalog.roots.first().filter(|_| fits(&catalog, scenario) && !scenario.steps.is_empty()) {
        Some(any) => Executor::new(program, &catalog, any.function, budget).narrate(scenario, GENEROUS_LIMIT),
        None => Trace::default(),
    }
}

fn replay(state: &mut State, seeds: &[Scenario]) {
    let mut seen = FxHashSet::default();
    for seed in seeds.iter().filter(|seed| seen.insert(*seed) && fits(state.catalog, seed)) {
        if state.executor.budget.is_spent() {
            break;
        }
        state.attempt(seed, Limit { work: GENEROUS_LIMIT.work, patience: PATIENCE_WITH_SEEDS });
    }
    // The search that found them has visited them.
    if !seeds.is_empty() {
        state.unvisited[1].clear();
        let visited = std::mem::take(&mut state.unvisited[0]);
        state.unvisited[1].extend(visited);
    }
}

/// Leaves enough of the budget to minimise and confirm what it finds. Tells whether it ended before its time.
fn explore(state: &mut State, budget: &Budget, whole: Duration) -> bool {
    state.executor.set_budget(&budget.at_most(budget.remaining().saturating_sub(whole / 16)));
    for root in state.catalog.roots.ids().chain(state.catalog.roots.ids()) {
        if state.goals.leads_on(root) && !state.should_stop() {
            state.in_stage(StageId::Extend, |state| stages::start(state, root));
        }
    }
    let (mut scheduler, mut reserve, mut next_estimate) = (Scheduler::default(), Duration::ZERO, 0);
    while !state.should_stop() && state.goals.are_in_reach() && budget.remaining() > reserve {
        scheduler.take_turn(state);
        if has_stalled(state) {
            return true;
        }
        if state.work() >= next_estimate {
            next_estimate = state.work() + state.work() / 16 + 100 * state.goals.wanted.len() as u64;
            reserve = time_to_minimise(&minimise::choose(state)).min(whole / 4);
        }
    }
    !state.goals.are_in_reach()
}

fn has_stalled(state: &State) -> bool {
    /// With only untestable scenarios for some goals, better ones are sought for this long.
    const PATIENCE_WITH_GOALS: u64 = 20_000_000;
    /// A small file gets this much for each of its roots, so that it is soon done.
    const PATIENCE_WITH_BUGS: u64 = 1_000_000;
    let is_past = |last: u64, patience: u64| state.work() > 2 * last + patience;
    let has_goals = !state.goals.are_met()
        && (state.goals.unreached > 0 || !is_past(state.last_progress, PATIENCE_WITH_GOALS));
    let patience = PATIENCE_WITH_BUGS * (2 + state.catalog.roots.len() as u64);
    !has_goals && (!state.suspects.are_sought() || is_past(state.last_coverage, patience))
}

fn time_to_confirm(chosen: &Chosen) -> Duration {
    const RUNS: u64 = 6;
    let entries: FxHashSet<_> = chosen.values().map(|(entry, _)| (entry.work, entry.size)).collect();
    effort_of(entries.into_iter().map(|(work, _)| RUNS * (work + 2_000)).sum())
}

fn time_to_minimise(chosen: &Chosen) -> Duration {
    const RUNS: u64 = 60;
    effort_of(chosen.values().map(|(entry, _)| RUNS * (entry.work + 1_000)).sum())
}

fn taken(state: &State) -> BTreeSet<Target> {
    let outcomes = &state.executor.record().program_outcomes;
    let bodies =
        state.program.functions.enumerate().filter_map(|(id, function)| Some((id, function.body.as_ref()?)));
    let all = bodies.flat_map(|(function, body)| body.outcomes.ids().map(move |outcome| (function, outcome)));
    all.filter(|&(function, outcome)| {
        state.corpus.best(outcomes.number(function, outcome)).is_some_and(|best| best.grade > Grade::Faulty)
    })
    .collect()
}

fn log(state: &State) {
    for (stage, name) in StageId::ALL {
        let counters = state.counters[stage as usize];
        tracing::debug!(
            stage = name,
            work = counters.work,
            runs = counters.runs,
            entries = counters.entries,
            outcomes = counters.outcomes
        );
    }
}
