//! Loop nesting as a weak topological order (Bourdoncle), for reducible and irreducible graphs.

use std::ops::Range;

use super::ControlFlow;
use crate::{BlockId, IdVec, define_id};

define_id!(LoopId);

/// The blocks in an order in which each loop is contiguous and starts with its head. An edge either leads
/// forward in that order, or back to the head of a loop that holds its source. So every cycle passes a head.
pub struct Loops {
    pub order: Vec<BlockId>,
    /// By the position of their heads, so a loop precedes those inside it.
    pub loops: IdVec<LoopId, Loop>,
    positions: IdVec<BlockId, usize>,
    innermost: IdVec<BlockId, Option<LoopId>>,
}

#[derive(Clone, Debug)]
pub struct Loop {
    pub head: BlockId,
    pub parent: Option<LoopId>,
    /// Its part of [`Loops::order`], with the loops inside it.
    pub positions: Range<usize>,
    /// An edge from outside leads to a block other than the head, as in Duff's device.
    pub irreducible: bool,
}

const UNREACHED: usize = usize::MAX;

impl Loops {
    /// Splits the graph into strongly connected components, and each of those again without its head.
    pub fn new(flow: &ControlFlow) -> Self {
        let mut ranks = flow.predecessors.map(|_| UNREACHED);
        for (rank, &block) in flow.reverse_postorder.iter().enumerate() {
            ranks[block] = rank;
        }
        let mut nest = Self {
            order: Vec::new(),
            loops: IdVec::new(),
            positions: ranks.map(|_| UNREACHED),
            innermost: ranks.map(|_| None),
        };
        // Each entry holds the blocks of one loop, in reverse postorder.
        let mut pending = vec![(None, flow.reverse_postorder.clone().into_iter())];
        while let Some((parent, blocks)) = pending.last_mut() {
            let parent = *parent;
            let Some(block) = blocks.find(|&block| nest.positions[block] == UNREACHED) else {
                pending.pop();
                continue;
            };
            let free = |nest: &Self, other: BlockId| {
                ranks[other] != UNREACHED
                    && nest.innermost[other] == parent
                    && nest.positions[other] == UNREACHED
            };
            if flow.predecessors[block].iter().any(|&before| free(&nest, before)) {
                // Kosaraju: what reaches the earliest unplaced block is that block's component.
                let id = LoopId(nest.loops.len() as u32);
                nest.innermost[block] = Some(id);
                let (mut members, mut visited, mut irreducible) = (vec![block], 0, false);
                while let Some(&member) = members.get(visited) {
                    for &before in &flow.predecessors[member] {
                        if free(&nest, before) {
                            nest.innermost[before] = Some(id);
                            members.push(before);
                        } else if ranks[before] != UNREACHED && nest.innermost[before] != Some(id) {
                            irreducible |= member != block;
                        }
                    }
                    visited += 1;
                }
                members.sort_unstable_by_key(|&member| ranks[member]);
                let positions = nest.order.len()..nest.order.len() + members.len();
                nest.loops.push(Loop { head: block, parent, positions, irreducible });
                pending.push((Some(id), members.into_iter()));
            }
            nest.positions[block] = nest.order.len();
            nest.order.push(block);
        }
        nest
    }

    /// Where the block stands in [`Self::order`].
    pub fn position(&self, block: BlockId) -> usize {
        self.positions[block]
    }

    pub fn innermost(&self, block: BlockId) -> Option<LoopId> {
        self.innermost[block]
    }

    /// The loops that hold the block, from the innermost outwards.
    pub fn around(&self, block: BlockId) -> impl Iterator<Item = LoopId> + '_ {
        std::iter::successors(self.innermost[block], |&id| self.loops[id].parent)
    }

    pub fn headed_by(&self, block: BlockId) -> Option<LoopId> {
        self.innermost[block].filter(|&id| self.loops[id].head == block)
    }

    /// The head, then the loop's other blocks and those of the loops inside it.
    pub fn blocks(&self, id: LoopId) -> &[BlockId] {
        &self.order[self.loops[id].positions.clone()]
    }

    pub fn contains(&self, id: LoopId, block: BlockId) -> bool {
        self.loops[id].positions.contains(&self.positions[block])
    }

    /// Whether an edge between these blocks starts another round of the loop that `to` heads.
    pub fn is_back_edge(&self, from: BlockId, to: BlockId) -> bool {
        self.positions[to] <= self.positions[from]
    }
}
