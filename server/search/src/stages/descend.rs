//! Follows a branch distance downhill, one input at a time, by the secant method.
//!
//! It needs no theory of the code between the input and the branch, so it serves long loops and functions such as `sin`.

use reachlens_program::Scalar;
use reachlens_semantics::run::{Choice, Defaults, Source};
use reachlens_smt::bits::{from_signed, signed};
use reachlens_smt::float;

use super::Stage;
use crate::corpus::TargetEdge;
use crate::sample::{Inputs, LARGEST_WORK_LIMIT, Sample};
use crate::state::State;
use crate::switches::StageId;

/// What one input gets: this work, or enough for the fewest runs.
const MOST_WORK: u64 = 400_000;
/// In bytes, how far a pointer into another pointer's object may move.
const FARTHEST: i64 = 1 << 20;
const FEWEST_RUNS: u64 = 16;
const MOST_STEPS: usize = 80;

pub struct Descend;

impl Stage for Descend {
    const ID: StageId = StageId::Descend;
    type Input<'a> = TargetEdge;
    type Output = ();

    fn perform(&mut self, state: &mut State, edge: TargetEdge) {
        let Some((mut distance, sample)) = state.corpus.nearest(edge) else { return };
        let mut inputs = sample.inputs.clone();
        let mut order: Vec<_> = (0..inputs.len()).collect();
        state.rng.shuffle(&mut order);
        let end = state.work() + MOST_WORK / 8;
        for index in order {
            if state.work() > end || state.corpus.is_covered(edge.feature) || state.should_stop() {
                break;
            }
            distance = descend_along(state, &mut inputs, index, edge, distance, &sample);
        }
    }
}

/// Moves the input at `index` while that helps, and returns the least distance.
fn descend_along(
    state: &mut State,
    inputs: &mut Inputs,
    index: usize,
    edge: TargetEdge,
    mut distance: f64,
    sample: &Sample,
) -> f64 {
    let mut work_limit = sample.work_limit();
    let (slot, mut choice) = inputs[index];
    let (space, types) = (&state.executor.runner.space, &state.program.types);
    let scalar = space.slots[slot].scalar;
    let element = match (scalar, choice) {
        (Scalar::Pointer, Choice::Pointer(source, _))
            if space.sources[source].source != Source::Pointee(slot) =>
        {
            space.sources[source].ty.and_then(|ty| types.size(ty))
        }
        (Scalar::Integer(_) | Scalar::Float(_), Choice::Bits(_)) => None,
        _ => return distance,
    };
    let smallest_step = if matches!(scalar, Scalar::Float(_)) { 1e-18 } else { 1.0 };
    let end = state.work() + MOST_WORK.max(FEWEST_RUNS * sample.work);
    let (mut step, mut failures, mut last_work) = (1.0f64, 0, sample.work);
    for _ in 0..MOST_STEPS {
        let moved = match choice {
            Choice::Pointer(source, offset) => {
                let bytes = (step.round() as i64).saturating_mul(element.unwrap_or(1) as i64);
                Choice::Pointer(source, offset.saturating_add(bytes).clamp(-FARTHEST, FARTHEST))
            }
            Choice::Bits(bits) => Choice::Bits(moved_by(bits, scalar, step)),
            other => other,
        };
        inputs[index].1 = moved;
        state.attempt(inputs, Box::new(Defaults), work_limit);
        let record = &state.executor.runner.record;
        let nearer = record.coverage.distances[edge.feature as usize];
        // A loop may have to go many rounds further before the condition notices.
        let on_a_plateau = nearer == distance && failures == 0 && record.work > last_work;
        if state.corpus.is_covered(edge.feature)
            || state.work() > end
            || (nearer == distance && failures > 0 && step.abs() == 1.0)
        {
            break;
        }
        if nearer < distance {
            // Where the distance falls in a straight line, this lands on the edge. A run may lengthen as much.
            let to_zero = nearer / (distance - nearer);
            work_limit = ((record.work as f64 * (to_zero + 4.0)) as u64)
                .clamp(work_limit, LARGEST_WORK_LIMIT.min(work_limit.max(MOST_WORK + state.work() / 2)));
            (choice, distance, failures, last_work) = (moved, nearer, 0, record.work);
            step = (step * to_zero.min(1e9)).abs().max(smallest_step).copysign(step);
        } else if on_a_plateau && record.ending.is_clean() {
            (step, last_work) = (4.0 * step, record.work);
        } else if failures >= 2 && step.abs() <= smallest_step {
            break;
        } else {
            failures += 1;
            step =
                if failures % 2 == 1 { -step } else { (step.abs() / 4.0).max(smallest_step).copysign(-step) };
        }
    }
    inputs[index].1 = choice;
    distance
}

fn moved_by(bits: u128, scalar: Scalar, step: f64) -> u128 {
    match scalar {
        Scalar::Float(width) => {
            let moved = float::encode(float::decode(bits, width) + step, width);
            if moved == bits {
                from_signed(signed(bits, width).wrapping_add(step.signum() as i128), width)
            } else {
                moved
            }
        }
        _ => {
            let width = scalar.width(64);
            from_signed(signed(bits, width).wrapping_add(step.round() as i128), width)
        }
    }
}
