//! Repeats one or two stretches of an input sequence as often as a branch's distance asks for.
//!
//! Counters, nesting depths and rounds of a state machine grow in step with such repeats, so two runs tell
//! how many are needed. No flip of one condition gets there, since each round must be spelt out.

use std::ops::Range;

use fastrand::Rng;
use reachlens_semantics::run::SlotId;

use super::Stage;
use crate::corpus::TargetEdge;
use crate::sample::{LARGEST_WORK_LIMIT, Sample};
use crate::sequence::{LONGEST_SEQUENCE, Sequence};
use crate::state::State;
use crate::switches::StageId;

const MOST_WORK: u64 = 40_000;
const MOST_TRIES: usize = 40;
const LONGEST_STRETCH: usize = 64;

struct Plan {
    /// What is repeated, in order and without overlap.
    stretches: Vec<Range<usize>>,
    /// The inputs that grow with the sequence, by their position in the sample.
    lengths: Vec<usize>,
}

pub struct Pump;

impl Stage for Pump {
    const ID: StageId = StageId::Pump;
    type Input<'a> = TargetEdge;
    type Output = ();

    fn perform(&mut self, state: &mut State, edge: TargetEdge) {
        let end = state.work() + MOST_WORK;
        for _ in 0..MOST_TRIES {
            let Some((distance, sample)) = state.corpus.nearest(edge) else { return };
            if state.work() > end || state.corpus.is_covered(edge.feature) || state.should_stop() {
                return;
            }
            let Some(sequence) = Sequence::choose(state, &sample) else { return };
            let plan = some_plan(state, &sample, &sequence);
            run_pumped(state, &sample, &sequence, &plan, 2);
            let gain = distance - state.executor.runner.record.coverage.distances[edge.feature as usize];
            let times = 1.0 + (distance / gain).round();
            let added = times * plan.stretches.iter().map(Range::len).sum::<usize>() as f64;
            if gain > 0.0 && times > 2.0 && added < LONGEST_SEQUENCE as f64 {
                run_pumped(state, &sample, &sequence, &plan, times as usize);
            } else if gain < 0.0 && gain.is_finite() {
                run_pumped(state, &sample, &sequence, &plan, 0);
            }
        }
    }
}

/// Runs the sample with the input in `slot` there `times` in a row. Returns false if it is in no sequence.
pub fn repeat_input(state: &mut State, sample: &Sample, slot: SlotId, times: usize) -> bool {
    let Some((sequence, position)) = Sequence::containing(state, sample, slot) else { return false };
    let stretches = std::iter::once(position..position + 1).collect();
    let plan = Plan { stretches, ..some_plan(state, sample, &sequence) };
    run_pumped(state, sample, &sequence, &plan, times);
    true
}

fn some_plan(state: &mut State, sample: &Sample, sequence: &Sequence) -> Plan {
    let count = sequence.values.len();
    let first = if state.rng.u8(..6) == 0 { 0..count } else { some_stretch(0..count, &mut state.rng) };
    let second = if first.end < count && state.rng.bool() {
        Some(some_stretch(first.end..count, &mut state.rng))
    } else {
        None
    };
    Plan {
        stretches: [first].into_iter().chain(second).collect(),
        lengths: sequence.length_fields(state, sample),
    }
}

/// Runs the sample with each stretch there `times`.
fn run_pumped(state: &mut State, sample: &Sample, sequence: &Sequence, plan: &Plan, times: usize) {
    let mut pumped = sequence.clone();
    for stretch in plan.stretches.iter().rev() {
        pumped.values.splice(stretch.clone(), sequence.values[stretch.clone()].repeat(times));
    }
    let longer = (sample.work * times as u64).min(10 * MOST_WORK + state.work() / 8);
    let work_limit = (sample.work_limit() + longer).min(LARGEST_WORK_LIMIT);
    let inputs = sequence.other_inputs(state, sample, &plan.lengths, pumped.values.len());
    state.attempt(&inputs, Box::new(pumped), work_limit);
}

/// Short ones are the likeliest.
fn some_stretch(within: Range<usize>, rng: &mut Rng) -> Range<usize> {
    let longest = within.len().min(LONGEST_STRETCH >> rng.u32(..=LONGEST_STRETCH.ilog2()));
    let length = rng.usize(1..=longest);
    let start = rng.usize(within.start..=within.end - length);
    start..start + length
}
