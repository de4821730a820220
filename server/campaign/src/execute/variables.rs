//! Which part of a scenario each variable of a traced run stands for.

use reachlens_scenario::{Action, Datum, Scenario};
use rustc_hash::FxHashMap;

use crate::catalog::{Catalog, Form};
use crate::edit::{self, Holder, LONGEST_BUFFER, datum_mut, places};

/// Longer buffers have no variables: a trace would be full before it got far into them.
const LONGEST_TRACED: usize = 4096;
const MOST_ARGUMENTS: u128 = 24;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Variable {
    /// A number, or the first of some bytes. After the bytes comes one for their NUL or their size.
    In(Holder),
    ArgumentCount,
}

#[derive(Clone, Default)]
pub struct Variables {
    pub are_wanted: bool,
    /// By ascending first number.
    ranges: Vec<(u32, Variable)>,
    numbers: FxHashMap<Variable, u32>,
    count: u32,
}

impl Variables {
    pub fn reset(&mut self, are_wanted: bool) {
        self.ranges.clear();
        self.numbers.clear();
        (self.are_wanted, self.count) = (are_wanted, 0);
    }

    /// The first of `count` numbers. Asking again gives the same ones.
    pub fn number(&mut self, variable: Variable, count: usize) -> Option<u32> {
        if !self.are_wanted || count > LONGEST_TRACED {
            return None;
        }
        Some(*self.numbers.entry(variable).or_insert_with(|| {
            self.ranges.push((self.count, variable));
            self.count += count as u32;
            self.count - count as u32
        }))
    }

    /// What the number stands for.
    pub fn meaning(&self, number: u32) -> Variable {
        self.ranges[self.ranges.partition_point(|&(first, _)| first <= number) - 1].1
    }

    /// Gives the variables these values, as far as a correct caller could.
    pub fn assign(&self, catalog: &Catalog, scenario: &mut Scenario, mut values: Vec<(u32, u128)>) {
        // A new NUL or size cuts off the bytes behind it, so those are set first.
        values.sort_unstable_by_key(|&(number, _)| std::cmp::Reverse(number));
        let mut changed_steps = Vec::new();
        for (number, value) in values {
            let (first, variable) =
                self.ranges[self.ranges.partition_point(|&(first, _)| first <= number) - 1];
            match variable {
                Variable::ArgumentCount => set_argument_count(scenario, value),
                Variable::In(holder) => {
                    if let Holder::Datum { step, .. } = holder {
                        changed_steps.push(step);
                    }
                    set(catalog, scenario, holder, (number - first) as usize, value);
                }
            }
        }
        changed_steps.dedup();
        changed_steps.into_iter().for_each(|step| edit::fit_buffers(catalog, scenario, step));
    }
}

fn set(catalog: &Catalog, scenario: &mut Scenario, holder: Holder, index: usize, value: u128) {
    match holder.bytes(scenario) {
        Some((bytes, true)) if value == 0 => bytes.truncate(index),
        Some((bytes, _)) if index < bytes.len() => bytes[index] = value as u8,
        Some((bytes, true)) => bytes.push(value as u8),
        Some((bytes, false)) => bytes.resize(modest(bytes.len() as u128, value) as usize, b'a'),
        None => {
            let Holder::Datum { step, path } = holder else { return };
            let place = places(catalog, scenario, step).into_iter().find(|place| place.path == path);
            let is_length = place.is_some_and(|place| matches!(place.form, Form::Length(_)));
            let is_allowed = place.is_some_and(|place| match place.form {
                Form::Number(number) | Form::Length(number) => number.allows(value),
                _ => false,
            });
            if let Some(Datum::Bits(bits)) = datum_mut(&mut scenario.steps[step], path).filter(|_| is_allowed)
            {
                *bits = if is_length { modest(*bits, value) } else { value };
            }
        }
    }
}

/// The solver is free to choose a huge size where a little more would do.
fn modest(old: u128, new: u128) -> u128 {
    if new > LONGEST_BUFFER as u128 { (2 * old + 1).min(LONGEST_BUFFER as u128).min(new) } else { new }
}

fn set_argument_count(scenario: &mut Scenario, count: u128) {
    if let Some(Action::Launch { arguments }) = scenario.steps.first_mut().map(|step| &mut step.action) {
        let count = if count > MOST_ARGUMENTS { arguments.len() + 1 } else { count.max(1) as usize - 1 };
        arguments.resize(count, b"a".to_vec());
    }
}
