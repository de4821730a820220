//! Small edits of an input sequence that keep a property of the whole, and its length field in step.
//!
//! A sum, a parity or a complete tree of depths is checked over all elements. Once a run passes such a check,
//! a change of one element fails it again, and only several changes at once lead further.

use fastrand::Rng;
use reachlens_program::Scalar;
use reachlens_semantics::run::Choice;
use reachlens_smt::bits::mask;

use super::{BATCH_RUNS, BATCH_WORK, Stage};
use crate::corpus::TargetEdge;
use crate::sample::Sample;
use crate::sequence::Sequence;
use crate::state::State;
use crate::switches::StageId;

/// What a climb towards one edge may cost.
const MOST_WORK: u64 = 1_000_000;

pub enum EditPlan<'a> {
    /// A batch of independent edits of one sample.
    Batch(&'a Sample),
    /// Hill climbing: go on from each edit that lessens the edge's branch distance, by however little.
    Towards(TargetEdge),
}

pub struct Edit;

impl Stage for Edit {
    const ID: StageId = StageId::Edit;
    type Input<'a> = EditPlan<'a>;
    type Output = ();

    fn perform(&mut self, state: &mut State, plan: EditPlan) {
        match plan {
            EditPlan::Batch(sample) => edit_batch(state, sample),
            EditPlan::Towards(edge) => edit_towards(state, edge),
        }
    }
}

fn edit_towards(state: &mut State, edge: TargetEdge) {
    let Some((mut distance, mut sample)) = state.corpus.nearest(edge) else { return };
    let (mut failures, end) = (0, state.work() + MOST_WORK);
    let mut patience = state.work() + BATCH_WORK / 2;
    while failures < BATCH_RUNS && state.work() < patience.min(end) {
        if state.should_stop() || state.corpus.is_covered(edge.feature) || !edit_once(state, &sample) {
            return;
        }
        failures += 1;
        let nearer = state.executor.runner.record.coverage.distances[edge.feature as usize];
        if nearer < distance {
            (distance, sample, failures) = (nearer, state.executor.last_sample(), 0);
            patience = state.work() + BATCH_RUNS as u64 * sample.work;
        }
    }
}

fn edit_batch(state: &mut State, sample: &Sample) {
    let end = state.work() + BATCH_WORK / 2;
    for _ in 0..BATCH_RUNS {
        if state.work() >= end || state.should_stop() || !edit_once(state, sample) {
            break;
        }
    }
}

/// Runs one edit. Returns false if the sample has no sequence of integers.
fn edit_once(state: &mut State, sample: &Sample) -> bool {
    let Some(sequence) = Sequence::choose(state, sample) else { return false };
    let (Scalar::Integer(width), Some(mut values)) = (sequence.scalar, sequence.numbers()) else {
        return false;
    };
    let largest = values.iter().copied().max();
    for _ in 0..1 << state.rng.u32(..2) {
        edit(&mut values, width, &mut state.rng);
    }
    let lengths = sequence.some_length_fields(state, sample);
    let mut inputs = sequence.other_inputs(state, sample, &lengths, values.len());
    // A number that equals the largest element may be the limit for all of them.
    if state.rng.bool()
        && let (Some(old), Some(&new)) = (largest, values.iter().max())
    {
        for (slot, choice) in &mut inputs {
            let is_number = matches!(state.executor.runner.space.slots[*slot].scalar, Scalar::Integer(8..));
            if is_number && *choice == Choice::Bits(old) && state.rng.u8(..4) > 0 {
                *choice = Choice::Bits(new);
            }
        }
    }
    let edited = sequence.with_numbers(values.into_iter().map(|value| value & mask(width)));
    state.attempt(&inputs, Box::new(edited), sample.limit_for_guesses());
    true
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
            for value in &mut values[stretch] {
                *value = value.wrapping_add(step) & mask(width);
            }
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
