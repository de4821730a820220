//! Ends the long loops of a new sample early, where its novelty does not need them.
//!
//! Every run that is made from a sample costs as much as the sample does. And a loop that reads until a delimiter
//! uses up the input, which leaves nothing to steer the code after it.

use std::collections::BTreeMap;
use std::rc::Rc;

use reachlens_program::{Scalar, Site};
use reachlens_semantics::run::{Defaults, Ending, Event, EventKind};

use crate::aims::{Aim, Candidate};
use crate::corpus::{Novelty, Waiting};
use crate::flips::Traced;
use crate::spell::compared_input;
use crate::{Sample, Search};

const LONGEST_SLIM_LULL: u64 = 1_500;
/// In conditions on the inputs.
const LONG_LOOP: usize = 8;
const MOST_LOOPS: usize = 6;

/// A condition that keeps a run in a loop, with its context.
type Guard = (Site, u32);

impl Search<'_> {
    pub(super) fn slim(&mut self, waiting: &Waiting) -> Rc<Sample> {
        let (mut sample, mut stubborn) = (waiting.sample.clone(), Vec::new());
        let Some((feature, 1)) = waiting.new_edge else { return sample };
        for _ in 0..MOST_LOOPS {
            if (sample.longest_lull <= LONGEST_SLIM_LULL && !sample.was_cut()) || self.should_stop() {
                break;
            }
            match self.end_a_loop(&sample, feature, &mut stubborn) {
                Some(slimmer) => sample = slimmer,
                None => break,
            }
        }
        sample
    }

    /// A run that leaves one of the sample's loops sooner and still follows `feature`.
    fn end_a_loop(&mut self, sample: &Sample, feature: u32, stubborn: &mut Vec<Guard>) -> Option<Rc<Sample>> {
        let (events, mut terms) = self.trace(sample);
        let mut exits = Vec::new();
        for (guard, rounds) in self.long_loops(&events).filter(|(guard, _)| !stubborn.contains(guard)) {
            let first = self.first_idle_round(&events, &rounds);
            // A token keeps some room, in which later flips can spell what follows.
            let seeks_delimiter = compared_input(&terms, &events[rounds[0]]).is_some();
            let delays = if seeks_delimiter { [7, 1, 0, 31] } else { [0, 1, 7, 31] };
            let early = delays.map(|delay| first + delay).into_iter();
            for round in early.filter(|round| round + LONG_LOOP / 2 < rounds.len()) {
                let flip = self.flip(&mut terms, &events, rounds[round], 0);
                exits.push((guard, Candidate { flip, aim: Aim::Elsewhere }));
            }
        }
        let candidates: Vec<_> = exits.iter().map(|&(_, candidate)| candidate).collect();
        candidates.first()?;
        let mut traced = self.ready(sample, terms, &events, &candidates);
        for exits in exits.chunk_by(|a, b| a.0 == b.0).take(MOST_LOOPS) {
            if exits.iter().any(|&(_, exit)| self.leaves_well(&mut traced, exit, sample, feature)) {
                let slimmer = self.last_sample();
                self.keep(&slimmer, Novelty::None);
                return Some(slimmer);
            }
            stubborn.push(exits[0].0);
        }
        None
    }

    fn leaves_well(&mut self, traced: &mut Traced, exit: Candidate, sample: &Sample, feature: u32) -> bool {
        let attempt = traced.circuit.nudge(exit.flip, 12, &mut self.rng);
        self.spend(std::mem::take(&mut traced.circuit.work));
        let Some(attempt) = attempt else { return false };
        let inputs = self.changed_inputs(traced, &attempt.changes);
        // To move the end of a buffer would leave no input either.
        let slots = &self.runner.space.slots;
        if inputs[traced.inputs.len()..].iter().any(|&(slot, _)| slots[slot].scalar == Scalar::Pointer) {
            return false;
        }
        self.attempt(&inputs, Box::new(Defaults), traced.limit);
        let record = &self.runner.record;
        let ends_as_well = record.ending.is_clean()
            || matches!(record.ending, Ending::OutOfWork(_))
            || !sample.ending.is_clean();
        ends_as_well && record.coverage.counts[feature as usize] > 0
    }

    /// For each, the events in which the run stays in it. The loop that starts first comes first.
    pub(super) fn long_loops(&self, events: &[Event]) -> impl Iterator<Item = (Guard, Vec<usize>)> + use<> {
        let mut by_edge: BTreeMap<(Guard, u32), Vec<usize>> = BTreeMap::new();
        for (index, event) in events.iter().enumerate() {
            if let EventKind::Branch { edge } = event.kind {
                by_edge.entry(((event.site, event.context), edge)).or_default().push(index);
            }
        }
        let mut loops: Vec<_> = (by_edge.into_iter())
            .filter(|(((site, _), edge), rounds)| {
                rounds.len() >= LONG_LOOP && self.leaves_loop(*site, 1 - edge)
            })
            .map(|((guard, _), rounds)| (guard, rounds))
            .collect();
        loops.sort_by_key(|(_, rounds)| rounds[0]);
        loops.into_iter()
    }

    pub(super) fn leaves_loop(&self, branch: Site, edge: u32) -> bool {
        let (body, loops) =
            (self.program.body(branch.function), self.facts.loops(self.program, branch.function));
        let target = body.blocks[branch.block].terminator.edges()[edge as usize].target;
        loops.innermost(branch.block).is_some_and(|inner| !loops.contains(inner, target))
    }

    /// The round from which on the traced loop reads nothing but defaults. It is never the first.
    fn first_idle_round(&mut self, events: &[Event], rounds: &[usize]) -> usize {
        let (end, reads) = (events[rounds[rounds.len() - 1]].step, self.runner.record.reads.clone());
        let reads = &reads[..reads.partition_point(|read| read.step <= end)];
        let last_chosen = reads.iter().rposition(|read| !self.is_plain(read.slot, read.choice));
        let idle_from = last_chosen.and_then(|last| reads.get(last + 1)).map_or(0, |read| read.step);
        rounds.partition_point(|&index| events[index].step < idle_from).max(1)
    }
}
