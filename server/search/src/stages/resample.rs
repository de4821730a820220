//! Draws all of a short sequence anew, from about the values that it holds.
//!
//! A check on a whole sequence, such as a sum or a histogram, fails after any one change. Among few values,
//! chance passes it often.

use reachlens_program::Scalar;
use reachlens_smt::bits::mask;

use super::{BATCH_RUNS, BATCH_WORK, Stage};
use crate::sample::Sample;
use crate::sequence::Sequence;
use crate::state::State;
use crate::switches::StageId;

const LONGEST: usize = 16;
const MOST_ADDED: usize = 3;

pub struct Resample;

impl Stage for Resample {
    const ID: StageId = StageId::Resample;
    type Input<'a> = &'a Sample;
    /// Whether the sample has such a sequence.
    type Output = bool;

    fn perform(&mut self, state: &mut State, sample: &Sample) -> bool {
        let sequence = Sequence::choose(state, sample).filter(|it| (2..=LONGEST).contains(&it.values.len()));
        let Some(sequence) = sequence else { return false };
        let (Scalar::Integer(width), Some(held)) = (sequence.scalar, sequence.numbers()) else {
            return false;
        };
        let end = state.work() + 2 * BATCH_WORK;
        for _ in 0..BATCH_RUNS {
            if state.work() >= end || state.should_stop() {
                break;
            }
            let rng = &mut state.rng;
            let (count, spread) = (held.len() + rng.usize(..=MOST_ADDED), rng.u128(..=2));
            let draw = || held[rng.usize(..held.len())].wrapping_add(rng.u128(..=spread)) & mask(width);
            let resampled = sequence.with_numbers(std::iter::repeat_with(draw).take(count));
            let lengths = sequence.some_length_fields(state, sample);
            let inputs = sequence.other_inputs(state, sample, &lengths, count);
            state.attempt(&inputs, Box::new(resampled), sample.limit_for_guesses());
        }
        true
    }
}
