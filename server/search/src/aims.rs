//! Which conditions of a trace are worth a flip, and how many tries each gets.

use std::collections::BTreeMap;
use std::rc::Rc;

use reachlens_program::Site;
use reachlens_semantics::run::{CodeEdge, Event, EventKind};
use reachlens_smt::{Flip, Terms};

use crate::{Goal, Sample, Search};

/// How often one trace is tried at one new edge: a loop passes the same edge many times.
const TRIES_PER_TRACE: usize = 3;
/// In blocks.
const NEAR: u32 = 2;
/// How many conditions count as leading up to an edge.
const APPROACH: usize = 8;

/// The most valuable first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Aim {
    /// Follow an edge of the target, by its feature.
    Edge(u32),
    /// Get one step further with a walk, to this node of their tree.
    Walk(usize),
    /// Follow an edge of another function that no call of it has.
    CalleeEdge(CodeEdge),
    /// Make a loop that compares two sequences match one more element.
    Spell(u32),
    /// Make a check fail, or a failed one pass.
    Check(Site),
    /// Follow an edge that only long runs have.
    Cheaper(u32),
    /// Come by another path to where an open goal is close.
    Near(u32),
    /// Go another way just before an edge that resists, or after one that is new.
    Around(u32),
    /// Follow an edge that only other calls of its function have.
    Context(u32),
    /// Follow an edge once more than any run has.
    Longer(u32),
    Elsewhere,
}

impl Aim {
    pub fn is_worth_solving(self) -> bool {
        matches!(self, Self::Edge(_) | Self::Walk(_) | Self::CalleeEdge(_) | Self::Check(_))
    }
}

#[derive(Clone, Copy)]
pub struct Candidate {
    pub flip: Flip,
    pub aim: Aim,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Visit {
    /// With the feature that was new in the sample.
    First(Option<u32>),
    /// The first visit to a sample that did something new in the target.
    Promising(Option<u32>),
    /// What is left is hard, so the solver may help. With the edge for whose sake the sample was chosen.
    Again(Option<CodeEdge>),
}

/// An event by its index, and the edge to follow there.
type Turn = (usize, u32);

impl Search<'_> {
    /// An earlier flip may have got there.
    pub(super) fn is_wanted(&self, aim: Aim) -> bool {
        match aim {
            Aim::Edge(feature) | Aim::Context(feature) => !self.corpus.is_tested(feature),
            Aim::CalleeEdge(edge) => !self.corpus.wear(edge).is_tested,
            Aim::Walk(node) => self.goals.walks.as_ref().is_some_and(|walks| walks.is_wanted(node)),
            _ => true,
        }
    }

    /// Every flip towards something new, and a few for the sake of new paths. The last run must be the trace.
    pub(super) fn candidates(
        &mut self,
        sample: &Rc<Sample>,
        events: &[Event],
        terms: &mut Terms,
        visit: Visit,
    ) -> Vec<Candidate> {
        let astray = self.runner.record.course.astray.map_or(u32::MAX, |astray| astray.step);
        let end = self.end_of_focus().unwrap_or(astray);
        let events = &events[..events.partition_point(|event| event.step < end)];
        let mut by_aim = self.turns_by_aim(events);
        by_aim.extend(self.turns_around(events, visit));
        let mut candidates = Vec::new();
        for (aim, mut turns) in by_aim {
            if let Aim::Edge(_) | Aim::CalleeEdge(_) = aim {
                let known = self.steering.entry(code_edge(&events[turns[0].0], turns[0].1));
                let known = known.or_insert_with(|| sample.clone());
                if sample.work <= 2 * known.work {
                    *known = sample.clone();
                }
            }
            let count = self.tries_for(aim, events, turns[0], visit);
            if count > 0 && (aim == Aim::Elsewhere || turns.len() > count) {
                // The earliest makes the shortest witness, and the latest keeps most of what the run has set up.
                let earliest = matches!(aim, Aim::Edge(_) | Aim::Walk(_)).then(|| turns.remove(0));
                let latest = turns.pop();
                self.rng.shuffle(&mut turns);
                turns.splice(..0, earliest.into_iter().chain(latest));
            }
            for (index, edge) in turns.into_iter().take(count) {
                candidates.push(Candidate { flip: self.flip(terms, events, index, edge), aim });
            }
        }
        candidates
    }

    fn turns_by_aim(&mut self, events: &[Event]) -> BTreeMap<Aim, Vec<Turn>> {
        let mut by_aim: BTreeMap<Aim, Vec<Turn>> = BTreeMap::new();
        let missed = self.goals.walks.as_ref().map(|walks| walks.missed_turns(&self.runner.record));
        for (index, event) in events.iter().enumerate() {
            let aim = match event.kind {
                EventKind::Check(kind) => {
                    let is_goal = self.tolerated == Some(event.site)
                        || self.goals.is_open(Goal::Fault(event.site, kind));
                    (kind.is_some() && is_goal).then_some(Aim::Check(event.site))
                }
                EventKind::Failure => Some(Aim::Check(event.site)),
                EventKind::Pin => Some(Aim::Elsewhere),
                EventKind::Branch { .. } | EventKind::Switch { .. } => None,
            };
            aim.into_iter().for_each(|aim| by_aim.entry(aim).or_default().push((index, 0)));
            for edge in self.edges_not_taken(event) {
                let walk = missed.as_ref().filter(|_| event.context == 0);
                let walk = walk.and_then(|missed| missed.get(&(event.step, edge)).copied());
                let Some(aim) = self.aim_of(event, edge, walk) else { continue };
                let turns = by_aim.entry(aim).or_default();
                if matches!(aim, Aim::Longer(_)) {
                    turns.clear();
                }
                turns.push((index, edge));
            }
        }
        by_aim
    }

