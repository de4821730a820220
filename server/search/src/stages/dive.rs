//! Flips one late condition after another, and goes on from the longest result even if it does nothing new.
//!
//! This crosses stretches in which several right choices in a row show no new edge.

use std::rc::Rc;

use reachlens_semantics::run::{Ending, Event};

use super::Stage;
use crate::aim::Aim;
use crate::concolic::Trace;
use crate::concolic::conditions::{cases, code_edge, edge_taken};
use crate::sample::Sample;
use crate::state::State;
use crate::switches::StageId;

const FLIPS_PER_ROUND: usize = 3;

pub struct Dive;

impl Stage for Dive {
    const ID: StageId = StageId::Dive;
    type Input<'a> = &'a Rc<Sample>;
    type Output = ();

    fn perform(&mut self, state: &mut State, start: &Rc<Sample>) {
        let mut sample = start.clone();
        for _ in 0..state.rng.usize(2..12) {
            let mut trace = Trace::of(state, &sample);
            let skips_helpers = state.rng.u8(..4) > 0;
            let is_choice =
                |event: &Event| event.kind.steers() && !(skips_helpers && is_in_helper(state, event));
            let branches: Vec<_> =
                (0..trace.events.len()).filter(|&index| is_choice(&trace.events[index])).collect();
            if branches.is_empty() || state.should_stop() {
                return;
            }
            let mut candidates = Vec::new();
            for nth in 0..FLIPS_PER_ROUND {
                let reach = branches.len().min(if nth == 0 { 1 } else { 2 << state.rng.u32(..4) });
                let index = branches[branches.len() - 1 - state.rng.usize(..reach)];
                let edge = state.rng.u32(..=cases(state.program, &trace.events[index]).len() as u32);
                candidates.push(trace.candidate(index, edge, Aim::Elsewhere));
            }
            let mut path = trace.into_path(state, &sample, &candidates);
            let mut longest: Option<Rc<Sample>> = None;
            for candidate in candidates {
                let was_run = path.try_flip(state, candidate).was_run();
                let record = state.executor.record();
                if was_run
                    && !matches!(record.ending, Ending::OutOfWork(_))
                    && longest.as_ref().is_none_or(|longest| longest.work < record.work)
                {
                    longest = Some(state.executor.last_sample());
                }
            }
            if let Some(longest) = longest
                && state.affords(&longest)
            {
                sample = longest;
            }
        }
    }
}

fn is_in_helper(state: &State, event: &Event) -> bool {
    edge_taken(event).is_some_and(|edge| state.corpus.edge_stats(code_edge(event, edge)).is_common())
}
