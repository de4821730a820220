//! Gives more work to runs that were cut in a loop that no input can end, such as one that fills a table.

use std::collections::BTreeMap;
use std::rc::Rc;

use reachlens_semantics::run::{CodeEdge, Defaults, Ending};

use super::Stage;
use crate::sample::{LARGEST_WORK_LIMIT, Limit, Sample};
use crate::state::State;
use crate::switches::StageId;

/// Each try gets this many times the work of the one before.
const GROWTH: u64 = 16;
/// Tries that do not wait for the scheduler may take this much work, and a quarter of the whole search on top.
const FREE_WORK: u64 = 1_000_000;

/// A loop is known by the last new edge that a run followed before it was cut there.
pub type Loop = Option<CodeEdge>;

#[derive(Default)]
pub struct Extend {
    work: u64,
    /// For each loop, the most work that did not get a run out of it.
    too_short: BTreeMap<Loop, u64>,
    /// For each loop that no run has left, a run that waits for more work.
    stuck: BTreeMap<Loop, Rc<Sample>>,
}

/// One longer try of a run.
pub struct Retry {
    sample: Rc<Sample>,
    place: Loop,
    pub limit: u64,
}

impl Extend {
    /// Lets the scheduler come back to the run.
    pub fn enqueue(&mut self, sample: &Rc<Sample>, place: Loop) {
        self.stuck.entry(place).or_insert_with(|| sample.clone());
    }

    pub fn cheapest_retry(&self) -> Option<Retry> {
        let retries = self.stuck.iter().filter_map(|(&place, sample)| self.retry(sample, place));
        retries.min_by_key(|retry| retry.limit)
    }

    pub fn retry_if_affordable(&mut self, state: &mut State, sample: &Rc<Sample>, place: Loop) {
        if let Some(retry) = self.retry(sample, place)
            && self.work + retry.limit <= FREE_WORK + state.work() / 4
        {
            self.run(state, retry);
        }
    }

    /// `None` once the largest limit has been tried.
    fn retry(&self, sample: &Rc<Sample>, place: Loop) -> Option<Retry> {
        let too_short = self.too_short.get(&place).copied().unwrap_or(0).max(sample.work);
        if too_short >= LARGEST_WORK_LIMIT {
            return None;
        }
        Some(Retry { sample: sample.clone(), place, limit: (GROWTH * too_short).min(LARGEST_WORK_LIMIT) })
    }
}

impl Stage for Extend {
    const ID: StageId = StageId::Extend;
    type Input<'a> = Retry;
    type Output = ();

    fn perform(&mut self, state: &mut State, Retry { sample, place, limit }: Retry) {
        if state.should_stop() {
            return;
        }
        let generous = Limit { work: LARGEST_WORK_LIMIT, patience: Some(limit) };
        state.attempt(&sample.inputs, Box::new(Defaults), generous);
        let record = state.executor.record();
        self.work += record.work;
        let is_stuck =
            matches!(record.ending, Ending::OutOfWork(_)) && record.coverage.last_news() <= sample.work;
        if is_stuck {
            self.too_short.insert(place, limit);
        }
        if !is_stuck || record.course.dead_end.is_some() {
            self.stuck.remove(&place);
        }
    }
}