    fn aim_of(&mut self, event: &Event, edge: u32, walk: Option<usize>) -> Option<Aim> {
        let (feature, in_target) = (self.feature_of(event, edge), event.context == 0);
        let distance = in_target.then(|| self.goals.distance(feature)).flatten();
        let is_promising = !in_target || self.entry != self.target || distance.is_some();
        let (is_tested, count) =
            (self.corpus.is_tested(feature), self.runner.record.coverage.counts[feature as usize]);
        Some(match walk {
            Some(node) if is_tested => Aim::Walk(node),
            _ if !is_promising => return (self.rng.u8(..8) == 0).then_some(Aim::Elsewhere),
            _ if !is_tested && in_target => Aim::Edge(feature),
            _ if !is_tested && !self.corpus.wear(code_edge(event, edge)).is_tested => {
                Aim::CalleeEdge(code_edge(event, edge))
            }
            _ if self.is_mismatch(event) => Aim::Spell(feature),
            _ if !is_tested => Aim::Context(feature),
            _ if self.corpus.is_dear(feature, self.runner.record.work) => Aim::Cheaper(feature),
            _ if self.corpus.extends_record(feature, count + 1) => Aim::Longer(feature),
            _ if distance.is_some_and(|distance| distance <= NEAR) => Aim::Near(feature),
            _ => Aim::Elsewhere,
        })
    }

    /// What a new edge has set up shows in the choices after it. And an edge whose condition names no input
    /// is decided by the choices before it.
    fn turns_around(&mut self, events: &[Event], visit: Visit) -> Vec<(Aim, Vec<Turn>)> {
        let coverage = &self.runner.record.coverage;
        let from = |step| events.partition_point(|event| event.step < step);
        let (indices, most): (Vec<_>, _) = match visit {
            Visit::First(new) | Visit::Promising(new) => {
                let step = new.and_then(|feature| coverage.first_step(feature));
                let most = if matches!(visit, Visit::First(_)) { 4 } else { 12 };
                ((step.map_or(events.len(), |step| from(step + 1))..events.len()).collect(), most)
            }
            Visit::Again(edge) => {
                let place = edge.map(|edge| (edge.function, edge.block));
                let passed =
                    coverage.firsts.iter().rfind(|it| Some((it.edge.function, it.edge.block)) == place);
                let before = (0..passed.map_or(0, |first| from(first.step + 1))).rev();
                (before.filter(|&index| events[index].kind.steers()).take(APPROACH).collect(), APPROACH)
            }
        };
        let mut turns: BTreeMap<u32, (u32, Turn)> = BTreeMap::new();
        for index in indices {
            for edge in self.edges_not_taken(&events[index]) {
                let (event, feature) = (&events[index], self.feature_of(&events[index], edge));
                let rank = match event.context {
                    0 => self.goals.distance(feature),
                    _ => Some(4 * self.corpus.wear(code_edge(event, edge)).contexts),
                };
                if let Some(rank) = rank.filter(|_| self.corpus.is_tested(feature)) {
                    turns.entry(feature).or_insert_with(|| (rank + self.rng.u32(..6), (index, edge)));
                }
            }
        }
        let mut turns: Vec<_> = turns.into_iter().collect();
        turns.sort_by_key(|&(_, (rank, _))| rank);
        turns.into_iter().take(most).map(|(feature, (_, turn))| (Aim::Around(feature), vec![turn])).collect()
    }

    /// An aim that has resisted many times gets fewer.
    fn tries_for(&mut self, aim: Aim, events: &[Event], (index, edge): Turn, visit: Visit) -> usize {
        let (tried, is_again) =
            (self.nudges.get(&aim).copied().unwrap_or(0), matches!(visit, Visit::Again(_)));
        let (most, worn, patience) = match aim {
            Aim::Elsewhere => {
                return match visit {
                    Visit::Again(edge) if edge.is_none_or(|edge| edge.function == self.target) => 16,
                    _ => 4,
                };
            }
            Aim::Around(_) => return 1,
            Aim::Longer(_) if self.is_focused() => return usize::from(tried < 2),
            // Most turns lose what the focus needs.
            Aim::Context(_) if self.is_focused() && tried < 12 => return 4,
            Aim::Longer(_) => return usize::from(tried < 100),
            Aim::Near(_) if matches!(visit, Visit::Promising(_)) => return 1,
            Aim::Near(_) => (1, tried, 64),
            Aim::Spell(_) | Aim::Cheaper(_) => (1, tried, 4),
            Aim::Context(_) => {
                let contexts = self.corpus.wear(code_edge(&events[index], edge)).contexts;
                (1, tried + contexts, if is_again { 10 } else { 7 })
            }
            Aim::CalleeEdge(edge) if visit == Visit::Again(Some(edge)) => return TRIES_PER_TRACE,
            Aim::Edge(_) => (TRIES_PER_TRACE, tried, 64),
            Aim::Walk(_) | Aim::CalleeEdge(_) | Aim::Check(_) => (TRIES_PER_TRACE, tried, 8),
        };
        if self.rng.u32(..=worn) < patience { most } else { 0 }
    }

    pub(super) fn is_common(&self, event: &Event) -> bool {
        let (EventKind::Branch { edge } | EventKind::Switch { edge, .. }) = event.kind else { return false };
        self.corpus.wear(code_edge(event, edge)).is_common()
    }

    pub(super) fn feature_of(&self, event: &Event, edge: u32) -> u32 {
        self.runner.record.coverage.feature(event.context, event.site.block, edge)
    }
}

fn code_edge(event: &Event, index: u32) -> CodeEdge {
    CodeEdge { function: event.site.function, block: event.site.block, index }
}
