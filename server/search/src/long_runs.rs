//! Gives more work to runs that were cut in a loop that no new input can end, such as one that fills a table.

use std::collections::BTreeMap;
use std::rc::Rc;

use reachlens_facts::direct_callee;
use reachlens_program::{Instruction, Operation, Site, Terminator};
use reachlens_semantics::run::{CodeEdge, Defaults, Ending};

use crate::{LARGEST_WORK_LIMIT, Limit, Sample, Search};

/// A loop, told by the last new edge before the run was cut in it.
pub type Loop = Option<CodeEdge>;

#[derive(Default)]
pub struct LongRuns {
    work: u64,
    /// The work that did not get a run out of the loop.
    too_short: BTreeMap<Loop, u64>,
    /// For each loop that no run has outlasted, one that waits for more work.
    stuck: BTreeMap<Loop, Rc<Sample>>,
}

impl LongRuns {
    /// `None` once the largest limit has been tried.
    fn next_limit(&self, sample: &Sample, place: Loop) -> Option<u64> {
        let too_short = self.too_short.get(&place).copied().unwrap_or(0).max(sample.work);
        (too_short < LARGEST_WORK_LIMIT).then(|| (16 * too_short).min(LARGEST_WORK_LIMIT))
    }

    /// With the limit for its next try.
    pub fn cheapest_stuck(&self) -> Option<(u64, Loop)> {
        self.stuck.iter().filter_map(|(&place, sample)| Some((self.next_limit(sample, place)?, place))).min()
    }

    pub fn come_back_to(&mut self, sample: &Rc<Sample>, place: Loop) {
        self.stuck.entry(place).or_insert_with(|| sample.clone());
    }
}

impl Search<'_> {
    /// Whether the site is in a loop such as `for (;;) sleep();`, in which nothing is ever decided.
    pub(super) fn halts_at(&self, site: Site) -> bool {
        let (body, loops) = (self.program.body(site.function), self.facts.loops(self.program, site.function));
        let may_decide = |instruction: &Instruction| match &instruction.operation {
            Operation::Call(call) => {
                direct_callee(body, call).is_none_or(|callee| self.program.functions[callee].body.is_some())
            }
            _ => false,
        };
        loops.innermost(site.block).is_some_and(|id| {
            loops.blocks(id).iter().map(|&block| &body.blocks[block]).all(|block| {
                matches!(block.terminator, Terminator::Jump(_)) && !block.instructions.iter().any(may_decide)
            })
        })
    }

    /// A long run is only worth a part of the effort so far.
    pub(super) fn run_longer(&mut self, sample: &Sample, place: Loop) {
        let is_affordable = |limit: &u64| self.long_runs.work + limit <= 1_000_000 + self.work / 4;
        if let Some(limit) = self.long_runs.next_limit(sample, place).filter(is_affordable) {
            self.outlast(sample, place, limit);
        }
    }

    pub(super) fn resume_a_stuck_run(&mut self) {
        if let Some((limit, place)) = self.long_runs.cheapest_stuck() {
            self.outlast(&self.long_runs.stuck[&place].clone(), place, limit);
        }
    }

    fn outlast(&mut self, sample: &Sample, place: Loop, limit: u64) {
        if self.should_stop() {
            return;
        }
        let generous = Limit { work: LARGEST_WORK_LIMIT, patience: Some(limit) };
        self.attempt(&sample.inputs, Box::new(Defaults), generous);
        let (record, long_runs) = (&self.runner.record, &mut self.long_runs);
        long_runs.work += record.work;
        let is_stuck =
            matches!(record.ending, Ending::OutOfWork(_)) && record.coverage.last_news() <= sample.work;
        if is_stuck {
            long_runs.too_short.insert(place, limit);
        }
        if !is_stuck || record.course.astray.is_some() {
            long_runs.stuck.remove(&place);
        }
    }
}
