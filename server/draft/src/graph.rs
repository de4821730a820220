//! The shape of a draft's control-flow graph.

use petgraph::algo::dominators::simple_fast;
use petgraph::graph::{DiGraph, NodeIndex};
use reachlens_program::{BlockId, Edge, Id, IdVec};

use super::Draft;

/// An edge, by its block and its index in that block's terminator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct EdgeId {
    pub from: BlockId,
    pub index: usize,
}

impl Draft {
    pub fn edge(&self, id: EdgeId) -> &Edge {
        &self.blocks[id.from].terminator.edges()[id.index]
    }

    pub fn edge_mut(&mut self, id: EdgeId) -> &mut Edge {
        &mut self.blocks[id.from].terminator.edges_mut()[id.index]
    }

    pub fn edges(&self) -> impl Iterator<Item = (EdgeId, &Edge)> {
        self.blocks.enumerate().flat_map(|(from, block)| {
            block
                .terminator
                .edges()
                .iter()
                .enumerate()
                .map(move |(index, edge)| (EdgeId { from, index }, edge))
        })
    }

    pub fn incoming(&self) -> IdVec<BlockId, Vec<EdgeId>> {
        let mut incoming = self.blocks.map(|_| Vec::new());
        self.edges().for_each(|(id, edge)| incoming[edge.target].push(id));
        incoming
    }

    pub(super) fn reachable(&self) -> IdVec<BlockId, bool> {
        let mut reached = self.blocks.map(|_| false);
        let mut pending = vec![BlockId::ENTRY];
        while let Some(block) = pending.pop() {
            if !std::mem::replace(&mut reached[block], true) {
                pending.extend(self.blocks[block].terminator.edges().iter().map(|edge| edge.target));
            }
        }
        reached
    }
}

/// The dominator tree of a draft in which every block can be reached.
pub struct Dominators {
    /// The entry is its own parent.
    pub parent: IdVec<BlockId, BlockId>,
    /// Each block is followed by those that it dominates.
    pub preorder: Vec<BlockId>,
    /// Each block's index in `preorder`.
    pub rank: IdVec<BlockId, u32>,
}

impl Dominators {
    pub fn new(draft: &Draft) -> Self {
        let mut graph =
            DiGraph::<(), ()>::from_edges(draft.edges().map(|(id, edge)| (id.from.0, edge.target.0)));
        if graph.node_count() == 0 {
            graph.add_node(());
        }
        let tree = simple_fast(&graph, NodeIndex::new(0));
        let parent_of = |block: BlockId| tree.immediate_dominator(NodeIndex::new(block.index()));
        let parent: IdVec<BlockId, _> = draft
            .blocks
            .ids()
            .map(|id| parent_of(id).map_or(id, |node| BlockId::from_index(node.index())))
            .collect();
        let mut children = draft.blocks.map(|_| Vec::new());
        draft.blocks.ids().skip(1).for_each(|id| children[parent[id]].push(id));
        let (mut preorder, mut rank) = (Vec::new(), draft.blocks.map(|_| 0));
        let mut pending = vec![BlockId::ENTRY];
        while let Some(block) = pending.pop() {
            rank[block] = preorder.len() as u32;
            preorder.push(block);
            pending.extend(children[block].iter().rev());
        }
        Self { parent, preorder, rank }
    }

    /// The nearest block that dominates all of `blocks`.
    pub fn common(&self, blocks: impl Iterator<Item = BlockId> + Clone) -> Option<BlockId> {
        let first = blocks.clone().map(|block| self.rank[block]).min()?;
        let mut block = blocks.max_by_key(|&block| self.rank[block])?;
        while self.rank[block] > first {
            block = self.parent[block];
        }
        Some(block)
    }

    pub fn frontiers(&self, incoming: &IdVec<BlockId, Vec<EdgeId>>) -> IdVec<BlockId, Vec<BlockId>> {
        let mut frontiers = incoming.map(|_| Vec::new());
        for (join, edges) in incoming.enumerate().filter(|(_, edges)| edges.len() > 1) {
            for edge in edges {
                let mut block = edge.from;
                while block != self.parent[join] && frontiers[block].last() != Some(&join) {
                    frontiers[block].push(join);
                    block = self.parent[block];
                }
            }
        }
        frontiers
    }
}
