//! A function may trust its caller for a number or a pointer that it never checks.

use reachlens_program::UbKind;
use reachlens_scenario::{Action, Datum, Extent, Mistake, Scenario, Style};
use reachlens_smt::bits::{mask, signed};
use reachlens_smt::float;

use super::dependence::{Input, Usage};
use super::{Effect, Trial};
use crate::catalog::{BufferForm, Form, NumberForm};
use crate::compose::plain_value;
use crate::edit::{self, Holder, Path, Place, datum_at, datum_mut, live_locals, places};
use crate::state::State;

/// Tells whether the fault needs a null pointer that the root itself checks, but too late.
pub fn check_nulls(state: &mut State, trial: &Trial) -> Result<bool, Mistake> {
    let (scenario, catalog) = (trial.scenario(), state.catalog);
    if !trial.may_need_null() || !trial.failing_steps.is_empty() {
        return Ok(false);
    }
    let mut is_wrong_check = false;
    for step in 0..scenario.steps.len() {
        let live = live_locals(catalog, &scenario.steps[..step]);
        for Place { path, form } in places(catalog, scenario, step) {
            let is_pointer = form.is_nullable() || matches!(form, Form::Fixed { bits: 0, .. });
            if !is_pointer || datum_at(&scenario.steps[step], path) != Some(&Datum::NULL) {
                continue;
            }
            let other = match form {
                Form::Callback { .. } => Some(Datum::Stub),
                _ => plain_value(form, &live).filter(|value| *value != Datum::NULL),
            };
            let changed = other.map(|other| with(state, scenario, (step, path), other));
            if changed.is_some_and(|changed| trial.effect_of(state, &changed) == Effect::Same) {
                continue;
            }
            let is_in_root = catalog
                .root_of(&scenario.steps[step])
                .is_some_and(|root| root.function == trial.case.symptom.1.function);
            let is_plain_argument = path.is_argument() && matches!(form, Form::Text { .. } | Form::Object(_));
            if !(is_in_root && is_plain_argument && step + 1 == scenario.steps.len() && trial.is_null_use()) {
                return Err(Mistake::NullArgument);
            }
            is_wrong_check = true;
        }
    }
    Ok(is_wrong_check)
}

/// Tells whether the fault needs a number that the program checks wrongly.
pub fn check_numbers(state: &mut State, trial: &Trial) -> Result<bool, Mistake> {
    const MOST_NUMBERS: usize = 64;
    let (scenario, catalog) = (trial.scenario(), state.catalog);
    let (mut is_wrong_check, mut tried) = (false, 0);
    for step in (0..scenario.steps.len()).rev() {
        let all = places(catalog, scenario, step);
        for &Place { path, form } in &all {
            let (Form::Number(number) | Form::Length(number), Some(&Datum::Bits(bits))) =
                (form, datum_at(&scenario.steps[step], path))
            else {
                continue;
            };
            let usage = trial.dependence.usage(Input::Of(Holder::Datum { step, path }));
            let is_length = matches!(form, Form::Length(_)) && has_buffer(scenario, step, &all);
            let argument = Argument { place: (step, path), number, bits, usage };
            let is_data = !is_arithmetic(trial)
                && (is_element(&all, path) || is_streamed(scenario, step, number, bits));
            let may_matter = usage.is_operand || usage.measures || number.is_float || !usage.is_tested;
            if is_data || number.is_closed || !may_matter || tried == MOST_NUMBERS {
                continue;
            }
            tried += 1;
            if is_length {
                argument.check_length(state, trial)?;
            } else {
                let is_checked_wrongly = argument.check(state, trial)?;
                // A check on the whole of a table is no check on one of its numbers.
                if is_checked_wrongly && is_in_sized_buffer(&all, path) {
                    return Err(Mistake::UncheckedNumber);
                }
                is_wrong_check |= is_checked_wrongly;
            }
        }
    }
    Ok(is_wrong_check)
}

struct Argument<'c> {
    place: (usize, Path),
    number: &'c NumberForm,
    bits: u128,
    usage: Usage,
}

