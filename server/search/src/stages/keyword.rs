//! Completes a keyword or a signature in one go, where a loop compares the input with it.
//!
//! Once a flip has made one element match, the next mismatches of the same loop are flipped at once. Otherwise each
//! element would have to wait for its turn in the corpus.

use reachlens_semantics::run::{Event, Unknown};

use super::Stage;
use super::pump::repeat_input;
use crate::aim::Aim;
use crate::concolic::conditions::{compared_input, edge_taken, feature_of, is_mismatch};
use crate::concolic::{Flipped, Trace};
use crate::sample::Sample;
use crate::state::State;
use crate::switches::StageId;

const LONGEST_WORD: usize = 64;
/// How many other conditions may lie between two rounds of the loop.
const WIDEST_GAP: usize = 8;
/// How much longer a token is made that ends before the word does.
const PADDING: usize = 12;

pub struct Keyword;

impl Stage for Keyword {
    const ID: StageId = StageId::Keyword;
    /// The conditions up to and including the one that the last run has flipped.
    type Input<'a> = &'a [Event];
    type Output = ();

    fn perform(&mut self, state: &mut State, events: &[Event]) {
        let Some(first) = events.last().filter(|event| is_mismatch(state, event)) else { return };
        let Some(edge) = edge_taken(first) else { return };
        let mismatch = feature_of(state, first, edge);
        let is_round = |event: &Event| (event.site, event.context) == (first.site, first.context);
        let mut matched = events.iter().filter(|event| is_round(event)).count();
        let mut is_padded = false;
        for _ in 0..LONGEST_WORD {
            if state.executor.record().coverage.counts[mismatch as usize] == 0 {
                return;
            }
            let sample = state.executor.last_sample();
            let mut trace = Trace::of(state, &sample);
            let rounds: Vec<_> =
                (0..trace.events.len()).filter(|&index| is_round(&trace.events[index])).collect();
            if rounds.len() < matched || state.should_stop() {
                return;
            }
            let following =
                rounds[matched - 1..].windows(2).take_while(|pair| pair[1] - pair[0] <= WIDEST_GAP);
            let next = following.map(|pair| pair[1]).find(|&index| trace.events[index].kind == first.kind);
            let Some(next) = next else {
                // Where the token was copied, its terminator depends on no input, and so cannot be flipped.
                if is_padded || !pad_token(state, &sample, &trace, rounds[matched - 1]) {
                    return;
                }
                is_padded = true;
                continue;
            };
            let candidate = trace.candidate(next, 0, Aim::Elsewhere);
            if trace.into_path(state, &sample, &[candidate]).try_flip(state, candidate) != Flipped::PrefixKept
            {
                return;
            }
            matched = rounds.partition_point(|&index| index <= next);
            is_padded = false;
        }
    }
}

/// Runs the sample with copies of the input that the event at `index` compares. Returns whether it could.
fn pad_token(state: &mut State, sample: &Sample, trace: &Trace, index: usize) -> bool {
    let unknown = compared_input(&trace.terms, &trace.events[index]);
    match unknown.map(|id| state.executor.space().unknowns[id]) {
        Some(Unknown::Value(slot)) => repeat_input(state, sample, slot, PADDING),
        _ => false,
    }
}
