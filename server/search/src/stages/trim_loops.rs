//! Ends the long loops of a new sample early, where its new edge does not need them.
//!
//! Every run that is made from a sample costs as much as the sample does. And a loop that reads until a delimiter
//! uses up the input, which leaves nothing to steer the code after it.

use std::rc::Rc;

use reachlens_program::Scalar;
use reachlens_semantics::run::{Defaults, Ending, Event};

use super::Stage;
use crate::aim::{Aim, Candidate};
use crate::concolic::conditions::{Guard, LONG_LOOP, compared_input, long_loops};
use crate::concolic::{Path, Trace};
use crate::corpus::{Novelty, Waiting};
use crate::sample::Sample;
use crate::state::State;
use crate::switches::StageId;

/// A sample that never goes for more work than this without a new edge is left alone.
const HARMLESS_LULL: u64 = 1_500;
const MOST_LOOPS: usize = 6;
const INVERSION_MOVES: u32 = 12;

pub struct TrimLoops;

impl Stage for TrimLoops {
    const ID: StageId = StageId::TrimLoops;
    type Input<'a> = &'a mut Waiting;
    type Output = ();

    fn perform(&mut self, state: &mut State, waiting: &mut Waiting) {
        let Some((feature, 1)) = waiting.new_edge else { return };
        let mut needed = Vec::new();
        for _ in 0..MOST_LOOPS {
            let sample = &waiting.sample;
            if (sample.longest_lull <= HARMLESS_LULL && !sample.was_cut()) || state.should_stop() {
                return;
            }
            let Some(trimmed) = end_a_loop(state, sample, feature, &mut needed) else { return };
            waiting.sample = trimmed;
        }
    }
}

/// A run that leaves one of the sample's loops sooner and still follows `feature`. The loops that cannot be left
/// sooner are added to `needed`, and not tried again.
fn end_a_loop(
    state: &mut State,
    sample: &Sample,
    feature: u32,
    needed: &mut Vec<Guard>,
) -> Option<Rc<Sample>> {
    let mut trace = Trace::of(state, sample);
    let mut exits = Vec::new();
    for (guard, rounds) in long_loops(state, &trace.events) {
        if needed.contains(&guard) {
            continue;
        }
        let first = first_idle_round(state, &trace.events, &rounds);
        // A token keeps some room, in which later flips can put a keyword.
        let seeks_delimiter = compared_input(&trace.terms, &trace.events[rounds[0]]).is_some();
        let delays = if seeks_delimiter { [7, 1, 0, 31] } else { [0, 1, 7, 31] };
        for round in delays.map(|delay| first + delay) {
            if round + LONG_LOOP / 2 < rounds.len() {
                exits.push((guard, trace.candidate(rounds[round], 0, Aim::Elsewhere)));
            }
        }
    }
    if exits.is_empty() {
        return None;
    }
    let candidates: Vec<_> = exits.iter().map(|&(_, candidate)| candidate).collect();
    let mut path = trace.into_path(state, sample, &candidates);
    for of_one_loop in exits.chunk_by(|a, b| a.0 == b.0).take(MOST_LOOPS) {
        for &(_, exit) in of_one_loop {
            if try_exit(state, &mut path, exit, sample, feature) {
                let trimmed = state.executor.last_sample();
                state.keep(&trimmed, Novelty::None);
                return Some(trimmed);
            }
        }
        needed.push(of_one_loop[0].0);
    }
    None
}

/// Returns whether the run that takes this exit can stand in for the sample.
fn try_exit(state: &mut State, path: &mut Path, exit: Candidate, sample: &Sample, feature: u32) -> bool {
    let Some(attempt) = path.invert(state, exit.flip, INVERSION_MOVES) else { return false };
    let inputs = path.changed_inputs(state, &attempt.changes);
    // Moving the end of the buffer would leave the loop too, but with no input left for what follows.
    let slots = &state.executor.space().slots;
    if inputs[path.inputs.len()..].iter().any(|&(slot, _)| slots[slot].scalar == Scalar::Pointer) {
        return false;
    }
    state.attempt(&inputs, Box::new(Defaults), path.limit);
    let record = state.executor.record();
    let ends_as_well = record.ending.is_clean()
        || matches!(record.ending, Ending::OutOfWork(_))
        || !sample.ending.is_clean();
    ends_as_well && record.coverage.counts[feature as usize] > 0
}

/// The round from which on the traced loop reads nothing but defaults. It is never the first.
fn first_idle_round(state: &mut State, events: &[Event], rounds: &[usize]) -> usize {
    let end = events[rounds[rounds.len() - 1]].step;
    let reads = &state.executor.record().reads;
    let reads = reads[..reads.partition_point(|read| read.step <= end)].to_vec();
    let last_chosen = reads.iter().rposition(|read| !state.executor.is_default(read.slot, read.choice));
    let idle_from = last_chosen.and_then(|last| reads.get(last + 1)).map_or(0, |read| read.step);
    rounds.partition_point(|&index| events[index].step < idle_from).max(1)
}
