//! Checks a scenario from elsewhere against the roots as they are now. It may be of an older text.

use reachlens_scenario::{Action, Datum, Extent, RootKind, Scenario, World};

use super::lengths::{LONGEST_BUFFER, count_of, fit_lengths};
use super::place::{datum_at, fields_of, forms_of_step, places};
use crate::catalog::{Catalog, Field, Form};

/// Whether it holds only what a correct caller could write. What its locals hold is checked when it runs.
pub fn fits(catalog: &Catalog, scenario: &Scenario) -> bool {
    let mut fitted = scenario.clone();
    for step in 0..scenario.steps.len() {
        if !step_fits(catalog, scenario, step) {
            return false;
        }
        fit_lengths(catalog, &mut fitted, step);
    }
    fitted == *scenario && world_fits(&scenario.world)
}

fn step_fits(catalog: &Catalog, scenario: &Scenario, index: usize) -> bool {
    let (step, forms) = (&scenario.steps[index], forms_of_step(catalog, scenario, index));
    let action_fits = match &step.action {
        Action::Call { root, arguments, result } => catalog.named(root).is_some_and(|root| {
            root.kind != RootKind::Main
                && arguments.len() == forms.len()
                && (result.is_none() || root.result_holding().is_some())
        }),
        Action::Assign { fields, .. } => are_listed(forms, fields),
        Action::Free(_) => true,
        Action::Launch { arguments } => {
            catalog.main().is_some()
                && scenario.steps.len() == 1
                && !arguments.iter().any(|it| it.contains(&0))
        }
    };
    let value_fits = |place: &super::Place| {
        datum_at(step, place.path).is_some_and(|it| datum_fits(catalog, place.form, it))
    };
    action_fits
        && step.times > 0
        && step.interrupts.iter().all(|it| catalog.handlers().any(|handler| handler.name == it.handler))
        && places(catalog, scenario, index).iter().all(value_fits)
}

/// Leaves its parts to be checked by themselves.
fn datum_fits(catalog: &Catalog, form: &Form, datum: &Datum) -> bool {
    match (form, datum) {
        (Form::Number(number) | Form::Length(number), &Datum::Bits(bits)) => number.allows(bits),
        (Form::Fixed { bits, .. }, Datum::Bits(given)) => bits == given,
        (_, Datum::Bits(bits)) => *bits == 0 && form.is_nullable(),
        (Form::Text { .. }, Datum::Text(bytes)) => !bytes.contains(&0),
        (Form::Buffer(buffer), Datum::Space(count)) => {
            (buffer.is_output || buffer.elements.are_bytes())
                && (*count as usize <= LONGEST_BUFFER || buffer.extent == Extent::Exactly(*count))
        }
        (Form::Buffer(_) | Form::Array { .. }, Datum::Bytes(_) | Datum::Elements(_)) => {
            form.elements().is_some_and(|it| it.are_bytes() == matches!(datum, Datum::Bytes(_)))
                && count_of(datum) <= Some(LONGEST_BUFFER)
        }
        (Form::Record(forms), Datum::Record(fields)) => {
            forms.iter().map(|field| field.index).eq(fields.iter().map(|&(index, _)| index))
        }
        (Form::Object(_), Datum::New { fields, .. }) => {
            form.made().is_some() && are_listed(fields_of(catalog, form), fields)
        }
        (Form::End, Datum::End)
        | (Form::Receiver(_), Datum::Receiver(_))
        | (Form::Callback { .. }, Datum::Stub) => true,
        (_, Datum::Local(_)) => form.taken().is_some(),
        (Form::Callback { stand_in, .. }, Datum::Function(name)) => stand_in.as_ref() == Some(name),
        (Form::Stream(stream, _), Datum::Stream(given)) => stream == given,
        _ => false,
    }
}

/// Whether each is the caller's to set, and no buffer comes without its length or a length without its buffer.
fn are_listed(forms: &[Field], fields: &[(u32, Datum)]) -> bool {
    let is_set = |field: &Field| fields.iter().any(|&(index, _)| index == field.index);
    let is_paired = |field: &Field| match &field.form {
        Form::Buffer(buffer) => match buffer.extent {
            Extent::Sibling { position, .. } => {
                forms.get(position as usize).map(is_set) == Some(is_set(field))
            }
            Extent::Exactly(_) | Extent::Unknown => true,
        },
        _ => true,
    };
    forms.iter().filter(|field| is_set(field)).count() == fields.len() && forms.iter().all(is_paired)
}

fn world_fits(world: &World) -> bool {
    world.variables.iter().all(|it| World::is_variable_name(&it.name) && !it.bytes.contains(&0))
        && world.files.iter().all(|it| World::is_file_name(&it.name))
}
