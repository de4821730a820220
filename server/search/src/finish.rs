//! Turns a run that stops badly into one that a test can repeat.

use std::rc::Rc;

use reachlens_semantics::run::{Choice, Ending, Event, EventKind, Repair, Source, SourceId};

use crate::aims::{Aim, Candidate};
use crate::{Goal, Inputs, Quality, Sample, Search};

const ROOMY_BUFFER: i64 = 256;

impl Search<'_> {
    /// Flips what made the run stop, or else a condition before it, for as long as that helps.
    pub(super) fn finish(&mut self, start: &Rc<Sample>) {
        const MOST_ROUNDS: usize = 10;
        let mut sample = start.clone();
        for round in 0..MOST_ROUNDS {
            if sample.ending.is_clean() || self.should_stop() {
                return;
            }
            let (events, mut terms) = self.trace(&sample);
            let record = &self.runner.record;
            let is_on_course = record.course.astray.is_none();
            // A loop that reads nothing new, as one that polls a register, may end by a counter.
            let only_waits = record.reads.last().is_none_or(|read| read.step < record.steps / 2);
            let open_step = self.goals.first_open_step(record);
            let last_news = record.coverage.firsts.last().copied();
            let last_edge = last_news.map(|first| first.edge);
            let is_steered = self.long_loops(&events).any(|(_, rounds)| {
                rounds.last().map(|&last| events[last].step) > last_news.map(|first| first.step)
            });
            let failure = events.iter().rposition(|event| event.kind == EventKind::Failure);
            let is_branch =
                |&index: &usize| !matches!(events[index].kind, EventKind::Check(_) | EventKind::Failure);
            let mut branches: Vec<_> = (0..events.len()).filter(is_branch).collect();
            let first_after = branches.partition_point(|&index| Some(events[index].step) < open_step);
            if first_after < branches.len() && self.rng.u8(..4) > 0 {
                branches.drain(..first_after);
            }
            // An endless run is best left early, and a failing one late.
            let endless = matches!(sample.ending, Ending::OutOfWork(_) | Ending::TooDeep(_));
            let mut indices = Vec::from_iter(failure);
            for _ in 0..branches.len().min(4) {
                let reach = self.rng.usize(..branches.len());
                let distance = self.rng.usize(..=reach) >> self.rng.u32(..6);
                indices.push(branches[if endless { distance } else { branches.len() - 1 - distance }]);
            }
            let way_out = self.way_out(&events, &branches).filter(|_| endless);
            let way_out = way_out.map(|(index, edge)| self.flip(&mut terms, &events, index, edge));
            let mut candidates: Vec<_> = indices
                .into_iter()
                .map(|index| {
                    let edge = self.rng.u32(..=self.cases(&events[index]).len() as u32);
                    let aim =
                        if Some(index) == failure { Aim::Check(events[index].site) } else { Aim::Elsewhere };
                    Candidate { flip: self.flip(&mut terms, &events, index, edge), aim }
                })
                .collect();
            candidates.splice(..0, way_out.map(|flip| Candidate { flip, aim: Aim::Elsewhere }));
            let mut traced = self.ready(&sample, terms, &events, &candidates);

            let mut next = None;
            for candidate in candidates {
                let nudged = self.nudge(&mut traced, candidate);
                let is_failure = candidate.aim != Aim::Elsewhere;
                let kept = nudged.is_some_and(|(_, kept)| kept);
                let solved = is_failure
                    && !kept
                    && open_step.is_some()
                    && self.solve(&mut traced, candidate).is_some();
                let record = &self.runner.record;
                let on_course = open_step.is_none() || self.goals.first_open_step(record).is_some();
                if (nudged.is_some() || solved)
                    && (on_course || record.ending.is_clean())
                    && (is_failure || record.ending != sample.ending)
                {
                    next = Some(self.last_sample());
                    if on_course || is_failure {
                        break;
                    }
                }
            }
            let may_end = match open_step {
                Some(_) => !is_steered || self.rng.u8(..8) == 0,
                None => !is_steered && round == 0,
            };
            let needs_more_work = matches!(sample.ending, Ending::OutOfWork(site) if !self.halts_at(site));
            if needs_more_work && is_on_course && (!is_steered || only_waits) {
                self.long_runs.come_back_to(&sample, last_edge);
            }
            if needs_more_work && may_end {
                self.run_longer(&sample, last_edge);
            }
            let Some(next) = next else { return };
            sample = next;
        }
    }

    /// Flips the last conditions of a run that meets the goal and then ends in a callee, until one returns.
    pub(super) fn avoid_abrupt_end(&mut self, goal: Goal) {
        const MOST_FLIPS: usize = 8;
        let found = self.goals.found.get(&goal).filter(|found| found.quality == Quality::Abrupt).cloned();
        let Some(found) = found.filter(|_| !self.budget.is_spent()) else { return };
        let (events, mut terms) = self.trace(&found.sample);
        let later =
            (0..events.len()).rev().filter(|&at| events[at].step >= found.step && events[at].kind.steers());
        let candidates: Vec<_> = (later.take(MOST_FLIPS))
            .filter_map(|at| Some((at, self.edges_not_taken(&events[at]).next()?)))
            .map(|(at, edge)| Candidate {
                flip: self.flip(&mut terms, &events, at, edge),
                aim: Aim::Elsewhere,
            })
            .collect();
        let mut traced = self.ready(&found.sample, terms, &events, &candidates);
        for candidate in candidates {
            if self.nudge(&mut traced, candidate).is_some()
                && Quality::of(self.program, &self.runner) == Quality::Testable
                && self.goals.is_met(goal, &self.runner.record)
            {
                let sample = self.last_sample();
                self.goals.note(&self.runner.record, Quality::Testable, &sample);
                return;
            }
        }
    }

    /// Among the first of these conditions, an edge of the target that is near to a return.
    fn way_out(&mut self, events: &[Event], conditions: &[usize]) -> Option<(usize, u32)> {
        const MOST_CONDITIONS: usize = 12;
        let mut ways = Vec::new();
        for &index in conditions.iter().filter(|&&index| events[index].context == 0).take(MOST_CONDITIONS) {
            for edge in self.edges_not_taken(&events[index]) {
                let feature = self.runner.record.coverage.feature(0, events[index].site.block, edge);
                let distance = self.goals.distance_to_return(feature);
                ways.extend(distance.map(|distance| (distance + self.rng.u32(..4), index, edge)));
            }
        }
        ways.into_iter().min().map(|(_, index, edge)| (index, edge))
    }

    /// The last run's inputs with the pointer change that it asked for. Later runs start with it too.
    pub(super) fn repaired_inputs(&mut self) -> Option<Inputs> {
        let record = &self.runner.record;
        let repair = *record.repairs.last().filter(|_| !record.ending.is_clean())?;
        let mut inputs = record.inputs();
        match repair {
            Repair::Set(slot, choice) => {
                self.runner.space.slots[slot].preferred = Some(choice);
                inputs.push((slot, choice));
            }
            Repair::Join { low, high } => {
                let first_use = |source| {
                    inputs.iter().position(|input| matches!(input.1, Choice::Pointer(to, _) if to == source))
                };
                let movable =
                    |source: SourceId| matches!(self.runner.space.sources[source].source, Source::Pointee(_));
                let move_high = !movable(low.0) || (movable(high.0) && first_use(high.0) > first_use(low.0));
                let (stays, moves) = if move_high { (low, high) } else { (high, low) };
                if !movable(moves.0) {
                    return None;
                }
                let element = self.runner.space.sources[stays.0]
                    .ty
                    .and_then(|ty| self.program.types.size(ty))
                    .unwrap_or(1);
                // A parser needs room before it can be steered. Simplifying the witness takes the slack away.
                let gap = element as i64
                    * (ROOMY_BUFFER / element.max(1) as i64).max(2)
                    * if move_high { 1 } else { -1 };
                let shift = stays.1 + gap - moves.1;
                for (slot, choice) in &mut inputs {
                    if let Choice::Pointer(source, offset) = *choice
                        && source == moves.0
                    {
                        *choice = Choice::Pointer(stays.0, offset + shift);
                        self.runner.space.slots[*slot].preferred.get_or_insert(*choice);
                    }
                }
            }
        }
        Some(inputs)
    }
}
