//! Algorithms on a function's control-flow graph.

mod loops;
mod paths;

pub use loops::{Loop, LoopId, Loops};
pub use paths::{edge_pairs, prime_paths};
use petgraph::algo::dominators::{Dominators, simple_fast};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::DfsPostOrder;

use crate::{BlockId, Body, Id, IdVec};

pub struct ControlFlow {
    pub predecessors: IdVec<BlockId, Vec<BlockId>>,
    /// The blocks that the entry can reach, each before its successors unless the edge closes a cycle.
    pub reverse_postorder: Vec<BlockId>,
    dominators: Dominators<NodeIndex>,
}

impl ControlFlow {
    pub fn new(body: &Body) -> Self {
        let mut graph = DiGraph::<(), ()>::new();
        let mut predecessors = body.blocks.map(|_| Vec::new());
        for _ in body.blocks.ids() {
            graph.add_node(());
        }
        for (id, block) in body.blocks.enumerate() {
            for edge in block.terminator.edges() {
                if predecessors[edge.target].last() != Some(&id) {
                    predecessors[edge.target].push(id);
                    graph.add_edge(node(id), node(edge.target), ());
                }
            }
        }
        let mut walk = DfsPostOrder::new(&graph, node(BlockId::ENTRY));
        let mut reverse_postorder: Vec<_> = std::iter::from_fn(|| walk.next(&graph)).map(block).collect();
        reverse_postorder.reverse();
        Self { predecessors, reverse_postorder, dominators: simple_fast(&graph, node(BlockId::ENTRY)) }
    }

    pub fn immediate_dominator(&self, of: BlockId) -> Option<BlockId> {
        self.dominators.immediate_dominator(node(of)).map(block)
    }

    /// Whether every path from the entry to `below` passes `above`. A block dominates itself.
    pub fn dominates(&self, above: BlockId, below: BlockId) -> bool {
        self.dominators.dominators(node(below)).is_some_and(|mut chain| chain.any(|n| n == node(above)))
    }

    /// For each block, the fewest edges from it to any of `targets`.
    pub fn distances_to(&self, targets: impl IntoIterator<Item = BlockId>) -> IdVec<BlockId, Option<u32>> {
        let mut distances = self.predecessors.map(|_| None);
        let mut queue: std::collections::VecDeque<_> = targets.into_iter().map(|id| (id, 0)).collect();
        while let Some((id, distance)) = queue.pop_front() {
            if distances[id].is_none() {
                distances[id] = Some(distance);
                queue.extend(self.predecessors[id].iter().map(|&before| (before, distance + 1)));
            }
        }
        distances
    }
}

fn node(block: BlockId) -> NodeIndex {
    NodeIndex::new(block.index())
}

fn block(node: NodeIndex) -> BlockId {
    BlockId::from_index(node.index())
}
