//! What the runs so far show, for those who check a proof or explain an `unknown`.

use std::rc::Rc;

use reachlens_program::{BlockId, Site, Terminator};
use reachlens_semantics::run::Ending;

use super::Search;
use crate::goals::{Found, Goal};
use crate::sample::Sample;
use crate::state::Unsupported;

/// How a run ended, and the block of the target in which it then was.
#[derive(Clone, Debug)]
pub struct RunEnd {
    pub ending: Ending,
    pub block: Option<BlockId>,
}

impl Search<'_> {
    /// The best run for each goal, and then the corpus.
    pub(super) fn kept_samples(&self) -> impl Iterator<Item = &Rc<Sample>> {
        self.state.goals.found.values().map(|found| &found.sample).chain(self.state.corpus.samples())
    }

    /// The goals that runs met, the simplest first.
    pub fn goals_met(&self) -> Vec<(Goal, Found)> {
        let mut met: Vec<_> = self.state.goals.found.iter().collect();
        met.sort_by_key(|(_, found)| (found.step, found.sample.work));
        met.into_iter().map(|(&goal, found)| (goal, found.clone())).collect()
    }

    /// Whether some run has entered a block from which the goal is met.
    pub fn has_come_up_to(&self, goal: Goal) -> bool {
        self.state.goals.blocks_of(goal).iter().any(|&block| self.state.corpus.has_entered(block))
    }

    /// A construct at which runs stopped on their way to the goal.
    pub fn unsupported_before(&self, goal: Goal) -> Option<(String, Site)> {
        let (flow, blocks) = (
            self.state.facts.control_flow(self.state.program, self.state.target),
            self.state.goals.blocks_of(goal),
        );
        let distances = flow.distances_to(blocks.iter().copied());
        // In a loop every block leads to every other. So while new samples wait, a construct counts only if it lies
        // on every path to the goal.
        let bars = |block| {
            if self.has_backlog() {
                blocks.iter().all(|&goal| flow.dominates(block, goal))
            } else {
                distances[block].is_some()
            }
        };
        let is_in_the_way = |stop: &&Unsupported| {
            stop.last_block.is_none_or(|block| bars(block) && !self.state.corpus.has_left(block))
        };
        self.state.unsupported.iter().find(is_in_the_way).map(|stop| (stop.what.clone(), stop.site))
    }

    pub fn has_run(&self) -> bool {
        !self.state.corpus.is_empty()
    }

    pub fn last_end(&self) -> RunEnd {
        RunEnd {
            ending: self.state.executor.runner.record.ending.clone(),
            block: self.state.executor.runner.record.last_block,
        }
    }

    /// Whether some run has got to the end of this block of the target.
    pub fn has_finished(&self, block: BlockId) -> bool {
        let returns = matches!(
            self.state.program.body(self.state.target).blocks[block].terminator,
            Terminator::Return(_)
        );
        let has_returned = || {
            self.state
                .corpus
                .samples_through(block)
                .any(|sample| matches!(sample.ending, Ending::Returned(_)))
        };
        self.state.corpus.has_left(block) || (returns && has_returned())
    }

    pub fn has_entered(&self, block: BlockId) -> bool {
        self.state.corpus.has_entered(block)
    }

    /// How the kept runs ended that got to this block of the target.
    pub fn endings_through(&self, block: BlockId) -> Vec<Ending> {
        self.state.corpus.samples_through(block).map(|sample| sample.ending.clone()).collect()
    }

    /// The blocks of the target from which an open goal is met.
    pub fn blocks_of(&self, goal: Goal) -> &[BlockId] {
        self.state.goals.blocks_of(goal)
    }
}
