//! Finds the edges of each outcome, in a draft that still has the blocks that clang emitted.

use reachlens_program::{BlockId, BranchKind, Construct, IdVec, Terminator};
use rustc_hash::{FxHashMap, FxHashSet};

use super::matching::{Matches, is_folded};
use super::numbering::UNKNOWN;
use super::{Fate, provisional};
use crate::ast::{Condition, ConditionId, ConstructId, Evaluation, Flow};
use reachlens_draft::{Draft, EdgeId, Role, Step};

/// The edges on which a condition has its anchor's value, and those on which it has the other.
#[derive(Default)]
struct Found {
    anchored: Vec<EdgeId>,
    other: Vec<EdgeId>,
}

struct Graph<'a> {
    draft: &'a Draft,
    flow: &'a Flow,
    incoming: IdVec<BlockId, Vec<EdgeId>>,
    /// Where each counter is incremented. A range designator emits its expression several times.
    increments: FxHashMap<u32, Vec<BlockId>>,
    /// The switches that have a terminator, and those that clang reduced to the code of one label.
    dispatching: FxHashSet<ConstructId>,
    reduced: FxHashSet<ConstructId>,
    /// The switches that have a label whose counter is unknown.
    misnumbered: FxHashSet<ConstructId>,
}

/// Lists each outcome on its edges.
pub(super) fn label(draft: &mut Draft, flow: &Flow, matches: &Matches) -> IdVec<ConditionId, Fate> {
    let graph = Graph::new(draft, flow);
    let mut labels = Vec::new();
    let mut fate = |id: ConditionId, condition: &Condition| {
        let Some(region) = &matches.regions[id] else { return Fate::Unlisted };
        let emitted = graph.increments.contains_key(&condition.anchor.counter);
        if condition.evaluation == Evaluation::Never
            || (condition.evaluation == Evaluation::Maybe && !emitted)
        {
            return Fate::Unlisted;
        }
        let found = match condition.kind {
            BranchKind::Condition if is_folded(region) => {
                Err(condition.value.map_or(Fate::Unknown, Fate::Folded))
            }
            _ if graph.misnumbered.contains(&condition.construct) => Err(Fate::Unknown),
            BranchKind::Condition => graph.condition_edges(condition),
            _ => graph.label_edges(condition),
        };
        let Found { anchored, other } = match found {
            Ok(found) => found,
            Err(fate) => return fate,
        };
        labels.extend(anchored.into_iter().map(|edge| (edge, provisional(id, condition.anchor.value))));
        labels.extend(other.into_iter().map(|edge| (edge, provisional(id, !condition.anchor.value))));
        Fate::Branches
    };
    let fates = flow.conditions.enumerate().map(|(id, condition)| fate(id, condition)).collect();
    // An inner condition is decided before the one that holds it.
    for (edge, outcome) in labels {
        draft.edge_mut(edge).outcomes.push(outcome);
    }
    fates
}

impl<'a> Graph<'a> {
    fn new(draft: &'a Draft, flow: &'a Flow) -> Self {
        let mut increments: FxHashMap<u32, Vec<BlockId>> = FxHashMap::default();
        for (id, block) in draft.blocks.enumerate() {
            for step in &block.steps {
                if let Step::Count(counter) = step {
                    increments.entry(*counter).or_default().push(id);
                }
            }
        }
        let (dispatching, reduced, misnumbered) = Default::default();
        let mut graph =
            Self { draft, flow, incoming: draft.incoming(), increments, dispatching, reduced, misnumbered };
        for label in flow.conditions.iter().filter(|it| it.kind != BranchKind::Condition) {
            if label.anchor.counter == UNKNOWN {
                graph.misnumbered.insert(label.construct);
            } else if !graph.dispatch_edges(label).is_empty() {
                graph.dispatching.insert(label.construct);
            } else if label.kind != BranchKind::ImplicitDefault && !graph.blocks_of(label).is_empty() {
                graph.reduced.insert(label.construct);
            }
        }
        graph
    }

    fn blocks_of(&self, condition: &Condition) -> &[BlockId] {
        self.increments.get(&condition.anchor.counter).map_or(&[], Vec::as_slice)
    }

    fn starts_with(&self, block: BlockId, counter: u32) -> bool {
        matches!(self.draft.blocks[block].steps.first(), Some(Step::Count(first)) if *first == counter)
    }

    /// Code that falls through into a label passes by its counter, so only the switch leads there.
    fn dispatch_edges(&self, label: &Condition) -> Vec<EdgeId> {
        let blocks =
            self.blocks_of(label).iter().filter(|&&block| self.starts_with(block, label.anchor.counter));
        let edges = blocks.flat_map(|&block| &self.incoming[block]);
        edges.copied().filter(|edge| self.draft.blocks[edge.from].role == Role::Dispatch).collect()
    }

