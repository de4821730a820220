//! A fault in the caller's own memory is a bug only if the program was told how large that memory is, and what it holds.

use reachlens_program::{CType, CTypes, TypeId, UbKind};
use reachlens_scenario::{Action, Datum, Extent, Mistake, Step};
use reachlens_semantics::run::RefusedAccess;

use super::Trial;
use super::dependence::Input;
use crate::catalog::{BufferForm, Field, Form};
use crate::edit::{Holder, Path, Place, places};
use crate::execute::Bounds;
use crate::state::State;

pub fn check(state: &mut State, trial: &Trial) -> Result<(), Mistake> {
    let follows_pointer = trial.may_need_null() || trial.undefined == Some(UbKind::InvalidFree);
    if follows_pointer
        && trial.failing_steps.is_empty()
        && (passes_made_up_pointers(state, trial) || reads_new_struct(trial))
    {
        return Err(Mistake::UnfitMemory);
    }
    // Its type says how large a member is, whoever owns the struct.
    if trial.undefined == Some(UbKind::PastMemberArray) {
        return Ok(());
    }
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
            is_read && !access.is_write && !is_format(state, &trial.scenario().steps[step], path)
        }
        Form::Buffer(buffer @ BufferForm { extent: Extent::Sibling { position, .. }, .. }) => {
            let shares_length = |form: &Form| match form {
                Form::Buffer(BufferForm { extent: Extent::Sibling { position: other, .. }, .. }) => {
                    other == position
                }
                _ => false,
            };
            let sharers: Vec<_> = all.iter().filter(|other| shares_length(other.form)).collect();
            let is_output = |place: &&Place| matches!(place.form, Form::Buffer(buffer) if buffer.is_output);
            let is_shared = sharers.len() > 1 && (access.is_write || sharers.iter().any(is_output));
            // Input may be empty, but nobody asks for the largest of no numbers, or offers no room.
            let is_input = buffer.elements.are_bytes() && !access.is_write;
            // A function that goes on with its work expects the array that it has begun to fill.
            let root = |step: &Step| state.catalog.root_of(step).map(|root| root.function);
            let steps = &trial.scenario().steps;
            let is_resumed =
                !buffer.read_only && steps[..step].iter().any(|it| root(it) == root(&steps[step]));
            let is_guessed = is_resumed || is_shared;
            !is_guessed && (is_input || access.size != Some(0))
        }
        _ => false,
    }
}

/// A format is the programmer's, and no data.
fn is_format(state: &State, step: &Step, path: Path) -> bool {
    let Some(root) = state.catalog.root_of(step) else { return false };
    let is_named = |name: &String| name.contains("fmt") || name.contains("format");
    root.parameter_names
        .iter()
        .enumerate()
        .any(|(at, name)| Path::default().then(at) == Some(path) && is_named(name))
}

/// Whether a root gets a struct with pointers that no root has set, or bytes that it takes for such a struct.
fn passes_made_up_pointers(state: &State, trial: &Trial) -> bool {
    let types = &state.program.types;
    let is_made_up = |(field, &ty): (&Field, &TypeId)| match &field.form {
        Form::Record(_) => has_pointer(types, ty),
        Form::Buffer(buffer) => types.pointee(ty).is_some_and(|element| match types.resolve(element) {
            CType::Void => !matches!(buffer.extent, Extent::Sibling { .. }),
            CType::Record(_) => {
                !(buffer.is_output && trial.dependence.ends_on_data) && has_pointer(types, element)
            }
            _ => false,
        }),
        _ => false,
    };
    trial.scenario().steps.iter().filter_map(|step| state.catalog.root_of(step)).any(|root| {
        match state.program.functions[root.function].ty.map(|ty| types.resolve(ty)) {
            Some(CType::Function { parameters, .. }) => {
                root.parameters.iter().zip(parameters).any(is_made_up)
            }
            _ => false,
        }
    })
}

/// A root that was taken for an initialiser is none if it follows a pointer of its struct whatever the data.
fn reads_new_struct(trial: &Trial) -> bool {
    let Some(Action::Call { arguments, .. }) = trial.scenario().steps.last().map(|step| &step.action) else {
        return false;
    };
    arguments.iter().any(|datum| matches!(datum, Datum::New { .. })) && !trial.dependence.ends_on_data
}

fn has_pointer(types: &CTypes, ty: TypeId) -> bool {
    match types.resolve(ty) {
        CType::Pointer { .. } => true,
        &CType::Array { element, .. } => has_pointer(types, element),
        CType::Record(record) => record.fields.iter().any(|field| has_pointer(types, field.ty)),
        _ => false,
    }
}