impl Argument<'_> {
    /// A length is data, but nobody asks for the mean of nothing.
    fn check_length(&self, state: &mut State, trial: &Trial) -> Result<(), Mistake> {
        let is_trusted = self.usage.is_operand
            && (trial.is_assertion() || trial.undefined == Some(UbKind::DivisionByZero));
        if is_trusted && self.effect(state, trial, self.bits + 1) == Effect::Clean {
            return Err(Mistake::UncheckedNumber);
        }
        Ok(())
    }

    fn check(&self, state: &mut State, trial: &Trial) -> Result<bool, Mistake> {
        let NumberForm { width, is_float, is_signed, .. } = *self.number;
        let ordinary = [1, 0, 2, 8, 64]
            .map(|it| if is_float { float::encode(it as f64, width) } else { it & mask(width) });
        if self.usage.is_operand
            && (is_arithmetic(trial) || trial.is_assertion())
            && !self.is_any_value_bad(state, trial)
        {
            return Err(Mistake::UncheckedNumber);
        }
        let mut others = ordinary.into_iter().filter(|&other| other != self.bits);
        if !others.any(|other| self.effect(state, trial, other) != Effect::Same) {
            // An index may be out of range whatever it is, as in an empty array.
            let is_index = self.usage.is_operand && !self.usage.is_tested && trial.failing_steps.is_empty();
            return if is_index { Err(Mistake::UncheckedNumber) } else { Ok(false) };
        }
        if is_float || !self.usage.is_tested {
            return Err(Mistake::UncheckedNumber);
        }
        if self.bits == 0 {
            // Zero is an ordinary position, and an unusual size.
            return if self.usage.is_operand { Err(Mistake::UncheckedNumber) } else { Ok(false) };
        }
        if trial.is_leak() {
            return Ok(false);
        }
        // A function that turns away some greater value means to check this one.
        let is_negative = is_signed && signed(self.bits, width) < 0;
        let largest = self.number.largest();
        let greater = [self.bits.saturating_add(1), self.bits.saturating_mul(2), largest / 2, largest];
        let is_greater = |&other: &u128| other <= largest && (is_negative || other > self.bits);
        let is_bounded =
            greater.into_iter().filter(is_greater).any(|other| self.is_turned_away(state, trial, other));
        if is_bounded && (self.usage.is_operand || !is_negative) {
            Ok(true)
        } else {
            Err(Mistake::UncheckedNumber)
        }
    }

    fn is_any_value_bad(&self, state: &mut State, trial: &Trial) -> bool {
        [0, 1].into_iter().all(|other| self.effect(state, trial, other) == Effect::Same)
    }

    /// A failed allocation is no check.
    fn is_turned_away(&self, state: &mut State, trial: &Trial, bits: u128) -> bool {
        let changed = with(state, trial.scenario(), self.place, Datum::Bits(bits));
        state.executor.run_in_detail(&changed, trial.case.limit);
        let failures = state.executor.record().calls.iter().filter(|call| call.fails).count();
        state.executor.is_complete() && failures <= trial.failing_steps.len()
    }

    fn effect(&self, state: &mut State, trial: &Trial, bits: u128) -> Effect {
        let changed = with(state, trial.scenario(), self.place, Datum::Bits(bits));
        trial.effect_of(state, &changed)
    }
}

/// No check on a single number keeps a sum or a product in range, and few functions try.
fn is_arithmetic(trial: &Trial) -> bool {
    matches!(trial.undefined, Some(UbKind::SignedOverflow | UbKind::FloatConversionOverflow))
}

/// Whether it is data in a buffer. A function that also takes arrays of unknown size is a part of some algorithm,
/// whose tables are no data.
fn is_element(all: &[Place], path: Path) -> bool {
    let is_unsized =
        |place: &Place| matches!(place.form, Form::Buffer(BufferForm { extent: Extent::Unknown, .. }));
    is_in_sized_buffer(all, path) && !all.iter().any(is_unsized)
}

fn is_in_sized_buffer(all: &[Place], path: Path) -> bool {
    let is_sized =
        |form: &Form| matches!(form, Form::Buffer(BufferForm { extent: Extent::Sibling { .. }, .. }));
    all.iter().any(|place| is_sized(place.form) && path.parent() == Some(place.path))
}

/// A length beside a null pointer is only a number.
fn has_buffer(scenario: &Scenario, step: usize, all: &[Place]) -> bool {
    all.iter().any(|place| {
        matches!(place.form, Form::Buffer(BufferForm { extent: Extent::Sibling { .. }, .. }))
            && datum_at(&scenario.steps[step], place.path) != Some(&Datum::NULL)
    })
}

/// A character is data, and so are the bytes of a message that one call after another passes.
fn is_streamed(scenario: &Scenario, step: usize, number: &NumberForm, bits: u128) -> bool {
    let root = |step: usize| match &scenario.steps[step].action {
        Action::Call { root, .. } => Some(root),
        _ => None,
    };
    let calls: u32 = (0..scenario.steps.len())
        .filter(|&other| root(other) == root(step))
        .map(|it| scenario.steps[it].times)
        .sum();
    (number.style == Style::Character && bits <= u8::MAX.into()) || (number.width == 8 && calls > 1)
}

fn with(state: &State, scenario: &Scenario, (step, path): (usize, Path), value: Datum) -> Scenario {
    let mut changed = scenario.clone();
    if let Some(datum) = datum_mut(&mut changed.steps[step], path) {
        *datum = value;
    }
    edit::fit_buffers(state.catalog, &mut changed, step);
    changed
}
