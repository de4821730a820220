//! The stages that trace a sample and flip its conditions one at a time. They differ in how the sample is chosen.
//!
//! Each flip is first tried by inversion. `Checksum` and `Keyword` follow up on it, and on a later visit `Solve`
//! gets the flips that resist.

use std::rc::Rc;

use reachlens_semantics::run::CodeEdge;

use super::candidates::{self, SteeringSamples, Visit};
use super::checksum::Checksum;
use super::keyword::Keyword;
use super::solve::Solve;
use super::{Dive, Stage};
use crate::aim::Aim;
use crate::concolic::{Flipped, Trace};
use crate::corpus::Novelty;
use crate::sample::Sample;
use crate::state::State;
use crate::switches::StageId;

/// A visit may take this much work, or an eighth of the search so far if that is more.
const WORK_PER_VISIT: u64 = 400_000;

/// The first visit to a new sample.
pub struct Flip;

impl Stage for Flip {
    const ID: StageId = StageId::Flip;
    /// With the sample's novelty, and the feature that was new in it.
    type Input<'a> = (&'a mut Flipper, &'a Rc<Sample>, Novelty, Option<u32>);
    type Output = ();

    fn perform(&mut self, state: &mut State, (flipper, sample, novelty, new): Self::Input<'_>) {
        let visit = if novelty == Novelty::Target { Visit::Promising(new) } else { Visit::First(new) };
        flipper.visit(state, sample, visit);
    }
}

/// A later visit to a sample, for the sake of an edge of the target that no test takes yet.
pub struct Reflip;

impl Stage for Reflip {
    const ID: StageId = StageId::Reflip;
    type Input<'a> = (&'a mut Flipper, Rc<Sample>, Option<CodeEdge>);
    type Output = ();

    fn perform(&mut self, state: &mut State, (flipper, sample, edge): Self::Input<'_>) {
        flipper.revisit(state, sample, edge);
    }
}

/// A later visit for the sake of an untaken edge of another function. An outcome often waits for a callee to succeed.
pub struct Callee;

impl Stage for Callee {
    const ID: StageId = StageId::Callee;
    type Input<'a> = &'a mut Flipper;
    type Output = ();

    fn perform(&mut self, state: &mut State, flipper: &mut Flipper) {
        let Some((edge, sample)) = state.callees.choose(state.program, &state.corpus, &mut state.rng) else {
            return;
        };
        if !state.affords(&sample) {
            return;
        }
        if state.rng.u8(..4) == 0 {
            Dive.run(state, &sample);
        } else {
            flipper.revisit(state, sample, Some(edge));
        }
    }
}

/// What the flipping stages have in common.
#[derive(Default)]
pub struct Flipper {
    steering: SteeringSamples,
    pub(super) solve: Solve,
}

impl Flipper {
    /// Now and then, a sample in which the inputs are known to decide the edge takes the place of `sample`.
    fn revisit(&mut self, state: &mut State, mut sample: Rc<Sample>, edge: Option<CodeEdge>) {
        if let Some(steering) = edge.and_then(|edge| self.steering.get(&edge))
            && state.rng.u8(..3) == 0
            && state.affords(steering)
        {
            sample = steering.clone();
        }
        self.visit(state, &sample, Visit::Again(edge));
    }

    pub(super) fn visit(&mut self, state: &mut State, sample: &Rc<Sample>, visit: Visit) {
        let mut trace = Trace::of(state, sample);
        let candidates = candidates::choose(state, &mut self.steering, sample, &mut trace, visit);
        if candidates.is_empty() {
            return;
        }
        let events = trace.events.clone();
        let mut path = trace.into_path(state, sample, &candidates);
        let is_again = matches!(visit, Visit::Again(_));
        if is_again && state.rng.u8(..4) == 0 {
            path.limit.patience = None;
        }
        // A long run gets fewer flips, so that it cannot take all the time.
        let end = state.work() + (state.work() / 8).max(WORK_PER_VISIT);
        for candidate in candidates {
            if state.should_stop() || state.work() > end {
                break;
            }
            let (aim, index) = (candidate.aim, candidate.flip.prefix as usize);
            if !is_wanted(state, aim) {
                continue;
            }
            let flipped = path.try_flip(state, candidate);
            let mut kept_prefix = flipped == Flipped::PrefixKept;
            let is_worth_repairing = aim.is_worth_solving() || matches!(aim, Aim::Keyword(_));
            if flipped.was_run() && is_worth_repairing && is_wanted(state, aim) {
                kept_prefix |= Checksum.run(state, (&events[..index], &path)) == Some(true);
            }
            if kept_prefix && !aim.seeks_variety() {
                Keyword.run(state, &events[..=index]);
            }
            if is_again && !kept_prefix && aim.is_worth_solving() && is_wanted(state, aim) {
                self.solve.run(state, (&mut path, candidate));
            }
        }
    }
}

/// Whether the aim is still open. An earlier flip may have achieved it.
fn is_wanted(state: &State, aim: Aim) -> bool {
    match aim {
        Aim::Edge(feature) | Aim::Context(feature) => !state.corpus.is_tested(feature),
        Aim::CalleeEdge(edge) => !state.corpus.edge_stats(edge).is_tested,
        Aim::Walk(node) => state.goals.walks.as_ref().is_some_and(|walks| walks.is_wanted(node)),
        _ => true,
    }
}
