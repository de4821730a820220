//! A block path as a straight chain of copies.

use reachlens_program::{
    Block, BlockId, Edge, FunctionId, Instruction, Operand, Operation, Program, Terminator,
};
use reachlens_results::Test;

use super::copies::{Copies, Derived};

#[derive(Clone, Copy)]
pub struct Steps<'a> {
    pub blocks: &'a [BlockId],
    /// For each block, the one edge by which it must be left, if there is one. It may be cut short.
    pub edges: &'a [Option<u32>],
}

impl Steps<'_> {
    /// Whether the path goes on by this edge of its block number `step`.
    pub fn goes_on(self, step: usize, index: usize, target: BlockId) -> bool {
        let wanted = self.edges.get(step).copied().flatten();
        self.blocks.get(step + 1) == Some(&target) && wanted.is_none_or(|wanted| wanted as usize == index)
    }
}

/// For the search: it has the same runs as the program. The block of the chain that a run is in tells how much
/// of the path its latest blocks match, as in Knuth, Morris and Pratt's string search.
pub fn tracked(program: &Program, function: FunctionId, steps: Steps) -> Derived {
    let (mut copies, path) = (with_milestones(program, function, steps), steps.blocks);
    let chain: Vec<_> = path
        .iter()
        .enumerate()
        .map(|(step, &block)| if step == 0 { block } else { copies.copy(block) })
        .collect();
    // For each prefix, the length of the longest shorter one that it ends with.
    let mut borders = vec![0; path.len() + 1];
    let extend = |borders: &[usize], mut matched: usize, next: BlockId| {
        while matched > 0 && path.get(matched) != Some(&next) {
            matched = borders[matched];
        }
        if path.get(matched) == Some(&next) { matched + 1 } else { 0 }
    };
    for step in 1..path.len() {
        borders[step + 1] = extend(&borders, borders[step], path[step]);
    }
    for (step, &block) in chain.iter().enumerate() {
        for (index, edge) in copies.body.blocks[block].terminator.edges_mut().iter_mut().enumerate() {
            let matched = if steps.goes_on(step, index, edge.target) {
                step + 2
            } else if steps.edges.iter().any(Option::is_some) {
                // The borders know nothing of edges, so a path that names any starts afresh.
                usize::from(edge.target == path[0])
            } else {
                extend(&borders, step + 1, edge.target)
            };
            edge.target = matched.checked_sub(1).map_or(edge.target, |last| chain[last]);
            if matched == step + 2 {
                edge.outcomes = vec![copies.milestones[step + 1]];
            }
        }
    }
    mark_start(&mut copies, path[0]);
    copies.finish()
}

/// For the prover: each time that a run gets to the path's first block, it may go down the chain instead, and
/// ends where it leaves it. So the chain is in no loop, and starts from all that can hold at that block.
pub fn forked(program: &Program, function: FunctionId, steps: Steps) -> Derived {
    let (mut copies, path) = (with_milestones(program, function, steps), steps.blocks);
    let chain: Vec<_> = path.iter().map(|&block| copies.copy(block)).collect();
    let onward = copies.copy(path[0]);
    let end = copies.body.blocks.push(Block {
        parameters: Vec::new(),
        instructions: Vec::new(),
        terminator: Terminator::Unreachable,
        terminator_location: None,
    });
    for (step, &block) in chain.iter().enumerate() {
        let terminator = &mut copies.body.blocks[block].terminator;
        if let Terminator::Return(_) = terminator {
            *terminator = Terminator::Unreachable;
        }
        for (index, edge) in terminator.edges_mut().iter_mut().enumerate() {
            if steps.goes_on(step, index, edge.target) {
                (edge.target, edge.outcomes) = (chain[step + 1], vec![copies.milestones[step + 1]]);
            } else {
                *edge = Edge { target: end, arguments: Vec::new(), outcomes: Vec::new() };
            }
        }
    }
    copies.body.accesses.retain(|access| access.block != path[0]);
    let fork = &mut copies.body.blocks[path[0]];
    let arguments: Vec<_> = fork.parameters.iter().copied().map(Operand::Register).collect();
    let edges = [onward, chain[0]]
        .map(|target| Edge { target, arguments: arguments.clone(), outcomes: Vec::new() })
        .into();
    (fork.instructions, fork.terminator) = (Vec::new(), Terminator::Opaque { edges });
    mark_start(&mut copies, chain[0]);
    copies.finish()
}

/// The first milestone is no edge, as a path may start with the call.
fn mark_start(copies: &mut Copies, block: BlockId) {
    let outcome = copies.milestones[0];
    let marks = [false, true]
        .map(|certain| Instruction { operation: Operation::Mark { outcome, certain }, location: None });
    copies.body.blocks[block].instructions.splice(..0, marks);
    copies.body.accesses.iter_mut().filter(|it| it.block == block).for_each(|it| it.index += 2);
}

fn with_milestones<'p>(program: &'p Program, function: FunctionId, steps: Steps) -> Copies<'p> {
    let (mut copies, path) = (Copies::new(program, function), steps.blocks);
    copies.add_milestone(Test::Label(format!("block {}", path[0].0)), None);
    for (step, pair) in path.windows(2).enumerate() {
        let from = &copies.original.blocks[pair[0]];
        let edges = from.terminator.edges().iter().enumerate();
        let mut edges = edges.filter(|(index, it)| steps.goes_on(step, *index, it.target)).map(|(_, it)| it);
        match (edges.next().and_then(|edge| edge.outcomes.first()), edges.next()) {
            (Some(&outcome), None) => copies.add_milestone_like(outcome),
            _ => {
                let text = format!("block {} -> {}", pair[0].0, pair[1].0);
                copies.add_milestone(Test::Label(text), from.terminator_location);
            }
        }
    }
    copies
}
