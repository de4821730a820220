//! Turns a run that stops badly into one that ends cleanly, so that a test can repeat it.
//!
//! It flips the check that made the run stop, or else a condition before that, for as long as this helps. A run
//! that was cut in a loop which no input steers goes to `Extend`.

use std::rc::Rc;

use reachlens_facts::direct_callee;
use reachlens_program::{Instruction, Operation, Site, Terminator};
use reachlens_semantics::run::{Ending, Event, EventKind};

use super::{Extend, Flipper, Stage};
use crate::aim::{Aim, Candidate};
use crate::concolic::conditions::{cases, edges_not_taken, feature_of, long_loops};
use crate::concolic::{Flipped, Path, Trace};
use crate::sample::Sample;
use crate::state::State;
use crate::switches::StageId;

const MOST_ROUNDS: usize = 10;
const RANDOM_FLIPS_PER_ROUND: usize = 4;
/// How many conditions of an endless run are looked at for a way to a return.
const CONDITIONS_FOR_AN_EXIT: usize = 12;

pub struct Finish;

impl Stage for Finish {
    const ID: StageId = StageId::Finish;
    type Input<'a> = (&'a mut Flipper, &'a mut Extend, &'a Rc<Sample>);
    type Output = ();

    fn perform(&mut self, state: &mut State, (flipper, extend, start): Self::Input<'_>) {
        let mut sample = start.clone();
        for round in 0..MOST_ROUNDS {
            if sample.ending.is_clean() || state.should_stop() {
                return;
            }
            let mut trace = Trace::of(state, &sample);
            let record = state.executor.record();
            let is_on_course = record.course.dead_end.is_none();
            // A loop that reads nothing new, such as one that polls a register, may end by a counter.
            let only_waits = record.reads.last().is_none_or(|read| read.step < record.steps / 2);
            let open_step = state.goals.first_open_step(record);
            let last_new = record.coverage.firsts.last().copied();
            // Whether inputs keep the run in a loop after its last new edge.
            let is_steered = long_loops(state, &trace.events).iter().any(|(_, rounds)| {
                rounds.last().map(|&last| trace.events[last].step) > last_new.map(|first| first.step)
            });

            let candidates = candidates(state, &sample, &mut trace, open_step);
            let mut path = trace.into_path(state, &sample, &candidates);
            let next = better_run(state, flipper, &sample, &mut path, &candidates, open_step.is_some());

            let may_end = match open_step {
                Some(_) => !is_steered || state.rng.u8(..8) == 0,
                None => !is_steered && round == 0,
            };
            if matches!(sample.ending, Ending::OutOfWork(site) if !is_idle_loop(state, site)) {
                let place = last_new.map(|first| first.edge);
                if is_on_course && (!is_steered || only_waits) {
                    extend.enqueue(&sample, place);
                }
                if may_end {
                    extend.retry_if_affordable(state, &sample, place);
                }
            }
            let Some(next) = next else { return };
            sample = next;
        }
    }
}

/// The flips to try, the best first. Most come after `open_step`, so that the run still meets its goal.
fn candidates(
    state: &mut State,
    sample: &Sample,
    trace: &mut Trace,
    open_step: Option<u32>,
) -> Vec<Candidate> {
    let events = &trace.events;
    let failure = events.iter().rposition(|event| event.kind == EventKind::Failure);
    let is_branch = |&index: &usize| !matches!(events[index].kind, EventKind::Check(_) | EventKind::Failure);
    let mut branches: Vec<_> = (0..events.len()).filter(is_branch).collect();
    let first_after = branches.partition_point(|&index| Some(events[index].step) < open_step);
    if first_after < branches.len() && state.rng.u8(..4) > 0 {
        branches.drain(..first_after);
    }
    // An endless run is best left early, and a failing one late.
    let is_endless = matches!(sample.ending, Ending::OutOfWork(_) | Ending::TooDeep(_));
    let mut indices = Vec::from_iter(failure);
    for _ in 0..branches.len().min(RANDOM_FLIPS_PER_ROUND) {
        let reach = state.rng.usize(..branches.len());
        let distance = state.rng.usize(..=reach) >> state.rng.u32(..6);
        indices.push(branches[if is_endless { distance } else { branches.len() - 1 - distance }]);
    }
    let mut candidates = Vec::new();
    if let Some((index, edge)) = edge_towards_return(state, events, &branches).filter(|_| is_endless) {
        candidates.push(trace.candidate(index, edge, Aim::Elsewhere));
    }
    for index in indices {
        let event = trace.events[index];
        let edge = state.rng.u32(..=cases(state.program, &event).len() as u32);
        let aim = if Some(index) == failure { Aim::Check(event.site) } else { Aim::Elsewhere };
        candidates.push(trace.candidate(index, edge, aim));
    }
    candidates
}

/// Tries the flips, and returns a run that ends in another way than `sample`.
fn better_run(
    state: &mut State,
    flipper: &mut Flipper,
    sample: &Sample,
    path: &mut Path,
    candidates: &[Candidate],
    meets_a_goal: bool,
) -> Option<Rc<Sample>> {
    let mut better = None;
    for &candidate in candidates {
        let flipped = path.try_flip(state, candidate);
        let is_failure = candidate.aim != Aim::Elsewhere;
        let mut was_run = flipped.was_run();
        if is_failure && meets_a_goal && flipped != Flipped::PrefixKept {
            was_run |= flipper.solve.run(state, (path, candidate)) == Some(true);
        }
        let record = state.executor.record();
        let is_on_course = !meets_a_goal || state.goals.first_open_step(record).is_some();
        if was_run
            && (is_on_course || record.ending.is_clean())
            && (is_failure || record.ending != sample.ending)
        {
            better = Some(state.executor.last_sample());
            if is_on_course || is_failure {
                break;
            }
        }
    }
    better
}

/// Among the first of these conditions, an untaken edge of the target that is near to a return.
fn edge_towards_return(state: &mut State, events: &[Event], conditions: &[usize]) -> Option<(usize, u32)> {
    let mut ways = Vec::new();
    for &index in conditions.iter().filter(|&&index| events[index].context == 0).take(CONDITIONS_FOR_AN_EXIT)
    {
        for edge in edges_not_taken(state.program, &events[index]) {
            let feature = feature_of(state, &events[index], edge);
            if let Some(distance) = state.goals.distance_to_return(feature) {
                ways.push((distance + state.rng.u32(..4), index, edge));
            }
        }
    }
    ways.into_iter().min().map(|(_, index, edge)| (index, edge))
}

/// Whether the site is in a loop such as `for (;;) sleep();`, which no amount of work leaves.
fn is_idle_loop(state: &State, site: Site) -> bool {
    let program = state.program;
    let (body, loops) = (program.body(site.function), state.facts.loops(program, site.function));
    let may_decide = |instruction: &Instruction| match &instruction.operation {
        Operation::Call(call) => {
            direct_callee(body, call).is_none_or(|callee| program.functions[callee].body.is_some())
        }
        _ => false,
    };
    loops.innermost(site.block).is_some_and(|id| {
        loops.blocks(id).iter().map(|&block| &body.blocks[block]).all(|block| {
            matches!(block.terminator, Terminator::Jump(_)) && !block.instructions.iter().any(may_decide)
        })
    })
}
