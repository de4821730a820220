//! Makes inputs and sequences too long. No condition leads there if the code forgets to check.

use reachlens_scenario::{Action, Extent, Scenario};

use super::restructure::repeat;
use crate::catalog::{BufferForm, Form};
use crate::corpus::Entry;
use crate::edit::{self, Holder, places};
use crate::execute::Limit;
use crate::state::State;

/// Just past the usual sizes of buffers.
const LONG: [usize; 6] = [10, 21, 70, 260, 1030, 4100];

/// Repeats a short part of an input or a call many times, or a whole input once.
pub fn stretch(state: &mut State, entry: &Entry) {
    // The longer a guess, the more seldom it is made.
    let count = LONG[(state.rng().u32(1..1 << LONG.len()).leading_zeros() as usize + LONG.len()) - 32];
    let (mut guess, holders) = (entry.scenario.clone(), inputs(state, &entry.scenario));
    let repeats_call = state.goals.builds_state(state.catalog, &guess) && state.rng().u8(..3) == 0;
    match state.rng().choice(holders).filter(|_| !repeats_call) {
        Some(holder) => {
            let Some((bytes, _)) = holder.bytes(&mut guess) else { return };
            let rng = state.rng();
            if rng.u8(..4) == 0 {
                // Each name in it is then defined twice.
                *bytes = [&bytes[..], &bytes[..]].join(&b'\n');
            } else {
                let start = rng.usize(..=bytes.len());
                let mut part = bytes[start..].iter().copied().take(rng.usize(..4)).collect::<Vec<_>>();
                if part.is_empty() {
                    part.push(if rng.bool() { b'a' } else { b'9' });
                }
                bytes.splice(start..start, part.repeat(count));
            }
            if let Holder::Datum { step, .. } = holder {
                edit::fit_lengths(state.catalog, &mut guess, step);
            }
        }
        None if matches!(guess.steps[0].action, Action::Launch { .. }) => return,
        None => {
            let step = state.rng().usize(..guess.steps.len());
            repeat(&mut guess, step, count as u32);
        }
    }
    let near = state.limit_near(entry);
    let work = (near.work + 400 * count as u64).min(state.longest_affordable_run());
    state.attempt(&guess, near.max(Limit { work, patience: work }));
}

/// The strings and buffers whose length the caller chooses.
fn inputs(state: &State, scenario: &Scenario) -> Vec<Holder> {
    let mut holders = Holder::all_outside(scenario);
    if scenario.world.standard_input.is_empty() {
        holders.retain(|&holder| holder != Holder::StandardInput);
    }
    for step in (0..scenario.steps.len()).rev() {
        let is_free = |form: &Form| match form {
            Form::Buffer(BufferForm { extent: Extent::Sibling { .. }, elements, is_output, .. }) => {
                elements.are_bytes() && !is_output
            }
            _ => matches!(form, Form::Text { .. }),
        };
        let free = places(state.catalog, scenario, step).into_iter().filter(|place| is_free(place.form));
        holders.extend(free.map(|place| Holder::Datum { step, path: place.path }));
    }
    holders
}
