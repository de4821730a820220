//! What the search does next.
//!
//! Samples with a new edge go first. The other kinds of work get fixed shares of the effort, so that none
//! starves the rest, and work that finds a new edge is free.

use std::rc::Rc;

use reachlens_semantics::run::CodeEdge;

use crate::aims::Visit;
use crate::corpus::{Novelty, TargetEdge};
use crate::{Sample, Search};

/// The work that a tactic costs even if it finds nothing to do.
const CHOOSING: u64 = 200;

/// About how many runs a visit takes.
const RUNS_PER_VISIT: u64 = 30;

/// Most edges fall to the cheaper tactics by then.
const WORK_BEFORE_FOCUS: u64 = 1_000_000;

#[derive(Clone, Copy)]
enum Tactic {
    /// Trace a sample of this kind that is too long to go first, or not new enough.
    Visit(Novelty),
    /// Take one more round from each new state of a loop.
    LeaveState,
    /// Follow the distance of an edge that no run takes.
    Approach,
    /// Go back to the samples that are nearest to what is still open.
    Revisit,
    /// Go back to a sample that passes by an edge of another function.
    RevisitCallee,
    /// Search anew among the runs that get to an edge that no run takes.
    Focus,
    /// Give more work to a run that was cut in a loop which reads no new input.
    Outlast,
}

/// Each with the inverse of its share.
const TACTICS: [(Tactic, u64); 10] = [
    (Tactic::Visit(Novelty::Target), 1),
    (Tactic::Visit(Novelty::Edge), 1),
    (Tactic::Visit(Novelty::Context), 2),
    (Tactic::Visit(Novelty::Count), 6),
    (Tactic::LeaveState, 4),
    (Tactic::Approach, 4),
    (Tactic::Revisit, 2),
    (Tactic::RevisitCallee, 2),
    (Tactic::Focus, 2),
    (Tactic::Outlast, 1),
];

/// By tactic, the price of the work that has found nothing.
#[derive(Default)]
pub struct Efforts([u64; TACTICS.len()]);

