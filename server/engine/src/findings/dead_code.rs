//! Which source ranges never run, given the outcomes that are never taken.

use std::collections::BTreeSet;

use reachlens_program::{BlockId, Body, BranchId, CodeRegion, Edge, IdVec, OutcomeId, Position, Span};

pub struct Liveness<'a> {
    body: &'a Body,
    never_taken: BTreeSet<OutcomeId>,
    live: IdVec<BlockId, bool>,
}

impl<'a> Liveness<'a> {
    pub fn new(body: &'a Body, never_taken: BTreeSet<OutcomeId>) -> Self {
        let live = flood(body, vec![BlockId::ENTRY], |edge| is_open(edge, &never_taken));
        Self { body, never_taken, live }
    }

    /// Whether a live block decides the outcome, and may go another way instead.
    pub fn is_evaluated(&self, outcome: OutcomeId) -> bool {
        self.body.blocks.enumerate().any(|(id, block)| {
            let edges = block.terminator.edges();
            self.live[id]
                && edges.iter().any(|edge| edge.outcomes.contains(&outcome))
                && edges.iter().any(|edge| is_open(edge, &self.never_taken))
        })
    }

    pub fn may_go_both_ways(&self, branch: BranchId) -> bool {
        !self.never_taken.iter().any(|&outcome| self.body.outcomes[outcome].branch == branch)
    }

    pub fn dead_code_behind(&self, outcome: OutcomeId) -> Vec<Span> {
        let starts = targets(self.body, outcome).filter(|&block| !self.live[block]).collect();
        let behind = flood(self.body, starts, |edge| !self.live[edge.target]);
        self.spans(|region| region.blocks.iter().any(|&block| behind[block]))
    }

    pub fn code_without_path(&self) -> Vec<Span> {
        self.spans(|region| region.blocks.is_empty())
    }

    /// Sorts the spans, and makes one of those that overlap or that have nothing live between them.
    pub fn joined(&self, mut spans: Vec<Span>) -> Vec<Span> {
        spans.sort();
        let mut joined: Vec<Span> = Vec::new();
        for span in spans {
            match joined.last_mut() {
                Some(last) if span.start <= last.end || self.only_dead_between(*last, span) => {
                    last.end = last.end.max(span.end);
                }
                _ => joined.push(span),
            }
        }
        joined
    }

    /// An enclosing live region may have statements in a gap, so only neighbouring lines count.
    fn only_dead_between(&self, before: Span, after: Span) -> bool {
        after.start.line <= before.end.line + 1
            && self.first_live_in(Span { start: before.end, end: after.start }).is_none()
    }

    /// A jump may enter a dead region at a label, so each is cut short where live code starts.
    fn spans(&self, is_dead: impl Fn(&CodeRegion) -> bool) -> Vec<Span> {
        let cut = |region: &CodeRegion| Span {
            end: self.first_live_in(region.span).unwrap_or(region.span.end),
            ..region.span
        };
        let spans = self.body.regions.iter().filter(|region| is_dead(region)).map(cut);
        self.joined(spans.filter(|span| span.start < span.end).collect())
    }

    fn first_live_in(&self, span: Span) -> Option<Position> {
        let is_live = |region: &&CodeRegion| {
            !region.blocks.is_empty() && region.blocks.iter().all(|&block| self.live[block])
        };
        let starts = self.body.regions.iter().filter(is_live).map(|region| region.span.start);
        starts.filter(|&start| span.contains(start)).min()
    }
}

/// The blocks that taking the outcome leads to.
pub fn targets(body: &Body, outcome: OutcomeId) -> impl Iterator<Item = BlockId> {
    let edges = body.blocks.iter().flat_map(|block| block.terminator.edges());
    edges.filter(move |edge| edge.outcomes.contains(&outcome)).map(|edge| edge.target)
}

fn is_open(edge: &Edge, never_taken: &BTreeSet<OutcomeId>) -> bool {
    !edge.outcomes.iter().any(|outcome| never_taken.contains(outcome))
}

fn flood(body: &Body, mut pending: Vec<BlockId>, follows: impl Fn(&Edge) -> bool) -> IdVec<BlockId, bool> {
    let mut seen = body.blocks.map(|_| false);
    while let Some(block) = pending.pop() {
        if !std::mem::replace(&mut seen[block], true) {
            let edges = body.blocks[block].terminator.edges();
            pending.extend(edges.iter().filter(|edge| follows(edge)).map(|edge| edge.target));
        }
    }
    seen
}
