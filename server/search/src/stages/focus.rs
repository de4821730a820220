//! A search within the search, among the runs that get to one edge that resists.
//!
//! An edge may need several things at once, such as four records that four calls look up. Each was seen in some
//! run, so a run that adds one to the others does nothing new. This stage starts an empty corpus in which only the
//! runs that get to the edge count, so those steps are new again.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::candidates::Visit;
use super::{Flipper, Stage};
use crate::aim::FlipCounts;
use crate::corpus::{Corpus, Novelty};
use crate::feedback::FocusCorpus;
use crate::sample::Sample;
use crate::state::State;
use crate::switches::StageId;

/// Most edges fall to the cheaper stages before the search has done this much work.
const WORK_BEFORE_FOCUS: u64 = 1_000_000;
/// The `n`th focus on an edge gets `n` times this work.
const WORK_PER_TRY: u64 = 1_500_000;
const WORK_TO_SET_UP: u64 = 5_000;

#[derive(Default)]
pub struct Focus {
    /// The focus that the next call goes on with, and the work that it has left.
    current: Option<FocusCorpus>,
    work_left: u64,
    /// By feature, how often an edge has been the focus.
    tries: FxHashMap<u32, u64>,
}

impl Stage for Focus {
    const ID: StageId = StageId::Focus;
    type Input<'a> = &'a mut Flipper;
    type Output = ();

    /// Visits one sample of the current focus, or of a new one.
    fn perform(&mut self, state: &mut State, flipper: &mut Flipper) {
        let start = state.work();
        match self.current.take() {
            Some(focus) if self.work_left > 0 && !state.corpus.is_tested(focus.edge.feature) => {
                state.enter_focus(focus);
            }
            _ => {
                let Some((focus, seed)) = self.new_focus(state) else { return };
                state.enter_focus(focus);
                state.replay(&seed);
            }
        }
        let kinds = [Novelty::Target, Novelty::Edge, Novelty::Context];
        let novelty = kinds.into_iter().find(|&novelty| state.corpus.cheapest_waiting(novelty).is_some());
        let Some(waiting) = novelty.and_then(|novelty| state.corpus.next_waiting(novelty)) else {
            state.leave_focus();
            return;
        };
        flipper.visit(state, &waiting.sample, Visit::First(waiting.new_feature()));
        self.current = state.leave_focus();
        self.work_left = self.work_left.saturating_sub(state.work() - start);
    }
}

impl Focus {
    pub fn is_due(state: &State) -> bool {
        state.stages.contains(Self::ID) && state.work() > WORK_BEFORE_FOCUS
    }

    /// An empty corpus for some edge, and a sample that gets to the edge's block.
    fn new_focus(&mut self, state: &mut State) -> Option<(FocusCorpus, Rc<Sample>)> {
        let edge = state.goals.choose_edge(&state.corpus, &mut state.rng)?;
        let seed = state.corpus.choose(Some(edge), &mut state.rng)?;
        if !state.affords(&seed) {
            return None;
        }
        state.executor.spend(WORK_TO_SET_UP);
        let tries = self.tries.entry(edge.feature).or_default();
        *tries += 1;
        self.work_left = *tries * WORK_PER_TRY;
        let corpus = Corpus::new(state.program.body(state.target), &state.executor.record().coverage);
        Some((FocusCorpus { edge, corpus, flip_counts: FlipCounts::default() }, seed))
    }
}
