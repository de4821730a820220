//! Tries, one at a time, the changes to a new entry that no condition on numbers points to: a missing file or
//! variable that is there, a null pointer, another named constant, and a call that fails.

use reachlens_scenario::{Datum, Entry as WorldEntry, Scenario, World};
use reachlens_semantics::run::InputKind;

use crate::catalog::Form;
use crate::corpus::Entry;
use crate::edit::{self, datum_mut, places};
use crate::execute::{Grade, Subject};
use crate::state::State;

const MOST_FAILURES: usize = 12;
const MOST_NAMES: usize = 8;
const MOST_PLACES: usize = 24;

pub fn vary(state: &mut State, entry: &Entry) {
    let (scenario, limit) = (&entry.scenario, state.limit_near(entry));
    let step = scenario.steps.len() - 1;
    state.executor.run(scenario, limit);
    let mut guesses = supplied(state, scenario);
    if entry.grade != Grade::Failing {
        guesses.extend(with_failures(state, scenario, step));
    }
    guesses.extend(with_other_values(state, scenario, step));
    for guess in guesses {
        if state.should_stop() {
            return;
        }
        state.attempt(&guess, limit);
    }
}

/// Each has one of the names that the last run looked for in vain.
fn supplied(state: &mut State, scenario: &Scenario) -> Vec<Scenario> {
    let mut guesses = Vec::new();
    for (kind, name) in state.executor.runner.missed_inputs().to_vec() {
        let mut guess = scenario.clone();
        let is_file =
            kind == InputKind::File && World::is_file_name(&name) && !state.executor.is_precious(&name);
        // `getopt` asks for this one in every run, and it only makes command lines harder to read.
        let is_variable =
            kind == InputKind::Variable && World::is_variable_name(&name) && name != b"POSIXLY_CORRECT";
        if is_file {
            guess.world.files.push(WorldEntry { name, bytes: state.composer.bytes().fresh(false) });
        } else if is_variable {
            guess.world.variables.push(WorldEntry { name, bytes: b"a".to_vec() });
        } else {
            continue;
        }
        guesses.push(guess);
    }
    guesses
}

/// Each lets one of the last run's calls fail. The latest come first, since earlier entries had the others.
fn with_failures(state: &State, scenario: &Scenario, step: usize) -> Vec<Scenario> {
    let asked = state.executor.asked().into_iter().rev();
    let failing = asked
        .filter(|asked| asked.step == step && matches!(asked.subject, Subject::Failure | Subject::Pointer));
    let guesses = failing.take(MOST_FAILURES).map(|asked| {
        let mut guess = scenario.clone();
        asked.answer(&mut guess.steps[step].answers, (asked.subject == Subject::Failure).into());
        guess
    });
    guesses.collect()
}

fn with_other_values(state: &State, scenario: &Scenario, step: usize) -> Vec<Scenario> {
    let mut guesses = Vec::new();
    for place in places(state.catalog, scenario, step).into_iter().take(MOST_PLACES) {
        let values = match place.form {
            Form::Number(number) => {
                number.named.iter().take(MOST_NAMES).map(|&bits| Datum::Bits(bits)).collect()
            }
            form if form.is_nullable() => vec![Datum::NULL],
            _ => Vec::new(),
        };
        for value in values {
            let mut guess = scenario.clone();
            if let Some(datum) =
                datum_mut(&mut guess.steps[step], place.path).filter(|datum| **datum != value)
            {
                *datum = value;
                edit::fit_lengths(state.catalog, &mut guess, step);
                guesses.push(guess);
            }
        }
    }
    guesses
}
