//! Plainer numbers, buffers and pointers.

use reachlens_scenario::{Action, Datum, Extent, Scenario, Style};
use reachlens_smt::bits::{from_signed, mask, signed};
use reachlens_smt::float;

use super::{Judge, Shrinker};
use crate::catalog::{BufferForm, Form, NumberForm};
use crate::compose::plain_value;
use crate::edit::{self, Place, count_of, datum_at, datum_mut, places};

/// An output buffer of this many elements is as plain as a smaller one, and is what a person would write.
const ROOMY: u128 = 16;

impl<J: Judge> Shrinker<'_, J> {
    pub(super) fn simplify_values(&mut self) {
        let mut step = 0;
        while step < self.scenario.steps.len() {
            self.drop_fields(step);
            let mut position = 0;
            // A change can take places away, so they are listed anew each time.
            while step < self.scenario.steps.len()
                && !self.judge.is_spent()
                && let Some(&place) = places(self.catalog, &self.scenario, step).get(position)
            {
                self.simplify(step, place);
                position += 1;
            }
            self.simplify_answers(step);
            step += 1;
        }
    }

    fn simplify(&mut self, step: usize, Place { path, form }: Place) {
        let catalog = self.catalog;
        let Some(datum) = datum_at(&self.scenario.steps[step], path).cloned() else { return };
        let set = |scenario: &mut Scenario, value: Datum| {
            if let Some(datum) = scenario.steps.get_mut(step).and_then(|step| datum_mut(step, path)) {
                *datum = value;
                match form {
                    Form::Length(_) => edit::fit_buffers(catalog, scenario, step),
                    _ => edit::fit_lengths(catalog, scenario, step),
                }
            }
        };
        match (form, &datum) {
            (Form::Number(number), &Datum::Bits(bits)) => {
                self.simplify_number(number, bits, |it, bits| set(it, Datum::Bits(bits)))
            }
            (Form::Length(_), &Datum::Bits(bits)) if !self.has_output(step) => {
                self.least(0, bits, |it, bits| set(it, Datum::Bits(bits)))
            }
            (Form::Buffer(BufferForm { extent: Extent::Sibling { .. }, .. }), &Datum::Space(count)) => {
                let set_count = |scenario: &mut Scenario, count| set(scenario, Datum::Space(count as u32));
                let mut round = (0..5)
                    .map(|step| ROOMY << (2 * step))
                    .filter(|&round| round < 4 * u128::from(count).max(ROOMY));
                if !round
                    .any(|round| round == count.into() || self.propose(|scenario| set_count(scenario, round)))
                {
                    self.least(0, count.into(), set_count);
                }
            }
            (
                Form::Buffer(BufferForm { extent: Extent::Sibling { .. }, .. }) | Form::Array { .. },
                Datum::Elements(items),
            ) => {
                let mut items = items.clone();
                let mut size = items.len();
                while size > 0 {
                    let mut end = items.len();
                    while end >= size && !self.judge.is_spent() {
                        let fewer = [&items[..end - size], &items[end..]].concat();
                        if self.propose(|scenario| set(scenario, Datum::Elements(fewer.clone()))) {
                            items = fewer;
                        }
                        end -= size;
                    }
                    size /= 2;
                }
            }
            (Form::Buffer(buffer), Datum::Bytes(bytes))
                if bytes.len() as u128 > ROOMY && !buffer.read_only =>
            {
                self.propose(|scenario| set(scenario, Datum::Space(bytes.len() as u32)));
            }
            // A null pointer is shown only where it matters.
            (Form::Text { .. } | Form::Buffer(_), Datum::Bits(_)) if path.is_argument() => {
                _ = plain_value(form, &[]).is_some_and(|plain| self.propose(|scenario| set(scenario, plain)));
            }
            (Form::Callback { nullable: true, .. }, _) => {
                _ = self.propose(|scenario| set(scenario, Datum::NULL))
            }
            (Form::Text { .. } | Form::Buffer(_), _)
                if form.is_nullable()
                    && !path.is_argument()
                    && count_of(&datum) != Some(0)
                    && !self.is_assignment(step) =>
            {
                self.propose(|scenario| set(scenario, Datum::NULL));
            }
            _ => {}
        }
    }

    /// C has no array of no elements, so one is shown only where it matters.
    pub(super) fn fill_empty_buffers(&mut self) {
        let catalog = self.catalog;
        for step in 0..self.scenario.steps.len() {
            for Place { path, form } in places(catalog, &self.scenario, step) {
                let Form::Buffer(buffer) = form else { continue };
                self.propose(|scenario| {
                    let datum = scenario.steps.get_mut(step).and_then(|step| datum_mut(step, path));
                    if let Some(datum) = datum.filter(|datum| count_of(datum) == Some(0)) {
                        edit::resize(&buffer.elements, datum, 1);
                        edit::fit_lengths(catalog, scenario, step);
                    }
                });
            }
        }
    }

    /// A library often checks only the start of the version that it is given, and a caller passes all of it.
    pub(super) fn spell_versions(&mut self) {
        let catalog = self.catalog;
        let is_version = |token: &&Vec<u8>| token[0].is_ascii_digit() && token.contains(&b'.');
        let Some(version) = catalog.dictionary.tokens.iter().find(is_version) else { return };
        for step in 0..self.scenario.steps.len() {
            self.propose(|scenario| {
                let Some(Action::Call { root, arguments, .. }) =
                    scenario.steps.get_mut(step).map(|it| &mut it.action)
                else {
                    return;
                };
                let names = catalog.named(root).map_or(&[][..], |root| &root.parameter_names);
                for (_, argument) in names.iter().zip(arguments).filter(|(name, _)| name.contains("version"))
                {
                    if matches!(argument, Datum::Text(start) if version.starts_with(start)) {
                        *argument = Datum::Text(version.clone());
                    }
                }
            });
        }
    }

    fn is_assignment(&self, step: usize) -> bool {
        matches!(self.scenario.steps[step].action, Action::Assign { .. })
    }

    /// Whether the step has an output buffer, whose length is simplified with it.
    fn has_output(&self, step: usize) -> bool {
        let is_space =
            |place: &Place| matches!(datum_at(&self.scenario.steps[step], place.path), Some(Datum::Space(_)));
        places(self.catalog, &self.scenario, step).iter().any(is_space)
    }

    fn simplify_answers(&mut self, step: usize) {
        for index in 0..self.scenario.steps.get(step).map_or(0, |step| step.answers.len()) {
            let Some(answer) = self.scenario.steps.get(step).and_then(|step| step.answers.get(index)) else {
                return;
            };
            let set = |scenario: &mut Scenario, bits| {
                scenario
                    .steps
                    .get_mut(step)
                    .and_then(|step| step.answers.get_mut(index))
                    .into_iter()
                    .for_each(|it| it.bits = bits)
            };
            let form = NumberForm {
                width: (128 - answer.bits.leading_zeros()).max(1),
                style: Style::Mask,
                ..NumberForm::default()
            };
            // All ones is -1, which is as plain as an error can be.
            if answer.bits != mask(32) && answer.bits != mask(64) {
                self.simplify_number(&form, answer.bits, set);
            }
        }
    }

    fn simplify_number(&mut self, form: &NumberForm, bits: u128, set: impl Fn(&mut Scenario, u128)) {
        for plain in plain_numbers(form, bits) {
            if plain == bits || self.propose(|scenario| set(scenario, plain)) {
                return;
            }
        }
        if form.is_closed || form.is_float || form.named.contains(&bits) {
            return;
        }
        if form.style == Style::Mask && bits.count_ones() > 1 {
            let mut kept = bits;
            for bit in (0..form.width).rev().map(|position| 1 << position).filter(|bit| bits & bit != 0) {
                if self.propose(|scenario| set(scenario, kept & !bit)) {
                    kept &= !bit;
                }
            }
        } else if form.is_signed && signed(bits, form.width) < 0 {
            let magnitude = signed(bits, form.width).unsigned_abs();
            self.least(1, magnitude, |scenario, magnitude| {
                set(scenario, magnitude.wrapping_neg() & mask(form.width))
            });
        } else {
            self.least(1, bits, set);
        }
    }
}

