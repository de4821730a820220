//! The least surprising value of each form, for the calls that only set up or clean up.

use reachlens_scenario::{Action, Datum, Extent, Local, Step};

use crate::catalog::{BufferForm, Field, Form, RootForm};
use crate::edit::LiveLocal;

/// How many elements a buffer gets whose size nothing gives.
pub fn plenty(buffer: &BufferForm) -> usize {
    let bytes = if buffer.is_output { 1024 } else { 256 };
    (bytes / buffer.elements.stride as usize).clamp(1, if buffer.elements.are_bytes() { bytes } else { 32 })
}

/// `None` if the root needs a local that is not `live`, or defines one through an argument.
pub fn plain_call(root: &RootForm, live: &[LiveLocal], given: Option<(usize, Local)>) -> Option<Step> {
    let argument = |(position, field): (usize, &Field)| match given {
        Some((at, local)) if at == position => Some(Datum::Local(local)),
        _ => plain_value(&field.form, live),
    };
    let arguments = root.parameters.iter().enumerate().map(argument).collect::<Option<_>>()?;
    Some(Step::new(Action::Call { root: root.name.clone(), arguments, result: None }))
}

/// Lengths are zero, and so are the buffers that go with them.
pub fn plain_value(form: &Form, live: &[LiveLocal]) -> Option<Datum> {
    Some(match form {
        Form::Number(number) => {
            Datum::Bits(number.named.first().copied().filter(|_| !number.allows(0)).unwrap_or(0))
        }
        Form::Length(_) => Datum::Bits(0),
        &Form::Fixed { bits, .. } => Datum::Bits(bits),
        Form::End => Datum::End,
        Form::Text { .. } => Datum::Text(Vec::new()),
        Form::Buffer(buffer) => {
            let count = match buffer.extent {
                Extent::Exactly(count) => count as usize,
                Extent::Sibling { .. } => 0,
                Extent::Unknown => plenty(buffer),
            };
            if buffer.elements.are_bytes() || (buffer.is_output && form.length().is_none()) {
                Datum::Space(count as u32)
            } else {
                Datum::Elements(vec![plain_value(&buffer.elements.form, live)?; count])
            }
        }
        Form::Record(fields) => {
            let fields = fields.iter().map(|field| Some((field.index, plain_value(&field.form, live)?)));
            Datum::Record(fields.collect::<Option<_>>()?)
        }
        Form::Array { elements, .. } if elements.are_bytes() => Datum::Bytes(Vec::new()),
        Form::Array { .. } => Datum::Elements(Vec::new()),
        Form::Object(_) | Form::Block { .. } | Form::Receiver(_) => {
            let latest = live.iter().rfind(|it| Some(it.holding) == form.taken());
            latest.map(|it| Datum::Local(it.local)).or(form.is_nullable().then_some(Datum::NULL))?
        }
        Form::Callback { nullable: true, .. } => Datum::NULL,
        Form::Callback { stand_in, .. } => stand_in.clone().map_or(Datum::Stub, Datum::Function),
        &Form::Stream(stream, _) => Datum::Stream(stream),
    })
}
