//! Draws all of a short sequence anew, from about the values that it holds.
//!
//! A check on a whole sequence, such as a sum or a histogram, fails after any one change. Among few values,
//! chance passes it often.

use reachlens_program::Scalar;
use reachlens_smt::bits::mask;

use crate::mutate::{BATCH_RUNS, BATCH_WORK};
use crate::{Sample, Search};

const LONGEST: usize = 16;
const MOST_ADDED: usize = 3;

impl Search<'_> {
    /// `None` if the sample has no such sequence.
    pub(super) fn redraw(&mut self, sample: &Sample) -> Option<()> {
        let sequence = self.some_sequence(sample).filter(|it| (2..=LONGEST).contains(&it.values.len()))?;
        let Scalar::Integer(width) = sequence.scalar else { return None };
        let held = sequence.numbers()?;
        let end = self.work + 2 * BATCH_WORK;
        for _ in 0..BATCH_RUNS {
            if self.work >= end || self.should_stop() {
                break;
            }
            let (count, spread) = (held.len() + self.rng.usize(..=MOST_ADDED), self.rng.u128(..=2));
            let mut draw =
                || held[self.rng.usize(..held.len())].wrapping_add(self.rng.u128(..=spread)) & mask(width);
            let redrawn = sequence.with_numbers((0..count).map(|_| draw()));
            let lengths = self.some_lengths_of(sample, &sequence);
            let inputs = self.inputs_beside(sample, &sequence, &lengths, count);
            self.attempt(&inputs, Box::new(redrawn), sample.limit_for_guesses());
        }
        Some(())
    }
}
