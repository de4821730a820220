//! What the search does next.
//!
//! Samples with a new edge go first. The other kinds of work get fixed shares of the effort, so that none
//! starves the rest, and work that finds a new edge is free.

use super::Search;
use super::corpus::{Novelty, Waiting};
use super::flips::Visit;

/// The work that a tactic costs even if it finds nothing to do.
const CHOOSING: u64 = 200;

#[derive(Clone, Copy)]
enum Tactic {
    /// Take one more round from each new state of a loop.
    LeaveState,
    /// Follow the distance of an edge that no run takes.
    Approach,
    /// Go back to the samples that are nearest to what is still open.
    Revisit,
}

impl Tactic {
    /// The inverse of its share.
    fn price(self) -> u64 {
        match self {
            Self::Revisit => 1,
            Self::LeaveState | Self::Approach => 2,
        }
    }
}

/// By tactic, the price of the work that has found nothing.
#[derive(Default)]
pub struct Efforts([u64; 3]);

impl Search<'_> {
    pub(super) fn apply_a_tactic(&mut self) {
        // A flood of new edges in other functions must not starve the target.
        let urgent = [Novelty::Target].into_iter().chain((self.rng.u8(..8) > 0).then_some(Novelty::Edge));
        if let Some(waiting) = urgent.into_iter().find_map(|novelty| self.corpus.next_waiting(novelty)) {
            return self.visit(&waiting);
        }
        self.watch_states();
        let is_ready = |tactic: &Tactic| match tactic {
            Tactic::Revisit => true,
            _ if self.corpus.has_backlog() => false,
            Tactic::LeaveState => self.states.is_waiting(),
            Tactic::Approach => true,
        };
        let all = [Tactic::LeaveState, Tactic::Approach, Tactic::Revisit];
        let tactic = all.into_iter().filter(is_ready).min_by_key(|&tactic| self.efforts.0[tactic as usize]);
        let tactic = tactic.unwrap_or(Tactic::Revisit);
        // One that had nothing to do has saved nothing up.
        let least = self.efforts.0[tactic as usize];
        self.efforts.0.iter_mut().for_each(|effort| *effort = least.max(*effort));

        let (start, covered) = (self.work, self.corpus.edges_covered());
        let takes_count = self.rng.u8(..3) == 0;
        match tactic {
            Tactic::LeaveState => self.leave_a_state(),
            Tactic::Approach => self.approach(),
            Tactic::Revisit => {
                match takes_count.then(|| self.corpus.next_waiting(Novelty::Count)).flatten() {
                    Some(waiting) => self.visit(&waiting),
                    None => self.revisit(),
                }
            }
        }
        self.work += CHOOSING;
        if self.corpus.edges_covered() == covered {
            self.efforts.0[tactic as usize] += tactic.price() * (self.work - start);
        }
    }

    fn visit(&mut self, waiting: &Waiting) {
        let sample = &self.tidy(waiting);
        if !sample.ending.is_clean() {
            self.finish(sample);
        }
        self.flip_conditions(
            sample,
            if waiting.novelty == Novelty::Target { Visit::Promising } else { Visit::First },
        );
    }

    fn revisit(&mut self) {
        let edge = self.goals.choose_edge(&self.corpus, &mut self.rng).filter(|_| self.rng.u8(..8) > 0);
        let unfinished =
            self.goals.unfinished_sample(&mut self.rng).filter(|_| edge.is_none() || self.rng.u8(..4) == 0);
        if let Some(sample) = unfinished {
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
        match self.rng.u8(..7) {
            0 => self.mutate_nothing(),
            1..3 => self.mutate(&sample),
            3 => self.dive(&sample),
            _ => self.flip_conditions(&sample, Visit::Again),
        }
    }

    /// Goes on for as long as the distance halves.
    fn approach(&mut self) {
        let Some(edge) = self.goals.choose_edge(&self.corpus, &mut self.rng) else { return };
        let distance = |search: &Self| search.corpus.nearest(edge).map(|(distance, _)| distance);
        while let Some(before) = distance(self).filter(|_| !self.corpus.is_covered(edge.feature)) {
            self.descend(edge);
            self.pump(edge);
            if self.should_stop() || distance(self).is_none_or(|after| 2.0 * after >= before) {
                return;
            }
        }
    }
}
