//! A fault in the caller's own memory is a bug only if the program was told how large that memory is.

use reachlens_program::UbKind;
use reachlens_scenario::{Extent, Mistake};
use reachlens_semantics::run::RefusedAccess;

use super::Trial;
use super::dependence::Input;
use crate::catalog::{BufferForm, Form};
use crate::edit::{Holder, places};
use crate::execute::Bounds;
use crate::state::State;

pub fn check(state: &mut State, trial: &Trial) -> Result<(), Mistake> {
    let Some(access) = trial.access.filter(|access| access.is_callers) else { return Ok(()) };
    state.executor.run(trial.scenario(), trial.case.limit);
    let bounds = state.executor.runner.refused_access().and_then(|it| state.executor.bounds_of(it.object?));
    let is_bug = trial.undefined == Some(UbKind::OutOfBounds)
        && bounds.is_some_and(|bounds| knows_size(state, trial, bounds, access));
    if is_bug { Ok(()) } else { Err(Mistake::UnfitMemory) }
}

fn knows_size(state: &State, trial: &Trial, bounds: Bounds, access: RefusedAccess) -> bool {
    let Bounds::Of { step, path } = bounds else { return true };
    let all = places(state.catalog, trial.scenario(), step);
    let Some(place) = all.iter().find(|place| place.path == path) else { return false };
    match place.form {
        // A function that reads a few characters blindly expects an array, and one that appends expects room.
        Form::Text { .. } => {
            let is_read = trial.dependence.usage(Input::Of(Holder::Datum { step, path })).is_tested;
            is_read && !access.is_write
        }
        Form::Buffer(buffer @ BufferForm { extent: Extent::Sibling { position, .. }, .. }) => {
            let shares_length = |form: &Form| match form {
                Form::Buffer(BufferForm { extent: Extent::Sibling { position: other, .. }, .. }) => {
                    other == position
                }
                _ => false,
            };
            let is_shared = all.iter().filter(|other| shares_length(other.form)).count() > 1;
            // Input may be empty, but nobody asks for the largest of no numbers, or offers no room.
            let is_input = buffer.elements.are_bytes() && !access.is_write;
            !(is_shared && access.is_write) && (is_input || access.size != Some(0))
        }
        _ => false,
    }
}
