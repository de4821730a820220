//! Starts scenarios, and adds calls to their ends.

use reachlens_scenario::{Action, Local, RootKind, Scenario, Step};

use super::for_a_turn;
use crate::catalog::RootId;
use crate::corpus::Entry;
use crate::edit::{LiveLocal, live_locals};
use crate::pace::WORK_PER_TURN;
use crate::state::{MOST_STEPS, State};

/// Calls the root from the initial state.
pub fn start(state: &mut State, root: RootId) {
    let mut scenario = Scenario::default();
    if state.catalog.roots[root].kind == RootKind::Main {
        scenario.steps.push(Step::new(Action::Launch { arguments: Vec::new() }));
    } else {
        state.composer.insert_call(&mut scenario, 0, root, &[]);
    }
    state.attempt(&scenario, state.pace.least_limit());
}

pub fn extend(state: &mut State, entry: &Entry) {
    let Some(live) = entry.live.as_ref().filter(|_| entry.scenario.steps.len() < MOST_STEPS) else { return };
    let limit = state.limit_near(entry);
    for_a_turn(state, |state| {
        let mut scenario = entry.scenario.clone();
        add_calls(state, &mut scenario, live);
        state.attempt(&scenario, limit);
    });
}

/// Tries each root that shares state with the last call as the next one. A call that leaves an object broken covers
/// nothing new, and neither does the call that then fails.
pub fn follow(state: &mut State, entry: &Entry) {
    const MOST_ROOTS: usize = 12;
    let Some(live) = entry.live.as_ref().filter(|_| entry.scenario.steps.len() < MOST_STEPS) else { return };
    let (last, dead) = (last_root(state, &entry.scenario), dead_locals(state, &entry.scenario, live));
    let mut partners: Vec<_> =
        state.catalog.roots.ids().filter(|&root| state.goals.shares_state(root, last)).collect();
    state.rng().shuffle(&mut partners);
    let (limit, end) = (state.limit_near(entry), state.work() + WORK_PER_TURN / 4);
    for root in partners.into_iter().take(MOST_ROOTS) {
        if state.work() > end || state.should_stop() {
            return;
        }
        let mut scenario = entry.scenario.clone();
        state.composer.insert_call(&mut scenario, entry.scenario.steps.len(), root, &dead);
        state.attempt(&scenario, limit);
    }
}

fn dead_locals(state: &State, scenario: &Scenario, live: &[LiveLocal]) -> Vec<Local> {
    let defined = live_locals(state.catalog, &scenario.steps).into_iter();
    defined.filter(|it| !live.contains(it)).map(|it| it.local).collect()
}

/// `live` are the locals that a run of the scenario leaves usable.
pub(super) fn add_calls(state: &mut State, scenario: &mut Scenario, live: &[LiveLocal]) {
    let (catalog, dead) = (state.catalog, dead_locals(state, scenario, live));
    let mut root = last_root(state, scenario);
    let (count, is_burst) = match state.rng().u8(..16) {
        0..9 => (1, false),
        9..13 => (state.rng().usize(2..5), false),
        13..15 => (state.rng().usize(2..9), true),
        _ => (state.rng().usize(8..25), true),
    };
    let mut added_work = 0;
    for index in 0..count {
        // A burst calls one root again and again, as a stream of bytes or of keys does.
        let keeps_root = root.is_some()
            && if is_burst && index > 0 { true } else { state.rng().u8(..if is_burst { 2 } else { 6 }) == 0 };
        if !keeps_root {
            root = state.goals.choose_root(catalog, live, root, &mut state.composer.rng);
        }
        let end = scenario.steps.len();
        if let Some(root) = root.filter(|_| end < MOST_STEPS && added_work < WORK_PER_TURN / 4) {
            added_work += state.pace.typical_work(root);
            state.composer.insert_call(scenario, end, root, &dead);
        }
    }
}

pub(super) fn last_root(state: &State, scenario: &Scenario) -> Option<RootId> {
    scenario.steps.iter().rev().find_map(|step| match &step.action {
        Action::Call { root, .. } => state.catalog.id_of(root),
        _ => None,
    })
}