    fn label_edges(&self, label: &Condition) -> Result<Found, Fate> {
        if self.dispatching.contains(&label.construct) {
            return Ok(Found { anchored: self.dispatch_edges(label), other: Vec::new() });
        }
        Err(match label.kind {
            _ if label.value.is_none() && self.blocks_of(label).is_empty() => Fate::Dropped,
            _ if label.value.is_none() => Fate::Unknown,
            BranchKind::ImplicitDefault => Fate::Folded(!self.reduced.contains(&label.construct)),
            _ => Fate::Folded(!self.blocks_of(label).is_empty()),
        })
    }

    fn condition_edges(&self, condition: &Condition) -> Result<Found, Fate> {
        let blocks = self.blocks_of(condition);
        if blocks.is_empty() {
            // llvm-cov counts only integers as folded, but `"text" ? 1 : 0` folds as a whole.
            return Err(match condition.value {
                _ if condition.is_integer => Fate::Dropped,
                Some(value) => Fate::Folded(value),
                None => Fate::DroppedOrFolded,
            });
        }
        let mut found = Found::default();
        for &block in blocks {
            if !self.starts_with(block, condition.anchor.counter) {
                return Err(Fate::Unknown);
            }
            found.other.extend(self.other_edges(condition, block)?);
            found.anchored.extend(&self.incoming[block]);
        }
        Ok(found)
    }

    /// The edges that leave a condition without going to `anchor`.
    fn other_edges(&self, condition: &Condition, anchor: BlockId) -> Result<Vec<EdgeId>, Fate> {
        let construct = self.flow.constructs[condition.construct].construct;
        let is_jump = |edge: &EdgeId| matches!(self.draft.blocks[edge.from].terminator, Terminator::Jump(_));
        match self.incoming[anchor][..] {
            // A loop has no branch when its condition, such as `x = 0`, has a constant value in the IR.
            [] if construct == Construct::DoWhile => Err(Fate::Folded(false)),
            ref edges
                if construct == Construct::While
                    && edges.iter().all(is_jump)
                    && !self.is_ternary(condition, anchor) =>
            {
                Err(Fate::Folded(true))
            }
            [edge] => Ok(vec![self.sibling(edge).ok_or(Fate::Unknown)?]),
            _ => self.other_edges_of_arms(condition, anchor).ok_or(Fate::Unknown),
        }
    }

    fn is_ternary(&self, condition: &Condition, anchor: BlockId) -> bool {
        condition.arms.is_some()
            && self.incoming[anchor].iter().any(|edge| self.draft.blocks[edge.from].role == Role::Counting)
    }

    fn sibling(&self, edge: EdgeId) -> Option<EdgeId> {
        let is_branch = matches!(self.draft.blocks[edge.from].terminator, Terminator::Branch { .. });
        is_branch.then(|| EdgeId { from: edge.from, index: 1 - edge.index })
    }

    /// In `if (c ? x : y)` each arm branches straight to the destinations. The arms' blocks lie between the
    /// counter of the `?:` and the anchor.
    fn other_edges_of_arms(&self, condition: &Condition, anchor: BlockId) -> Option<Vec<EdgeId>> {
        let order = |block: BlockId| self.draft.blocks[block].order;
        let starts = self.increments.get(&condition.arms?)?.iter().map(|&block| order(block));
        let arms = starts.filter(|&start| start < order(anchor)).max()?..order(anchor);
        if !self.incoming[anchor].iter().all(|edge| arms.contains(&order(edge.from))) {
            return None;
        }
        // The last branch has one way to each destination, each perhaps through a block that only counts.
        let is_branch =
            |block: &BlockId| matches!(self.draft.blocks[*block].terminator, Terminator::Branch { .. });
        let into = |block: BlockId| self.incoming[block].iter().map(|edge| edge.from);
        let near = into(anchor)
            .flat_map(|block| if is_branch(&block) { vec![block] } else { into(block).collect() });
        let last = near.filter(is_branch).max_by_key(|&block| order(block))?;
        let destinations = self.draft.blocks[last].terminator.edges().iter().map(|edge| {
            match &self.draft.blocks[edge.target] {
                inside if arms.contains(&inside.order) && inside.role == Role::Counting => {
                    inside.terminator.edges().first().map(|edge| edge.target)
                }
                inside if arms.contains(&inside.order) => None,
                _ => Some(edge.target),
            }
        });
        let other = match destinations.collect::<Option<Vec<_>>>()?[..] {
            [first, other] | [other, first] if first == anchor && other != anchor => other,
            _ => return None,
        };
        Some(self.incoming[other].iter().copied().filter(|edge| arms.contains(&order(edge.from))).collect())
    }
}
