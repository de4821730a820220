//! Keeps each buffer exactly as long as the length that goes with it.

use reachlens_scenario::{Action, Datum, Extent, Scenario};

use super::place::{fields_of, forms_of_step};
use crate::catalog::{BufferForm, Catalog, Elements, Field, Form};

/// In bytes. It is enough to pass the limits of 16-bit lengths and of 64 KiB windows.
pub const LONGEST_BUFFER: usize = 1 << 17;
/// For elements that are listed one by one.
const MOST_ELEMENTS: usize = 300;

#[derive(Clone, Copy, PartialEq)]
enum Leader {
    Buffer,
    Length,
}

/// After a buffer of the step has changed its size.
pub fn fit_lengths(catalog: &Catalog, scenario: &mut Scenario, step: usize) {
    fit_step(catalog, scenario, step, Leader::Buffer);
}

/// After a length of the step has changed.
pub fn fit_buffers(catalog: &Catalog, scenario: &mut Scenario, step: usize) {
    fit_step(catalog, scenario, step, Leader::Length);
}

fn fit_step(catalog: &Catalog, scenario: &mut Scenario, step: usize, leader: Leader) {
    let forms = forms_of_step(catalog, scenario, step);
    let siblings = match &mut scenario.steps[step].action {
        Action::Call { arguments, .. } => forms.iter().zip(arguments).collect(),
        Action::Assign { fields, .. } => with_forms(forms, fields),
        Action::Free(_) | Action::Launch { .. } => return,
    };
    fit_siblings(catalog, forms, siblings, leader);
}

type Siblings<'a> = Vec<(&'a Field, &'a mut Datum)>;

fn with_forms<'a>(forms: &'a [Field], fields: &'a mut [(u32, Datum)]) -> Siblings<'a> {
    let with_form =
        |(index, datum): &'a mut (u32, Datum)| Some((forms.iter().find(|it| it.index == *index)?, datum));
    fields.iter_mut().filter_map(with_form).collect()
}

fn fit_siblings(catalog: &Catalog, forms: &[Field], mut siblings: Siblings, leader: Leader) {
    for (position, field) in forms.iter().enumerate().filter(|(_, field)| field.form.length().is_some()) {
        fit_group(position, field, &mut siblings, leader);
    }
    for (field, datum) in siblings {
        fit_parts(catalog, &field.form, datum, leader);
    }
}

fn fit_parts(catalog: &Catalog, form: &Form, datum: &mut Datum, leader: Leader) {
    match (form, &mut *datum) {
        (Form::Buffer(BufferForm { elements, extent: Extent::Exactly(count), .. }), _) => {
            resize(elements, datum, *count as usize)
        }
        (&Form::Array { length, .. }, Datum::Bytes(bytes)) => bytes.truncate(length as usize),
        (&Form::Array { length, .. }, Datum::Elements(items)) => items.truncate(length as usize),
        _ => {}
    }
    match (datum, form.elements()) {
        (Datum::Elements(items), Some(elements)) => {
            items.iter_mut().for_each(|item| fit_parts(catalog, &elements.form, item, leader))
        }
        (Datum::Record(fields) | Datum::New { fields, .. }, _) => {
            let forms = fields_of(catalog, form);
            fit_siblings(catalog, forms, with_forms(forms, fields), leader);
        }
        _ => {}
    }
}

/// Fits one length and the buffers that share it. Where all of them are null, the length is any number.
fn fit_group(position: usize, length: &Field, siblings: &mut Siblings, leader: Leader) {
    let largest = length.form.length().map_or(0, |number| number.largest());
    let (mut slot, mut buffers) = (None, Vec::new());
    for (field, datum) in siblings {
        match &field.form {
            _ if field.index == length.index => slot = length_mut(datum),
            Form::Buffer(BufferForm {
                elements, extent: Extent::Sibling { position: own, scale }, ..
            }) if *own as usize == position && count_of(datum).is_some() => {
                buffers.push((elements, u128::from(*scale).max(1), &mut **datum));
            }
            _ => {}
        }
    }
    let Some((_, first_scale, first)) = buffers.first() else { return };
    let wanted = match (&slot, leader) {
        (Some(value), Leader::Length) if **value > largest => 0,
        (Some(value), Leader::Length) => **value,
        (Some(_), Leader::Buffer) => count_of(first).unwrap_or(0) as u128 * first_scale,
        // With no length to pass, the buffer's size is the caller's own business.
        (None, _) => return,
    };
    let limits =
        buffers.iter().map(|(elements, scale, datum)| most_elements(elements, datum) as u128 * scale);
    let widest_scale = buffers.iter().map(|&(_, scale, _)| scale).max().unwrap_or(1);
    let value = limits.fold(wanted.min(largest), u128::min) / widest_scale * widest_scale;
    for (elements, scale, datum) in buffers {
        resize(elements, datum, (value / scale) as usize);
    }
    if let Some(slot) = slot {
        *slot = value;
    }
}

fn most_elements(elements: &Elements, datum: &Datum) -> usize {
    let by_size = (LONGEST_BUFFER as u64 / elements.stride).max(1) as usize;
    match datum {
        Datum::Elements(items) if items.is_empty() && zero(&elements.form).is_none() => 0,
        Datum::Elements(_) => by_size.min(MOST_ELEMENTS),
        _ => by_size,
    }
}

/// The value of a length, or of a pointer to one.
pub fn length_in(form: &Form, datum: &Datum) -> Option<u128> {
    match (form, datum) {
        (Form::Length(_), &Datum::Bits(bits)) => Some(bits),
        (Form::Buffer(buffer), Datum::Elements(items)) => length_in(&buffer.elements.form, items.first()?),
        _ => None,
    }
}

fn length_mut(datum: &mut Datum) -> Option<&mut u128> {
    match datum {
        Datum::Bits(bits) => Some(bits),
        Datum::Elements(items) => length_mut(items.first_mut()?),
        _ => None,
    }
}

/// `None` for a null pointer.
pub fn count_of(datum: &Datum) -> Option<usize> {
    match datum {
        Datum::Bytes(bytes) => Some(bytes.len()),
        Datum::Elements(items) => Some(items.len()),
        &Datum::Space(count) => Some(count as usize),
        _ => None,
    }
}

/// New elements repeat the last one, and new bytes are zero.
pub fn resize(elements: &Elements, datum: &mut Datum, count: usize) {
    match datum {
        Datum::Bytes(bytes) => bytes.resize(count, if elements.are_characters() { b'a' } else { 0 }),
        Datum::Space(old) => *old = count as u32,
        Datum::Elements(items) => {
            if let Some(filler) = items.last().cloned().or_else(|| zero(&elements.form)) {
                items.resize(count, filler);
            }
        }
        _ => {}
    }
}

/// A value for a form that needs nothing else from the scenario.
fn zero(form: &Form) -> Option<Datum> {
    match form {
        Form::Number(number) if number.is_closed => number.named.first().map(|&bits| Datum::Bits(bits)),
        Form::Number(_) | Form::Length(_) => Some(Datum::Bits(0)),
        &Form::Fixed { bits, .. } => Some(Datum::Bits(bits)),
        Form::Text { .. } => Some(Datum::Text(Vec::new())),
        Form::Record(fields) => {
            let fields = fields.iter().map(|field| Some((field.index, zero(&field.form)?)));
            fields.collect::<Option<_>>().map(Datum::Record)
        }
        _ => form.is_nullable().then_some(Datum::NULL),
    }
}
