//! Small edits of an input sequence that keep a property of the whole, and its length field in step.
//!
//! A sum, a parity or a complete tree of depths is checked over all elements. Once a run passes such a check,
//! a change of one element fails it again, and only several changes at once lead further.

use fastrand::Rng;
use reachlens_program::Scalar;
use reachlens_semantics::run::Choice;
use reachlens_smt::bits::mask;

use crate::corpus::TargetEdge;
use crate::mutate::{BATCH_RUNS, BATCH_WORK};
use crate::{Sample, Search};

const MOST_WORK: u64 = 1_000_000;

impl Search<'_> {
    /// Goes on from each edit that comes nearer to the edge, by however little.
    pub(super) fn edit_towards(&mut self, edge: TargetEdge) {
        let Some((mut distance, mut sample)) = self.corpus.nearest(edge) else { return };
        let (mut failures, end) = (0, self.work + MOST_WORK);
        let mut patience = self.work + BATCH_WORK / 2;
        while failures < BATCH_RUNS && self.work < patience.min(end) {
            if self.should_stop() || self.corpus.is_covered(edge.feature) || self.edit_once(&sample).is_none()
            {
                return;
            }
            failures += 1;
            let nearer = self.runner.record.coverage.distances[edge.feature as usize];
            if nearer < distance {
                (distance, sample, failures) = (nearer, self.last_sample(), 0);
                patience = self.work + BATCH_RUNS as u64 * sample.work;
            }
        }
    }

    pub(super) fn edit_sequence(&mut self, sample: &Sample) {
        let end = self.work + BATCH_WORK / 2;
        for _ in 0..BATCH_RUNS {
            if self.work >= end || self.should_stop() || self.edit_once(sample).is_none() {
                break;
            }
        }
    }

    /// `None` if the sample has no sequence of integers.
    fn edit_once(&mut self, sample: &Sample) -> Option<()> {
        let sequence = self.some_sequence(sample)?;
        let (Scalar::Integer(width), mut values) = (sequence.scalar, sequence.numbers()?) else {
            return None;
        };
        let largest = values.iter().copied().max();
        for _ in 0..1 << self.rng.u32(..2) {
            edit(&mut values, width, &mut self.rng);
        }
        let lengths = self.some_lengths_of(sample, &sequence);
        let mut inputs = self.inputs_beside(sample, &sequence, &lengths, values.len());
        // A number that equals the largest element may be the limit for all of them.
        if let (Some(old), Some(&new), true) = (largest, values.iter().max(), self.rng.bool()) {
            for (slot, choice) in &mut inputs {
                let is_number = matches!(self.runner.space.slots[*slot].scalar, Scalar::Integer(8..));
                if is_number && *choice == Choice::Bits(old) && self.rng.u8(..4) > 0 {
                    *choice = Choice::Bits(new);
                }
            }
        }
        let edited = sequence.with_numbers(values.into_iter().map(|value| value & mask(width)));
        self.attempt(&inputs, Box::new(edited), sample.limit_for_guesses());
        Some(())
    }
}

/// `values` is not empty.
fn edit(values: &mut Vec<u128>, width: u32, rng: &mut Rng) {
    let (mut at, other) = (rng.usize(..values.len()), rng.usize(..values.len()));
    if rng.bool() {
        at = (0..values.len()).max_by_key(|&index| values[index]).unwrap_or(at);
    }
    let (value, amount) = (values[at], 1 << rng.u32(..4));
    match rng.u8(..10) {
        // No one element can move an average far.
        8.. => {
            let step = (1u128 << rng.u32(..width)).wrapping_mul(if rng.bool() { 1 } else { u128::MAX });
            let stretch = if rng.bool() { 0..values.len() } else { at.min(other)..at.max(other) + 1 };
            values[stretch].iter_mut().for_each(|value| *value = value.wrapping_add(step) & mask(width));
        }
        // Padding, which most checks pass over.
        0 => values.insert(0, 0),
        1 => values.insert(at, 0),
        // A leaf of a binary tree becomes two, one level down.
        2..5 => _ = values.splice(at..=at, [value.wrapping_add(1); 2]),
        // These keep the sum, and the last one the parity.
        5 => _ = values.splice(at..=at, [value / 2, value - value / 2]),
        6 => {
            values[at] = value.wrapping_add(amount);
            values[other] = values[other].wrapping_sub(amount);
        }
        _ => {
            values[at] ^= amount;
            values[other] ^= amount;
        }
    }
}