/// The values to try in place of `bits`, the plainest first.
fn plain_numbers(form: &NumberForm, bits: u128) -> Vec<u128> {
    const MOST_NAMES: usize = 8;
    const LARGEST_PLAIN: u128 = 255;
    if form.is_float {
        let value = float::decode(bits, form.width);
        let magnitude = 10f64.powf(value.abs().log10().ceil()).copysign(value);
        let rounded = [
            0.0,
            1.0,
            -1.0,
            2.0,
            0.5,
            magnitude,
            value.round(),
            (value * 10.0).round() / 10.0,
            (value * 1e3).round() / 1e3,
        ];
        return rounded
            .into_iter()
            .filter(|it| it.is_finite())
            .map(|it| float::encode(it, form.width))
            .collect();
    }
    let magnitude = |bits: u128| if form.is_signed { signed(bits, form.width).unsigned_abs() } else { bits };
    let mut named = form.named.clone();
    named.sort_by_key(|&bits| magnitude(bits));
    // The name of a limit, such as `INT_MIN`, is not plainer than a small number.
    let is_limit = |bits: u128| form.style == Style::Decimal && magnitude(bits) > LARGEST_PLAIN;
    let (limits, choices): (Vec<_>, Vec<_>) =
        named.into_iter().take(MOST_NAMES).partition(|&bits| is_limit(bits));
    let unnamed: &[i128] = match form.style {
        _ if form.is_closed => &[],
        Style::Character => &[b'a' as i128, b'b' as i128, b'0' as i128, b' ' as i128, 0],
        Style::Decimal | Style::Mask if form.named.contains(&bits) && !is_limit(bits) => &[],
        Style::Decimal if form.is_signed => &[0, 1, 2, 3, -1],
        Style::Decimal | Style::Mask => &[0, 1, 2, 3],
    };
    choices
        .into_iter()
        .chain(unnamed.iter().map(|&value| from_signed(value, form.width)))
        .chain(limits)
        .collect()
}
