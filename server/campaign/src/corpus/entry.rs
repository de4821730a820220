//! A scenario that is kept, and how two of them compare.

use std::cmp::Reverse;

use reachlens_scenario::{Action, Datum, Scenario};
use reachlens_semantics::run::Ending;

use crate::edit::LiveLocal;
use crate::execute::{Grade, Limit};

/// How much work a byte of a scenario's text weighs.
const WORK_PER_BYTE: u64 = 2000;
const BYTES_PER_STEP: usize = 30;

pub struct Entry {
    pub scenario: Scenario,
    pub grade: Grade,
    pub work: u64,
    /// Its run ends within this as it did.
    pub limit: Limit,
    /// For a scenario whose objects cannot be destroyed, how the attempt ended.
    pub ending: Ending,
    /// The locals that a further step can use. `None` if no step can follow.
    pub live: Option<Vec<LiveLocal>>,
    /// About the length of its text.
    pub size: u64,
}

impl Entry {
    pub fn is_better_than(&self, other: &Self) -> bool {
        let rank = |entry: &Self| (Reverse(entry.grade), entry.size + entry.work / WORK_PER_BYTE);
        rank(self) < rank(other)
    }

    pub fn size_of(scenario: &Scenario) -> u64 {
        let steps = scenario.steps.iter().map(|step| {
            let values: usize = match &step.action {
                Action::Call { arguments, .. } => arguments.iter().map(size).sum(),
                Action::Assign { fields, .. } => size_of_fields(fields),
                Action::Launch { arguments } => arguments.iter().map(|argument| 2 + argument.len()).sum(),
                Action::Free(_) => 0,
            };
            values
                + BYTES_PER_STEP
                    * (1 + usize::from(step.times > 1) + step.answers.len() + step.interrupts.len())
        });
        let world = &scenario.world;
        let named = world.variables.iter().chain(&world.files).map(|it| BYTES_PER_STEP + it.bytes.len());
        (steps.chain(named).sum::<usize>() + world.standard_input.len()) as u64
    }
}

/// What it takes to run the scenario, and to mutate it well.
pub fn cost(scenario: &Scenario, work: u64) -> u64 {
    work + 100 * scenario.steps.len() as u64
}

fn size(datum: &Datum) -> usize {
    match datum {
        Datum::Text(bytes) | Datum::Bytes(bytes) => 2 + bytes.len(),
        Datum::Elements(items) => items.iter().map(size).sum(),
        Datum::Record(fields) | Datum::New { fields, .. } => size_of_fields(fields),
        Datum::Bits(bits) => 1 + (128 - bits.leading_zeros() as usize) / 8,
        _ => 2,
    }
}

fn size_of_fields(fields: &[(u32, Datum)]) -> usize {
    fields.iter().map(|(_, datum)| 4 + size(datum)).sum()
}
