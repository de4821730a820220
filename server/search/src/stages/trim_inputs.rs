//! Returns the last inputs of a new sample to their defaults, where its new edge does not need them.
//!
//! A sample that reaches new code with a cut-short buffer or a failed allocation is a dead end, and no better
//! run to the same place would count as new.

use reachlens_semantics::run::{Choice, Defaults};

use super::Stage;
use crate::corpus::Waiting;
use crate::state::State;
use crate::switches::StageId;

/// How many inputs of each kind are tried: pointers and zeros, and other numbers.
const MOST_OF_A_KIND: usize = 4;

pub struct TrimInputs;

impl Stage for TrimInputs {
    const ID: StageId = StageId::TrimInputs;
    type Input<'a> = &'a mut Waiting;
    type Output = ();

    fn perform(&mut self, state: &mut State, waiting: &mut Waiting) {
        let Some((feature, count)) = waiting.new_edge else { return };
        let sample = &mut waiting.sample;
        if !state.affords(sample) {
            return;
        }
        let (mut pointers, mut numbers) = (Vec::new(), Vec::new());
        for &(slot, choice) in sample.inputs.iter().rev() {
            if !state.executor.is_default(slot, choice) {
                let kind = if matches!(choice, Choice::Bits(1..)) { &mut numbers } else { &mut pointers };
                kind.push(slot);
            }
        }
        pointers.truncate(MOST_OF_A_KIND);
        numbers.truncate(MOST_OF_A_KIND);
        for slot in pointers.into_iter().chain(numbers) {
            let inputs: Vec<_> = sample.inputs.iter().copied().filter(|input| input.0 != slot).collect();
            state.attempt(&inputs, Box::new(Defaults), sample.limit_for_guesses());
            let record = state.executor.record();
            let ends_as_well = record.ending.is_clean() || record.ending == sample.ending || sample.was_cut();
            if ends_as_well
                && record.coverage.counts[feature as usize] >= count
                && record.reads.len() >= sample.inputs.len()
            {
                *sample = state.executor.last_sample();
            }
        }
    }
}
