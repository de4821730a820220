//! Rids a new sample of the choices that its novelty does not need.
//!
//! A sample that reaches new code with a cut-short buffer or a failed allocation is a dead end, and no better
//! run to the same place would count as new.

use std::rc::Rc;

use reachlens_semantics::run::{Choice, Defaults};

use crate::{Inputs, Sample, Search};

const MOST_POINTERS: usize = 4;
const MOST_VALUES: usize = 4;

impl Search<'_> {
    pub(super) fn tidy(&mut self, mut sample: Rc<Sample>, new_edge: Option<(u32, u32)>) -> Rc<Sample> {
        let Some((feature, count)) = new_edge.filter(|_| self.affords(&sample)) else { return sample };
        let chosen = sample.inputs.iter().rev().filter(|&&(slot, choice)| !self.is_plain(slot, choice));
        let (pointers, values): (Inputs, Inputs) =
            chosen.copied().partition(|input| !matches!(input.1, Choice::Bits(1..)));
        let dropped: Vec<_> = pointers
            .iter()
            .take(MOST_POINTERS)
            .chain(values.iter().take(MOST_VALUES))
            .map(|input| input.0)
            .collect();
        for slot in dropped {
            let inputs: Vec<_> = sample.inputs.iter().copied().filter(|input| input.0 != slot).collect();
            self.attempt(&inputs, Box::new(Defaults), sample.limit_for_guesses());
            let record = &self.runner.record;
            let as_good = record.ending.is_clean() || record.ending == sample.ending || sample.was_cut();
            if as_good
                && record.coverage.counts[feature as usize] >= count
                && record.reads.len() >= sample.inputs.len()
            {
                sample = self.last_sample();
            }
        }
        sample
    }
}
