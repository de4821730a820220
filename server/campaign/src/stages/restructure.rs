//! Adds, drops, repeats, reorders and splices the calls of a scenario.

use reachlens_scenario::{Action, Datum, Scenario, Step, Style};
use reachlens_smt::bits::mask;

use super::extend::last_root;
use super::for_a_turn;
use super::havoc::change_value;
use crate::catalog::Form;
use crate::corpus::Entry;
use crate::edit::{self, Place, datum_mut, live_locals, places};
use crate::state::{MOST_STEPS, State};

pub fn restructure(state: &mut State, entry: &Entry) {
    if matches!(entry.scenario.steps[0].action, Action::Launch { .. }) {
        return;
    }
    let limit = state.limit_near(entry);
    for_a_turn(state, |state| {
        let mut scenario = entry.scenario.clone();
        for _ in 0..state.rng().u32(1..3) {
            if !scenario.steps.is_empty() {
                change(state, &mut scenario);
            }
        }
        if scenario != entry.scenario && scenario.steps.len() <= MOST_STEPS {
            state.attempt(&scenario, limit);
        }
    });
}

fn change(state: &mut State, scenario: &mut Scenario) {
    let count = scenario.steps.len();
    let (step, other) = (state.rng().usize(..count), state.rng().usize(..count));
    match state.rng().u8(..16) {
        0 => _ = scenario.steps.remove(step),
        1 => scenario.steps.swap(step, other),
        2 | 3 => {
            let times =
                if state.rng().bool() { state.rng().u32(1..6) } else { (1 << state.rng().u32(2..9)) + 1 };
            repeat(scenario, step, times);
        }
        4 => {
            let stretch = scenario.steps[step.min(other)..=step.max(other)].to_vec();
            let end = step.max(other) + 1;
            for _ in 0..state.rng().usize(1..=(12 / stretch.len()).max(1)) {
                scenario.steps.splice(end..end, stretch.iter().cloned().map(without_result));
            }
        }
        5 => count_up(state, scenario, step),
        6 if state.rng().bool() => count_up(state, scenario, step),
        6 => spell(state, scenario, step),
        7 | 8 => splice(state, scenario),
        9 => _ = state.composer.insert_assignment(scenario, step),
        10 => change_value(state, scenario, step),
        11 | 12 => state.composer.remake(scenario, step.min(other)),
        _ => {
            let (live, last) =
                (live_locals(state.catalog, &scenario.steps[..step]), last_root(state, scenario));
            if let Some(root) = state.goals.choose_root(state.catalog, &live, last, &mut state.composer.rng) {
                state.composer.insert_call(scenario, step, root, &[]);
            }
        }
    }
}

/// A step that defines a local is done once as it is, and then again without its result.
pub(super) fn repeat(scenario: &mut Scenario, step: usize, times: u32) {
    match scenario.steps[step].action {
        Action::Call { result: None, .. } => scenario.steps[step].times = times,
        Action::Call { .. } => {
            let again = Step { times, ..without_result(scenario.steps[step].clone()) };
            scenario.steps.insert(step + 1, again);
        }
        _ => {}
    }
}

fn without_result(mut step: Step) -> Step {
    if let Action::Call { result, .. } = &mut step.action {
        *result = None;
    }
    step
}

/// Repeats a call with one number going up or down, as keys and indices do.
fn count_up(state: &mut State, scenario: &mut Scenario, step: usize) {
    let numbers = places(state.catalog, scenario, step).into_iter().filter_map(|place| match place.form {
        Form::Number(number) if !number.is_closed && !number.is_float => Some((place.path, number.width)),
        _ => None,
    });
    let Some((path, width)) = state.rng().choice(numbers.collect::<Vec<_>>()) else { return };
    let stride = if state.rng().u8(..4) == 0 { u128::MAX } else { 1 };
    let mut next = without_result(scenario.steps[step].clone());
    for position in step + 1..step + 1 + (1 << state.rng().u32(..6)) {
        if let Some(Datum::Bits(bits)) = datum_mut(&mut next, path) {
            *bits = bits.wrapping_add(stride) & mask(width);
        }
        scenario.steps.insert(position, next.clone());
    }
}

/// Puts a call for each byte of a word before a call that takes one byte.
fn spell(state: &mut State, scenario: &mut Scenario, step: usize) {
    let takes_byte = |place: &Place| match place.form {
        Form::Number(number) => {
            !number.is_closed && (number.width == 8 || (number.style == Style::Character && number.width > 8))
        }
        _ => false,
    };
    let Some(place) = places(state.catalog, scenario, step)
        .into_iter()
        .find(|place| place.path.is_argument() && takes_byte(place))
    else {
        return;
    };
    let call = Step { times: 1, ..without_result(scenario.steps[step].clone()) };
    let calls = state.composer.bytes().token().into_iter().map(|byte| {
        let mut call = call.clone();
        datum_mut(&mut call, place.path).into_iter().for_each(|datum| *datum = Datum::Bits(byte.into()));
        call
    });
    let replaced = if state.rng().bool() { step } else { state.rng().usize(..=step) };
    scenario.steps.splice(replaced..step, calls);
}

/// Puts the steps of another entry before a step, which may then take the other's objects.
fn splice(state: &mut State, scenario: &mut Scenario) {
    let Some(other) = state.corpus.choose(&mut state.composer.rng).filter(|other| other.live.is_some())
    else {
        return;
    };
    let last = scenario.steps.len() - 1;
    let position = if state.rng().bool() { last } else { state.rng().usize(..=last) };
    let before = live_locals(state.catalog, &scenario.steps[..position]).len();
    edit::append(scenario, position, &other.scenario.steps);
    let user = position + other.scenario.steps.len();
    let live = live_locals(state.catalog, &scenario.steps[..user]);
    let takers: Vec<_> =
        places(state.catalog, scenario, user).into_iter().filter(|it| it.form.taken().is_some()).collect();
    let Some(place) = state.rng().choice(takers) else { return };
    let new: Vec<_> = live.iter().skip(before).filter(|it| Some(it.holding) == place.form.taken()).collect();
    if let Some((datum, new)) = datum_mut(&mut scenario.steps[user], place.path).zip(state.rng().choice(new))
    {
        *datum = Datum::Local(new.local);
    }
}
