//! Changes a few values of one step, or of the world, at random.

use reachlens_scenario::{Action, Interrupt, Scenario};
use reachlens_smt::bits::mask;

use super::for_a_turn;
use crate::catalog::{Form, NumberForm};
use crate::compose::random_number;
use crate::corpus::Entry;
use crate::edit::{Holder, Place, places};
use crate::execute::{Asked, Subject};
use crate::state::State;

/// What a run of the entry met in one step, beside the step's own values.
struct Surroundings {
    asked: Vec<Asked>,
    polls: u32,
    reads_input: bool,
}

pub fn havoc(state: &mut State, entry: &Entry) {
    let (count, limit) = (entry.scenario.steps.len(), state.limit_near(entry));
    let step = match state.rng().u8(..4) {
        0 | 1 => count - 1,
        2 => count.saturating_sub(2),
        _ => state.rng().usize(..count),
    };
    state.executor.run(&entry.scenario, limit);
    let surroundings = Surroundings {
        asked: state.executor.asked().into_iter().filter(|asked| asked.step == step).collect(),
        polls: state.executor.steps().get(step).map_or(0, |log| log.polls),
        reads_input: state.executor.runner.reads_standard_input(),
    };
    for_a_turn(state, |state| {
        let mut scenario = entry.scenario.clone();
        for _ in 0..1 + state.rng().u32(..4) * state.rng().u32(..2) {
            change(state, &mut scenario, step, &surroundings);
        }
        if scenario != entry.scenario {
            state.attempt(&scenario, limit);
        }
    });
}

/// Changes one value of the step.
pub(super) fn change_value(state: &mut State, scenario: &mut Scenario, step: usize) {
    let places = places(state.catalog, scenario, step);
    let weight = |place: &Place| match place.form {
        Form::Fixed { .. } | Form::End | Form::Stream(..) | Form::Receiver(_) | Form::Record(_) => 0,
        Form::Text { .. } => 8,
        Form::Buffer(buffer) if buffer.elements.are_bytes() && !buffer.is_output => 12,
        Form::Number(_) | Form::Buffer(_) | Form::Array { .. } => 3,
        _ => 1,
    };
    let mut left = state.rng().u32(..places.iter().map(weight).sum::<u32>().max(1));
    for place in places {
        match left.checked_sub(weight(&place)) {
            Some(rest) => left = rest,
            None => return state.composer.change(scenario, step, place),
        }
    }
}

/// Changes the command line or a part of the world.
pub(super) fn change_outside(state: &mut State, scenario: &mut Scenario, reads_input: bool) {
    let mut holders = Holder::all_outside(scenario);
    holders.retain(|&holder| holder != Holder::StandardInput || reads_input);
    let contents: Vec<_> =
        holders.iter().copied().filter(|holder| !matches!(holder, Holder::Argument(_))).collect();
    let rng = state.rng();
    let holder = match rng.u8(..8) {
        0..4 if !contents.is_empty() => rng.choice(contents),
        0..5 => rng.choice(holders),
        _ => None,
    };
    if let Some((bytes, is_text)) = holder.and_then(|holder| holder.bytes(scenario)) {
        let is_lines = !is_text && state.rng().u8(..5) == 0;
        let mut mutator = state.composer.bytes();
        if is_lines && mutator.rng.bool() {
            let lines: Vec<_> = bytes.split(|&byte| byte == b'\n').filter(|line| !line.is_empty()).collect();
            let line = mutator.rng.choice(lines).unwrap_or_default().to_vec();
            bytes.splice(..0, [line, b"\n".to_vec()].concat().repeat(mutator.rng.usize(1..4)));
        } else if is_lines {
            bytes.extend([mutator.fresh(true), b"\n".to_vec()].concat());
        } else {
            mutator.mutate(bytes, is_text);
        }
    } else if let Action::Launch { arguments } = &mut scenario.steps[0].action {
        state.composer.change_command_line(arguments);
    }
}

fn change(state: &mut State, scenario: &mut Scenario, step: usize, surroundings: &Surroundings) {
    let is_launch = matches!(scenario.steps[step].action, Action::Launch { .. });
    let has_world =
        surroundings.reads_input || !scenario.world.files.is_empty() || !scenario.world.variables.is_empty();
    let asked = state.rng().choice(&surroundings.asked).copied();
    // Failures are tried one by one when an entry is new, so few are added here.
    let odds_of_answer =
        if asked.is_some_and(|asked| asked.subject == Subject::Failure) || is_launch { 32 } else { 2 };
    if let Some(asked) = asked.filter(|_| state.rng().u8(..odds_of_answer) == 0) {
        change_answers(state, scenario, asked, &surroundings.asked);
    } else if surroundings.polls > 0 && state.catalog.handlers().next().is_some() && state.rng().u8(..3) == 0
    {
        add_interrupt(state, scenario, step, surroundings.polls);
    } else if is_launch || (has_world && state.rng().u8(..4) > 0) {
        change_outside(state, scenario, surroundings.reads_input);
    } else {
        change_value(state, scenario, step);
    }
}

fn change_answers(state: &mut State, scenario: &mut Scenario, asked: Asked, all: &[Asked]) {
    const MOST_REPEATED: u32 = 40;
    let answers = &mut scenario.steps[asked.step].answers;
    let (dictionary, rng) = (&state.catalog.dictionary, &mut state.composer.rng);
    if !answers.is_empty() && rng.u8(..8) == 0 {
        answers.remove(rng.usize(..answers.len()));
        return;
    }
    if let Subject::Number(8..) | Subject::Reread(8..) = asked.subject
        && let Some(word) = rng.choice(&dictionary.tokens).filter(|_| rng.u8(..8) == 0)
    {
        // A stub or a data register may give one byte of a message at a time.
        for (nth, &byte) in (asked.nth..).zip(word) {
            Asked { nth, ..asked }.answer(answers, byte.into());
        }
        return;
    }
    let bits = match asked.subject {
        Subject::Failure => 1,
        Subject::Pointer => rng.u128(..2),
        Subject::Number(width) | Subject::Reread(width) if rng.u8(..8) == 0 => mask(width),
        Subject::Number(width) | Subject::Reread(width) => {
            random_number(&NumberForm { width, ..NumberForm::default() }, dictionary, rng)
        }
    };
    // A device that is busy or broken tends to stay so.
    let asked_in_all = all.iter().filter(|other| other.topic == asked.topic).count() as u32;
    let repeats = if rng.u8(..4) == 0 { rng.u32(..=MOST_REPEATED.min(2 * asked_in_all)) } else { 0 };
    for nth in asked.nth..=asked.nth + repeats {
        Asked { nth, ..asked }.answer(answers, bits);
    }
}

fn add_interrupt(state: &mut State, scenario: &mut Scenario, step: usize, polls: u32) {
    let handlers: Vec<_> = state.catalog.handlers().collect();
    let interrupts = &mut scenario.steps[step].interrupts;
    let rng = state.rng();
    let handler = &handlers[rng.usize(..handlers.len())].name;
    let latest = interrupts.iter().map(|interrupt| interrupt.poll).max().unwrap_or(0);
    let (first, spacing) = (rng.u32(..polls.min(latest + 8)), rng.u32(..4));
    let count = if rng.bool() { 1 } else { rng.u32(2..20) };
    interrupts.extend(
        (0..count).map(|index| Interrupt { poll: first + index * spacing, handler: handler.clone() }),
    );
}
