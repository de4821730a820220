//! A block path as a straight chain of copies.

use reachlens_program::{
    Block, BlockId, BranchKind, Edge, FunctionId, Instruction, Operand, Operation, Program, Terminator,
};

use super::copies::{Copies, Derived};

/// For the search: it has the same runs as the program. The block of the chain that a run is in tells how much
/// of the path its latest blocks match, as in Knuth, Morris and Pratt's string search.
pub fn tracked(program: &Program, function: FunctionId, path: &[BlockId]) -> Derived {
    let mut copies = with_milestones(program, function, path);
    let chain: Vec<_> = path
        .iter()
        .enumerate()
        .map(|(step, &block)| if step == 0 { block } else { copies.copy(block) })
        .collect();
    // For each prefix, the length of the longest shorter one that it ends with.
    let mut borders = vec![0; path.len() + 1];
    let extend = |borders: &[usize], mut matched: usize, next: BlockId| loop {
        match (path.get(matched) == Some(&next), matched) {
            (true, _) => return matched + 1,
            (false, 0) => return 0,
            (false, _) => matched = borders[matched],
        }
    };
    for step in 1..path.len() {
        borders[step + 1] = extend(&borders, borders[step], path[step]);
    }
    for (step, &block) in chain.iter().enumerate() {
        for edge in copies.body.blocks[block].terminator.edges_mut() {
            let matched = extend(&borders, step + 1, edge.target);
            edge.target = matched.checked_sub(1).map_or(edge.target, |last| chain[last]);
            if matched == step + 2 {
                edge.outcomes = vec![copies.milestones[step + 1]];
            }
        }
    }
    let outcome = copies.milestones[0];
    let marks = [false, true]
        .map(|certain| Instruction { operation: Operation::Mark { outcome, certain }, location: None });
    copies.body.blocks[path[0]].instructions.splice(..0, marks);
    copies.body.accesses.iter_mut().filter(|it| it.block == path[0]).for_each(|it| it.index += 2);
    copies.finish()
}

/// For the prover: each time that a run gets to the path's first block, it may go down the chain instead, and
/// ends where it leaves it. So the chain is in no loop, and starts from all that can hold at that block.
pub fn forked(program: &Program, function: FunctionId, path: &[BlockId]) -> Derived {
    let mut copies = with_milestones(program, function, path);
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
        for edge in terminator.edges_mut() {
            if path.get(step + 1) == Some(&edge.target) {
                (edge.target, edge.outcomes) = (chain[step + 1], vec![copies.milestones[step + 1]]);
            } else {
                *edge = Edge { target: end, arguments: Vec::new(), outcomes: Vec::new() };
            }
        }
    }
    copies.body.accesses.retain(|access| access.block != path[0]);
    let fork = &mut copies.body.blocks[path[0]];
    let arguments: Vec<_> = fork.parameters.iter().copied().map(Operand::Register).collect();
    let edges = vec![
        Edge { target: onward, arguments: arguments.clone(), outcomes: Vec::new() },
        Edge { target: chain[0], arguments, outcomes: vec![copies.milestones[0]] },
    ];
    (fork.instructions, fork.terminator) = (Vec::new(), Terminator::Opaque { edges });
    copies.finish()
}

fn with_milestones<'p>(program: &'p Program, function: FunctionId, path: &[BlockId]) -> Copies<'p> {
    let mut copies = Copies::new(program, function);
    copies.add_milestone(format!("block {}", path[0].0), BranchKind::Case, None);
    for pair in path.windows(2) {
        let from = &copies.original.blocks[pair[0]];
        let mut edges = from.terminator.edges().iter().filter(|edge| edge.target == pair[1]);
        match (edges.next().and_then(|edge| edge.outcomes.first()), edges.next()) {
            (Some(&outcome), None) => copies.add_milestone_like(outcome),
            _ => {
                let text = format!("block {} -> {}", pair[0].0, pair[1].0);
                copies.add_milestone(text, BranchKind::Case, from.terminator_location);
            }
        }
    }
    copies
}
