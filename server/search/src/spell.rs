//! Spells out a keyword or a signature in one go, where a loop compares the input with it.

use reachlens_semantics::run::{Event, EventKind, Unknown, UnknownId};
use reachlens_smt::{BinaryOp, Node, Terms, UnaryOp};

use crate::Search;
use crate::aims::{Aim, Candidate};

const LONGEST_WORD: usize = 64;
/// How many other conditions may lie between two rounds of the loop.
const WIDEST_GAP: usize = 8;
/// How much longer a token is made that ends before the word does.
const PADDING: usize = 12;

impl Search<'_> {
    /// Whether the event leaves a loop on a comparison of two variables.
    pub(super) fn is_mismatch(&self, event: &Event) -> bool {
        let EventKind::Branch { edge } = event.kind else { return false };
        self.compares_variables(event, false) && self.leaves_loop(event.site, edge)
    }

    /// The last run has flipped `events[flipped]`. If that was a mismatch, this flips those that follow it.
    pub(super) fn spell_on(&mut self, events: &[Event], flipped: usize) {
        let first = events[flipped];
        if !self.is_mismatch(&first) {
            return;
        }
        let EventKind::Branch { edge } = first.kind else { return };
        let mismatch = self.runner.record.coverage.feature(first.context, first.site.block, edge);
        let is_round = |event: &Event| (event.site, event.context) == (first.site, first.context);
        let (mut rounds, mut padded) = (events[..=flipped].iter().filter(|it| is_round(it)).count(), false);
        for _ in 0..LONGEST_WORD {
            if self.runner.record.coverage.counts[mismatch as usize] == 0 {
                return;
            }
            let sample = self.last_sample();
            let (events, mut terms) = self.trace(&sample);
            let indices: Vec<_> = (0..events.len()).filter(|&index| is_round(&events[index])).collect();
            let Some(&last) = indices.get(rounds - 1).filter(|_| !self.should_stop()) else { return };
            let following =
                indices[rounds - 1..].windows(2).take_while(|pair| pair[1] - pair[0] <= WIDEST_GAP);
            let Some(next) = following.map(|pair| pair[1]).find(|&index| events[index].kind == first.kind)
            else {
                // Where the input was copied, the end of the copy depends on no input.
                let unknown = compared_input(&terms, &events[last]).map(|id| self.runner.space.unknowns[id]);
                let (Some(Unknown::Value(slot)), false) = (unknown, std::mem::replace(&mut padded, true))
                else {
                    return;
                };
                match self.repeat_input(&sample, slot, PADDING) {
                    Some(()) => continue,
                    None => return,
                }
            };
            let candidate = Candidate { flip: self.flip(&mut terms, &events, next, 0), aim: Aim::Elsewhere };
            let mut traced = self.ready(&sample, terms, &events, &[candidate]);
            if !self.nudge(&mut traced, candidate).is_some_and(|(_, kept)| kept) {
                return;
            }
            (rounds, padded) = (indices.partition_point(|&index| index <= next), false);
        }
    }
}

/// The input that the event compares with a constant.
pub(super) fn compared_input(terms: &Terms, event: &Event) -> Option<UnknownId> {
    let mut term = event.condition;
    loop {
        term = match terms.node(term) {
            Node::Variable(number) => return Some(UnknownId(number)),
            Node::Unary(UnaryOp::ZeroExtend | UnaryOp::SignExtend | UnaryOp::Extract { .. }, operand) => {
                operand
            }
            Node::Binary(BinaryOp::Equal, operand, other) if terms.as_constant(other).is_some() => operand,
            _ => return None,
        };
    }
}