impl Search<'_> {
    pub(super) fn apply_a_tactic(&mut self) {
        // A flood of new edges in other functions must not starve the target.
        let urgent = [Novelty::Target].into_iter().chain((self.rng.u8(..8) > 0).then_some(Novelty::Edge));
        let affordable = self.affordable_work();
        for novelty in urgent {
            if self.corpus.cheapest_waiting(novelty).is_some_and(|work| work <= affordable) {
                return self.visit(novelty);
            }
        }
        self.watch_states();
        let bid = |index: usize| {
            let (tactic, price) = TACTICS[index];
            Some((self.efforts.0[index] + price * self.expected_work(tactic)?, index))
        };
        let Some((_, chosen)) = (0..TACTICS.len()).filter_map(bid).min() else { return };
        // One that had nothing to do has saved nothing up.
        for (index, &(tactic, _)) in TACTICS.iter().enumerate() {
            if self.expected_work(tactic).is_none() {
                self.efforts.0[index] = self.efforts.0[index].max(self.efforts.0[chosen]);
            }
        }

        let ((tactic, price), start, covered) = (TACTICS[chosen], self.work, self.corpus.edges_covered());
        match tactic {
            Tactic::Visit(novelty) => self.visit(novelty),
            Tactic::LeaveState => self.leave_a_state(),
            Tactic::Approach => self.approach(),
            Tactic::Revisit => self.revisit(),
            Tactic::RevisitCallee => self.revisit_callee(),
            Tactic::Focus => self.focus(),
            Tactic::Outlast => self.resume_a_stuck_run(),
        }
        self.spend(CHOOSING);
        if self.corpus.edges_covered() == covered {
            self.efforts.0[chosen] += price * (self.work - start);
        }
    }

    /// Of a run that is worth a visit at any time.
    fn affordable_work(&self) -> u64 {
        8_000 + self.work / (8 * RUNS_PER_VISIT)
    }

    /// A longer run is taken as much less often as it costs more.
    pub(super) fn affords(&mut self, sample: &Sample) -> bool {
        self.rng.u64(..=sample.work) <= self.affordable_work()
    }

    /// `None` if there is nothing for it to do.
    fn expected_work(&self, tactic: Tactic) -> Option<u64> {
        const USUAL: u64 = 60_000;
        match tactic {
            Tactic::Visit(novelty) => self.corpus.cheapest_waiting(novelty).map(|work| RUNS_PER_VISIT * work),
            Tactic::LeaveState => self.states.is_waiting().then_some(USUAL),
            Tactic::RevisitCallee => (!self.callees.is_empty()).then_some(USUAL),
            Tactic::Focus => (self.work > WORK_BEFORE_FOCUS).then_some(USUAL),
            Tactic::Outlast => self.long_runs.cheapest_stuck().map(|(limit, _)| limit),
            Tactic::Approach | Tactic::Revisit => Some(USUAL),
        }
    }

    fn visit(&mut self, novelty: Novelty) {
        let Some(waiting) = self.corpus.next_waiting(novelty) else { return };
        let sample = self.slim(&waiting);
        let sample = &self.tidy(sample, waiting.new_edge);
        if !sample.ending.is_clean() {
            self.finish(sample);
        }
        let new = waiting.new_edge.map(|(feature, _)| feature);
        let visit = if novelty == Novelty::Target { Visit::Promising(new) } else { Visit::First(new) };
        self.flip_conditions(sample, visit);
    }

    fn revisit(&mut self) {
        let edge = self.goals.choose_edge(&self.corpus, &mut self.rng).filter(|_| self.rng.u8(..8) > 0);
        let unfinished =
            self.goals.unfinished_sample(&mut self.rng).filter(|_| edge.is_none() || self.rng.u8(..4) == 0);
        if let Some(sample) = unfinished.filter(|sample| self.affords(sample)) {
            self.finish(&sample);
            return self.mutate(&sample);
        }
        let along = self
            .goals
            .sample_along_a_walk(&mut self.rng)
            .filter(|_| self.rng.u8(..4) > u8::from(edge.is_some()));
        let Some(sample) = along.or_else(|| self.corpus.choose(edge, &mut self.rng)) else {
            return self.mutate_nothing();
        };
        if !self.affords(&sample) {
            return;
        }
        match self.rng.u8(..9) {
            0 => self.mutate_nothing(),
            8 => self.edit_sequence(&sample),
            1..3 => self.mutate(&sample),
            3 => self.dive(&sample),
            4 if self.redraw(&sample).is_some() => {}
            _ => {
                let edge = edge.map(|TargetEdge { block, index, .. }| CodeEdge {
                    function: self.target,
                    block,
                    index,
                });
                self.flip_again(sample, edge);
            }
        }
    }

    fn revisit_callee(&mut self) {
        if let Some((edge, sample)) = self.callees.choose(self.program, &self.corpus, &mut self.rng)
            && self.affords(&sample)
        {
            if self.rng.u8(..4) == 0 { self.dive(&sample) } else { self.flip_again(sample, Some(edge)) }
        }
    }

    fn flip_again(&mut self, sample: Rc<Sample>, edge: Option<CodeEdge>) {
        let steering = edge.and_then(|edge| self.steering.get(&edge).cloned());
        let steering = steering.filter(|steering| self.rng.u8(..3) == 0 && self.affords(steering));
        self.flip_conditions(&steering.unwrap_or(sample), Visit::Again(edge));
    }

    /// Goes on for as long as the distance halves.
    fn approach(&mut self) {
        let Some(edge) = self.goals.choose_edge(&self.corpus, &mut self.rng) else { return };
        if self.corpus.nearest(edge).is_none_or(|(_, sample)| !self.affords(&sample)) {
            return;
        }
        let distance = |search: &Self| search.corpus.nearest(edge).map(|(distance, _)| distance);
        while let Some(before) = distance(self).filter(|_| !self.corpus.is_covered(edge.feature)) {
            self.descend(edge);
            self.pump(edge);
            self.edit_towards(edge);
            if self.should_stop() || distance(self).is_none_or(|after| 2.0 * after >= before) {
                return;
            }
        }
    }
}
