//! What the runs so far show, for those who check a proof or explain an `unknown`.

use reachlens_program::{BlockId, Terminator};
use reachlens_semantics::run::{Defaults, Ending};
use reachlens_smt::Budget;

use crate::{Goal, Search};

/// How a run ended, and the block of the target in which it then was.
#[derive(Clone, Debug)]
pub struct RunEnd {
    pub ending: Ending,
    pub block: Option<BlockId>,
}

impl Search<'_> {
    /// A new search for `goals` alone, which has repeated the runs that this one kept.
    pub fn replaying(&self, goals: &[Goal], budget: &Budget) -> Self {
        const MOST_WORK: u64 = 2_000_000;
        let mut search = Self::new(self.program, self.facts, self.question, goals);
        search.explorer = None;
        search.keep_to(budget);
        search.runner.space = self.runner.space.clone();
        let best = self.goals.found.values().map(|found| &found.sample);
        for sample in best.chain(self.corpus.samples()) {
            if budget.is_spent() || search.work > MOST_WORK {
                break;
            }
            search.attempt(&sample.inputs, Box::new(Defaults), sample.work_limit());
        }
        search
    }

    pub fn has_run(&self) -> bool {
        !self.corpus.is_empty()
    }

    pub fn last_end(&self) -> RunEnd {
        RunEnd { ending: self.runner.record.ending.clone(), block: self.runner.record.last_block }
    }

    /// Whether some run has got to the end of this block of the target.
    pub fn has_finished(&self, block: BlockId) -> bool {
        let returns =
            matches!(self.program.body(self.target).blocks[block].terminator, Terminator::Return(_));
        let has_returned =
            || self.corpus.samples_through(block).any(|sample| matches!(sample.ending, Ending::Returned(_)));
        self.corpus.has_left(block) || (returns && has_returned())
    }

    pub fn has_entered(&self, block: BlockId) -> bool {
        self.corpus.has_entered(block)
    }

    /// How the kept runs ended that got to this block of the target.
    pub fn endings_through(&self, block: BlockId) -> Vec<Ending> {
        self.corpus.samples_through(block).map(|sample| sample.ending.clone()).collect()
    }

    /// The blocks of the target from which an open goal is met.
    pub fn blocks_of(&self, goal: Goal) -> &[BlockId] {
        self.goals.blocks_of(goal)
    }
}
