//! Finds where in a tidied draft control comes from when it reaches a point of the source.

use reachlens_program::{BlockId, BranchKind, IdVec, OutcomeId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Fate, provisional};
use crate::ast::{ConditionId, Flow, Point, PointId};
use reachlens_draft::{Draft, EdgeId, Step};

const NEVER_RETURN: &[&str] = &["__builtin_unreachable", "__builtin_trap"];

/// A place from which control runs to a point with no decision on the way.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Start {
    Edge(EdgeId),
    /// Just before this step.
    Step(BlockId, usize),
}

pub(super) struct Points<'a> {
    flow: &'a Flow,
    fates: &'a IdVec<ConditionId, Fate>,
    noreturn: &'a FxHashSet<String>,
    edges: FxHashMap<OutcomeId, Vec<Start>>,
    increments: FxHashMap<u32, Vec<Start>>,
    live: IdVec<PointId, bool>,
}

impl<'a> Points<'a> {
    pub fn new(
        draft: &Draft,
        flow: &'a Flow,
        fates: &'a IdVec<ConditionId, Fate>,
        noreturn: &'a FxHashSet<String>,
    ) -> Self {
        let (edges, increments, live) = Default::default();
        let mut points = Self { flow, fates, noreturn, edges, increments, live };
        for (id, edge) in draft.edges() {
            for &outcome in &edge.outcomes {
                points.edges.entry(outcome).or_default().push(Start::Edge(id));
            }
        }
        for (id, block) in draft.blocks.enumerate() {
            for (index, step) in block.steps.iter().enumerate() {
                if let Step::Count(counter) = step {
                    points.increments.entry(*counter).or_default().push(Start::Step(id, index));
                }
            }
        }
        points.live = points.find_live();
        points
    }

    pub fn has_edges(&self, outcome: OutcomeId) -> bool {
        self.edges.contains_key(&outcome)
    }

    pub fn is_dead(&self, point: PointId) -> bool {
        !self.live[point]
    }

    /// The places that are the point itself, and the earlier points that lead to it.
    fn sources(&self, point: PointId) -> (&[Start], &[PointId]) {
        match &self.flow.points[point] {
            Point::Counter(counter) => (self.increments.get(counter).map_or(&[], Vec::as_slice), &[]),
            Point::Join(points) => (&[], points),
            Point::Returned(name, _)
                if self.noreturn.contains(name) || NEVER_RETURN.contains(&name.as_str()) =>
            {
                (&[], &[])
            }
            Point::Returned(_, before) => (&[], std::slice::from_ref(before)),
            &Point::Outcome(id, value) => match self.fates[id] {
                Fate::Branches => (self.edges.get(&provisional(id, value)).map_or(&[], Vec::as_slice), &[]),
                Fate::Folded(always) if always != value => (&[], &[]),
                Fate::Dropped => (&[], &[]),
                Fate::Folded(_) if !self.own_increments(id).is_empty() => (self.own_increments(id), &[]),
                _ => (&[], std::slice::from_ref(&self.flow.conditions[id].before)),
            },
        }
    }

    /// Where the outcome that a folded condition always has is counted, if it is.
    fn own_increments(&self, id: ConditionId) -> &[Start] {
        let condition = &self.flow.conditions[id];
        let counted = self.fates[id] == Fate::Folded(condition.anchor.value)
            && condition.kind != BranchKind::ImplicitDefault;
        self.increments.get(&condition.anchor.counter).filter(|_| counted).map_or(&[], Vec::as_slice)
    }

    fn find_live(&self) -> IdVec<PointId, bool> {
        let mut later = self.flow.points.map(|_| Vec::new());
        let mut pending = Vec::new();
        for point in self.flow.points.ids() {
            let (starts, earlier) = self.sources(point);
            earlier.iter().for_each(|&earlier| later[earlier].push(point));
            pending.extend(starts.first().map(|_| point));
        }
        let mut live = self.flow.points.map(|_| false);
        while let Some(point) = pending.pop() {
            if !std::mem::replace(&mut live[point], true) {
                pending.extend(&later[point]);
            }
        }
        live
    }

    /// Where control comes from to a folded condition, and whether those are the condition's very place.
    pub fn starts_of_constant(&self, id: ConditionId) -> (Vec<Start>, bool) {
        if !self.own_increments(id).is_empty() {
            return (self.own_increments(id).to_vec(), true);
        }
        let mut starts = Vec::new();
        let mut seen = FxHashSet::default();
        let mut pending = vec![self.flow.conditions[id].before];
        while let Some(point) = pending.pop() {
            if seen.insert(point) {
                let (here, earlier) = self.sources(point);
                starts.extend(here);
                pending.extend(earlier);
            }
        }
        (starts, false)
    }
}
