//! A sequence of outcomes as layers: copies of the whole graph, one for each number of outcomes taken so far.

use reachlens_program::{Block, BlockId, Edge, IdVec, OutcomeId, Program, Terminator};
use reachlens_results::Test;

use super::RouteQuestion;
use super::copies::{Copies, Derived};

pub fn layered(program: &Program, question: &RouteQuestion) -> Derived {
    let mut copies = Copies::new(program, question.function);
    let mut layers: Vec<IdVec<BlockId, BlockId>> = vec![copies.original.blocks.ids().collect()];
    for &outcome in &question.outcomes {
        copies.add_milestone_like(outcome);
        layers.push(copies.original.blocks.ids().map(|block| copies.copy(block)).collect());
    }
    for (taken, layer) in layers.iter().enumerate() {
        for &block in layer.iter() {
            for edge in copies.body.blocks[block].terminator.edges_mut() {
                let more = advance(&question.outcomes[taken..], edge);
                edge.target = layers[taken + more][edge.target];
                if more > 0 {
                    edge.outcomes = copies.milestones[taken..taken + more].to_vec();
                }
            }
        }
    }
    if let Some(bits) = question.returns {
        copies.add_milestone(Test::Returns(None), program.functions[question.function].location);
        for &block in layers[question.outcomes.len()].iter() {
            test_result(&mut copies, block, bits, program.target.pointer_bits);
        }
    }
    copies.finish()
}

/// How many of the outcomes that are still to come one edge takes.
pub fn advance(waiting: &[OutcomeId], edge: &Edge) -> usize {
    let takes = |&index: &usize| {
        edge.outcomes.contains(&waiting[index]) && !waiting[..index].contains(&waiting[index])
    };
    (0..waiting.len()).take_while(takes).count()
}

/// Puts the last milestone before a `return` of the wanted value.
fn test_result(copies: &mut Copies, block: BlockId, bits: u128, pointer_bits: u32) {
    let body = &mut copies.body;
    let Terminator::Return(values) = &body.blocks[block].terminator else { return };
    let &[value] = &values[..] else { return };
    let returning = Block { parameters: Vec::new(), instructions: Vec::new(), ..body.blocks[block].clone() };
    let (test, condition) = super::amend::equals(body, value, bits, pointer_bits);
    let target = body.blocks.push(returning);
    let edges = [Vec::from_iter(copies.milestones.last().copied()), Vec::new()].map(|outcomes| Edge {
        target,
        arguments: Vec::new(),
        outcomes,
    });
    let block = &mut body.blocks[block];
    block.instructions.extend(test);
    block.terminator = Terminator::Branch { condition, edges };
}
