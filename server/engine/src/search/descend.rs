//! Follows a branch's distance downhill, one input at a time. It needs no theory of the code in between,
//! so it serves long loops and functions such as `sin`.

use reachlens_program::Scalar;
use reachlens_semantics::run::{Choice, Defaults};
use reachlens_smt::bits::{from_signed, signed};
use reachlens_smt::float;

use super::corpus::TargetEdge;
use super::{Inputs, LARGEST_WORK_LIMIT, Search};

const MOST_WORK: u64 = 400_000;
const MOST_STEPS: usize = 80;

impl Search<'_> {
    pub(super) fn descend(&mut self, edge: TargetEdge) {
        let Some((mut distance, sample)) = self.corpus.nearest(edge) else { return };
        let mut inputs = sample.inputs.clone();
        let mut order: Vec<_> = (0..inputs.len()).collect();
        self.rng.shuffle(&mut order);
        let end = self.work + MOST_WORK / 8;
        for index in order {
            if self.work > end || self.corpus.is_covered(edge.feature) || self.should_stop() {
                break;
            }
            distance = self.descend_along(&mut inputs, index, edge, distance, sample.work_limit());
        }
    }

    fn descend_along(
        &mut self,
        inputs: &mut Inputs,
        index: usize,
        edge: TargetEdge,
        mut distance: f64,
        mut work_limit: u64,
    ) -> f64 {
        let (slot, Choice::Bits(mut bits)) = inputs[index] else { return distance };
        let scalar = self.runner.space.slots[slot].scalar;
        let smallest_step = match scalar {
            Scalar::Pointer => return distance,
            Scalar::Integer(_) => 1.0,
            Scalar::Float(_) => 1e-18,
        };
        let (mut step, mut failures, end) = (1.0, 0, self.work + MOST_WORK);
        for _ in 0..MOST_STEPS {
            let moved = moved_by(bits, scalar, step);
            inputs[index].1 = Choice::Bits(moved);
            self.attempt(inputs, Box::new(Defaults), work_limit);
            let record = &self.runner.record;
            let nearer = record.coverage.distances[edge.feature as usize];
            if self.corpus.is_covered(edge.feature)
                || self.work > end
                || (nearer == distance && failures > 0 && step.abs() == 1.0)
            {
                break;
            }
            if nearer < distance {
                // Where the distance falls in a straight line, this lands on the edge. A run may lengthen as much.
                let to_zero = nearer / (distance - nearer);
                work_limit = ((record.work as f64 * (to_zero + 4.0)) as u64)
                    .clamp(work_limit, LARGEST_WORK_LIMIT.min(work_limit.max(2 * self.work)));
                (bits, distance, failures) = (moved, nearer, 0);
                step = (step * to_zero.min(1e9)).abs().max(smallest_step).copysign(step);
            } else if failures >= 2 && step.abs() <= smallest_step {
                break;
            } else {
                failures += 1;
                step = if failures % 2 == 1 {
                    -step
                } else {
                    (step.abs() / 4.0).max(smallest_step).copysign(-step)
                };
            }
        }
        inputs[index].1 = Choice::Bits(bits);
        distance
    }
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
