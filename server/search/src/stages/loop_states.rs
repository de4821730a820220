//! Explores the states of the target's loops, where edges alone show no progress.
//!
//! A state is made of the variables that only branches move: a mode, a depth, a position in a maze. No trace
//! relates them to the inputs. From each new state, this stage tries every way through one more round.

use std::collections::VecDeque;

use super::Stage;
use crate::aim::Aim;
use crate::concolic::conditions::edges_not_taken;
use crate::concolic::{Flipped, Trace};
use crate::feedback::state_variables;
use crate::state::State;
use crate::switches::StageId;

/// What one state gets.
const MOST_FLIPS: usize = 24;
const MOST_WORK: u64 = 100_000;

pub struct LoopStates;

impl LoopStates {
    /// Makes later runs record their states. It is put off because most searches end before they need it.
    pub fn start_watching(state: &mut State) {
        let watched = &mut state.executor.runner.watch.state_variables;
        if watched.is_empty() && state.stages.contains(Self::ID) {
            let loops = state.facts.loops(state.program, state.target);
            *watched = state_variables(state.program.body(state.target), loops);
        }
    }
}

impl Stage for LoopStates {
    const ID: StageId = StageId::LoopStates;
    type Input<'a> = ();
    type Output = ();

    fn perform(&mut self, state: &mut State, (): ()) {
        let Some((sample, start)) = state.loop_states.pop() else { return };
        let end = state.work() + MOST_WORK;
        // Each run comes with the first of its conditions that no earlier flip has fixed.
        let mut pending = VecDeque::from([(sample, 0)]);
        let mut flips = 0;
        while flips < MOST_FLIPS && state.work() < end {
            let Some((sample, first)) = pending.pop_front() else { return };
            let mut trace = Trace::of(state, &sample);
            let mut rounds = state.executor.record().course.states.iter().map(|&(_, step)| step);
            let round = start..rounds.find(|&step| step > start).unwrap_or(u32::MAX);
            let mut candidates = Vec::new();
            for index in first..trace.events.len() {
                if !round.contains(&trace.events[index].step) {
                    continue;
                }
                for edge in edges_not_taken(state.program, &trace.events[index]).take(MOST_FLIPS - flips) {
                    candidates.push(trace.candidate(index, edge, Aim::Elsewhere));
                    flips += 1;
                }
            }
            if candidates.is_empty() {
                continue;
            }
            let mut path = trace.into_path(state, &sample, &candidates);
            for candidate in candidates {
                if !state.should_stop() && path.try_flip(state, candidate) == Flipped::PrefixKept {
                    pending.push_back((state.executor.last_sample(), candidate.flip.prefix as usize + 1));
                }
            }
        }
    }
}
