//! A search within the search, among the runs that get to one edge that resists.
//!
//! An edge may need several things at once, such as four records that four calls look up. Each was seen in some
//! run, so a run that adds one to the others does nothing new. Here only the runs that get to the edge count as seen.

use std::mem::swap;
use std::rc::Rc;

use reachlens_semantics::run::{Defaults, Record};
use rustc_hash::FxHashMap;

use crate::aims::{Aim, Visit};
use crate::corpus::{Corpus, Novelty, TargetEdge};
use crate::{Quality, Sample, Search};

/// For each earlier focus on the same edge, the next one gets this much more.
const WORK_PER_TRY: u64 = 1_500_000;

pub struct Focus {
    edge: TargetEdge,
    work_left: u64,
    /// While the focus is at work these are the search's, and the search holds those of the focus.
    corpus: Corpus,
    nudges: FxHashMap<Aim, u32>,
}

#[derive(Default)]
pub struct Focusing {
    resting: Option<Focus>,
    at_work: Option<Focus>,
    /// By feature.
    tries: FxHashMap<u32, u64>,
}

impl Focus {
    /// When the run first leaves the edge's block.
    fn step_in(&self, record: &Record) -> Option<u32> {
        let coverage = &record.coverage;
        let mut firsts = coverage.touched.iter().zip(&coverage.firsts);
        let passing = firsts.find(|&(&feature, first)| {
            feature < coverage.target_edges && first.edge.block == self.edge.block
        });
        passing.map(|(_, first)| first.step)
    }
}

impl Search<'_> {
    /// Visits one sample of the present focus, or of a new one.
    pub(super) fn focus(&mut self) {
        let is_open = |focus: &Focus| focus.work_left > 0 && !self.corpus.is_tested(focus.edge.feature);
        let (start, old) = (self.work, self.focusing.resting.take().filter(is_open));
        let Some((mut focus, seed)) = old.map(|focus| (focus, None)).or_else(|| self.new_focus()) else {
            return;
        };
        self.trade_with(&mut focus);
        self.focusing.at_work = Some(focus);
        if let Some(seed) = seed {
            self.attempt(&seed.inputs, Box::new(Defaults), seed.work_limit());
        }
        let kinds = [Novelty::Target, Novelty::Edge, Novelty::Context];
        let waiting = kinds.into_iter().find_map(|novelty| self.corpus.next_waiting(novelty));
        if let Some(waiting) = &waiting {
            self.flip_conditions(&waiting.sample, Visit::First(waiting.new_edge.map(|(feature, _)| feature)));
        }
        let Some(mut focus) = self.focusing.at_work.take() else { return };
        self.trade_with(&mut focus);
        focus.work_left = focus.work_left.saturating_sub(self.work - start);
        self.focusing.resting = waiting.map(|_| focus);
    }

    fn new_focus(&mut self) -> Option<(Focus, Option<Rc<Sample>>)> {
        const SETTING_UP: u64 = 5_000;
        let edge = self.goals.choose_edge(&self.corpus, &mut self.rng)?;
        let seed = self.corpus.choose(Some(edge), &mut self.rng).filter(|seed| self.affords(seed))?;
        self.spend(SETTING_UP);
        let tries = self.focusing.tries.entry(edge.feature).or_default();
        *tries += 1;
        let corpus = Corpus::new(self.program.body(self.target), &self.runner.record.coverage);
        Some((
            Focus { edge, work_left: *tries * WORK_PER_TRY, corpus, nudges: FxHashMap::default() },
            Some(seed),
        ))
    }

    fn trade_with(&mut self, focus: &mut Focus) {
        swap(&mut self.corpus, &mut focus.corpus);
        swap(&mut self.nudges, &mut focus.nudges);
    }

    pub(super) fn is_focused(&self) -> bool {
        self.focusing.at_work.is_some()
    }

    /// The conditions of the last run from this step on have no bearing on the focus.
    pub(super) fn end_of_focus(&self) -> Option<u32> {
        Some(self.focusing.at_work.as_ref()?.step_in(&self.runner.record)? + 1)
    }

    /// The search learns from the last run, and so does the focus that is at work.
    pub(super) fn absorb(&mut self) -> Novelty {
        let Some(mut focus) = self.focusing.at_work.take() else { return self.learn() };
        self.trade_with(&mut focus);
        let novelty = self.learn();
        self.trade_with(&mut focus);
        let record = &self.runner.record;
        if focus.step_in(record).is_some() {
            let within = self.corpus.novelty(record, Quality::of(self.program, &self.runner));
            if within >= Novelty::Context {
                self.corpus.add(self.last_sample(), record, within, &mut self.rng);
            }
        }
        self.focusing.at_work = Some(focus);
        novelty
    }
}
