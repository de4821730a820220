//! Random values of each form, and changes to them.

use reachlens_scenario::{Datum, Extent, Local, Scenario};

use super::Composer;
use super::calls::Context;
use super::numbers::{changed_number, random_count, random_number};
use super::plain::plenty;
use crate::catalog::{BufferForm, Elements, Field, Form, Holding};
use crate::edit::{self, LONGEST_BUFFER, Place, count_of, datum_mut};

/// Of an array in place, at most so many elements are made up, and the rest are zero.
const MOST_LISTED: usize = 32;

impl Composer<'_> {
    /// Lengths come out as any number, to be fitted afterwards. `None` if it needs an object that cannot be had.
    pub(super) fn value(&mut self, form: &Form, context: &mut Context) -> Option<Datum> {
        if form.is_nullable() && self.rng.u8(..24) == 0 {
            return Some(Datum::NULL);
        }
        Some(match form {
            Form::Number(number) => {
                Datum::Bits(random_number(number, &self.catalog.dictionary, &mut self.rng))
            }
            Form::Length(_) => Datum::Bits(self.rng.u128(..2)),
            &Form::Fixed { bits, .. } => Datum::Bits(bits),
            Form::End => Datum::End,
            Form::Text { .. } => Datum::Text(self.bytes().fresh(true)),
            Form::Buffer(buffer) => {
                self.buffer(buffer, context).or(buffer.nullable.then_some(Datum::NULL))?
            }
            Form::Record(fields) => Datum::Record(self.fields(fields.iter(), context)?),
            Form::Array { elements, length } => {
                self.elements(elements, Some(MOST_LISTED.min(*length as usize)), context)?
            }
            Form::Object(object) if form.made().is_some() => {
                let managed = &self.catalog.managed[object.managed];
                managed.size?;
                let local = context.new_local();
                let fields = self.some_fields(&managed.caller_fields, context).unwrap_or_default();
                Datum::New { local, fields }
            }
            &Form::Receiver(managed) => Datum::Receiver(self.receiver(Holding::Object(managed), context)),
            Form::Object(_) | Form::Block { .. } => match self.local_holding(form.taken()?, context) {
                Some(local) => Datum::Local(local),
                None => form.is_nullable().then_some(Datum::NULL)?,
            },
            Form::Callback { nullable: true, .. } if self.rng.bool() => Datum::NULL,
            Form::Callback { stand_in, .. } => stand_in.clone().map_or(Datum::Stub, Datum::Function),
            &Form::Stream(stream, _) => Datum::Stream(stream),
        })
    }

    fn buffer(&mut self, buffer: &BufferForm, context: &mut Context) -> Option<Datum> {
        let count = match buffer.extent {
            Extent::Exactly(count) => Some(count as usize),
            Extent::Sibling { .. } => None,
            Extent::Unknown => Some(plenty(buffer)),
        };
        if !buffer.is_output || buffer.elements.form.length().is_some() {
            return self.elements(&buffer.elements, count, context);
        }
        let roomy = (64 << (2 * self.rng.u32(..4))) / buffer.elements.stride.min(16) as usize;
        let count = count.or(self.rng.bool().then_some(roomy)).unwrap_or_else(|| random_count(&mut self.rng));
        Some(Datum::Space(count as u32))
    }

    fn elements(
        &mut self,
        elements: &Elements,
        count: Option<usize>,
        context: &mut Context,
    ) -> Option<Datum> {
        if elements.are_bytes() {
            let mut bytes = self.bytes().fresh(elements.are_characters());
            bytes.resize(count.unwrap_or(bytes.len()), 0);
            return Some(Datum::Bytes(bytes));
        }
        let count = count.unwrap_or_else(|| random_count(&mut self.rng).min(MOST_LISTED));
        let mut items = Vec::new();
        for _ in 0..count.min(MOST_LISTED) {
            items.push(self.value(&elements.form, context)?);
        }
        let mut datum = Datum::Elements(items);
        edit::resize(elements, &mut datum, count);
        Some(datum)
    }

    fn fields<'f>(
        &mut self,
        fields: impl Iterator<Item = &'f Field>,
        context: &mut Context,
    ) -> Option<Vec<(u32, Datum)>> {
        fields.map(|field| Some((field.index, self.value(&field.form, context)?))).collect()
    }

    /// Values for all of a caller's fields, or for some. A buffer comes with its length.
    pub(super) fn some_fields(
        &mut self,
        fields: &[Field],
        context: &mut Context,
    ) -> Option<Vec<(u32, Datum)>> {
        let takes_all = self.rng.bool();
        let chosen: Vec<_> = fields.iter().map(|_| takes_all || self.rng.bool()).collect();
        let is_chosen = |&(position, field): &(usize, &Field)| match field.form {
            Form::Buffer(BufferForm { extent: Extent::Sibling { position: length, .. }, .. }) => {
                chosen.get(length as usize) == Some(&true)
            }
            _ => chosen[position],
        };
        self.fields(fields.iter().enumerate().filter(is_chosen).map(|(_, field)| field), context)
    }

    /// Changes one value of a step. It adds no step.
    pub fn change(&mut self, scenario: &mut Scenario, step: usize, Place { path, form }: Place) {
        let mut context = Context::closed(self.catalog, scenario, step);
        let Some(datum) = datum_mut(&mut scenario.steps[step], path) else { return };
        let (is_in_place, count) = (self.rng.u8(..10) > 0, count_of(datum));
        match (form, &mut *datum) {
            (Form::Number(number), Datum::Bits(bits)) => {
                *bits = changed_number(number, *bits, &self.catalog.dictionary, &mut self.rng)
            }
            (Form::Length(_), Datum::Bits(bits)) => {
                *bits = self.changed_count(*bits as usize % (2 * LONGEST_BUFFER)) as u128;
                return edit::fit_buffers(self.catalog, scenario, step);
            }
            (_, Datum::Text(bytes)) if is_in_place => self.bytes().mutate(bytes, true),
            (_, Datum::Bytes(bytes)) if is_in_place => {
                let count = bytes.len();
                self.bytes().mutate(bytes, false);
                if matches!(form, Form::Buffer(BufferForm { extent: Extent::Unknown, .. })) {
                    bytes.resize(count.max(bytes.len()), 0);
                }
            }
            (Form::Buffer(buffer @ BufferForm { extent: Extent::Sibling { .. }, .. }), _)
                if is_in_place && count.is_some() =>
            {
                let count = self.changed_count(count.unwrap_or(0));
                let most = if matches!(datum, Datum::Space(_)) { LONGEST_BUFFER } else { MOST_LISTED };
                edit::resize(&buffer.elements, datum, count.min(most));
            }
            _ => {
                if let Some(new) = self.value(form, &mut context) {
                    *datum = with_local_of(datum, new);
                }
            }
        }
        edit::fit_lengths(self.catalog, scenario, step);
    }

    fn changed_count(&mut self, count: usize) -> usize {
        match self.rng.u8(..16) {
            0..4 => count + self.rng.usize(1..4),
            4..8 => count.saturating_sub(self.rng.usize(1..4)),
            8..10 => 2 * count + 1,
            10..12 => self.rng.usize(..=count),
            12 => 1 << self.rng.u32(..18),
            _ => random_count(&mut self.rng),
        }
    }
}

/// Later steps still use the local that the old value defined.
fn with_local_of(old: &Datum, mut new: Datum) -> Datum {
    fn defined(datum: &Datum) -> Option<Local> {
        let (Datum::New { local, .. } | Datum::Receiver(local)) = datum else { return None };
        Some(*local)
    }
    if let (Some(kept), Datum::New { local, .. } | Datum::Receiver(local)) = (defined(old), &mut new) {
        *local = kept;
    }
    new
}
