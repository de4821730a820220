//! Questions about the conditions of a trace.

use std::collections::BTreeMap;

use reachlens_program::{Operand, Operation, Predicate, Program, Site, Terminator};
use reachlens_semantics::run::{CodeEdge, Event, EventKind, UnknownId};
use reachlens_smt::{BinaryOp, Node, Terms, UnaryOp};

use crate::state::State;

/// A loop is long once this many conditions on the inputs have kept a run in it.
pub const LONG_LOOP: usize = 8;

/// A condition that keeps a run in a loop, with its calling context.
pub type Guard = (Site, u32);

/// `None` for an event that is no branch.
pub fn edge_taken(event: &Event) -> Option<u32> {
    match event.kind {
        EventKind::Branch { edge } | EventKind::Switch { edge, .. } => Some(edge),
        EventKind::Check(_) | EventKind::Failure | EventKind::Pin => None,
    }
}

/// Empty for an event that is no branch.
pub fn edges_not_taken(program: &Program, event: &Event) -> impl Iterator<Item = u32> + use<> {
    let (taken, count) = match event.kind {
        EventKind::Branch { edge } => (edge, 2),
        EventKind::Switch { edge, .. } => (edge, cases(program, event).len() as u32 + 1),
        EventKind::Check(_) | EventKind::Failure | EventKind::Pin => (0, 0),
    };
    (0..count).filter(move |&edge| edge != taken)
}

/// The case values of a switch. Empty for any other event.
pub fn cases<'p>(program: &'p Program, event: &Event) -> &'p [u128] {
    match &program.body(event.site.function).blocks[event.site.block].terminator {
        Terminator::Switch { cases, .. } => cases,
        _ => &[],
    }
}

pub fn feature_of(state: &State, event: &Event, edge: u32) -> u32 {
    state.executor.record().coverage.feature(event.context, event.site.block, edge)
}

pub fn code_edge(event: &Event, index: u32) -> CodeEdge {
    CodeEdge { function: event.site.function, block: event.site.block, index }
}

/// For a branch on whether two variables are equal, whether they were.
pub fn variables_were_equal(program: &Program, event: &Event) -> Option<bool> {
    let EventKind::Branch { edge } = event.kind else { return None };
    let block = &program.body(event.site.function).blocks[event.site.block];
    let (Terminator::Branch { .. }, Operation::Compare { lhs, rhs, predicate, .. }) =
        (&block.terminator, &block.instructions.last()?.operation)
    else {
        return None;
    };
    match (lhs, predicate, rhs) {
        (Operand::Register(_), Predicate::Equal, Operand::Register(_)) => Some(edge == 0),
        (Operand::Register(_), Predicate::NotEqual, Operand::Register(_)) => Some(edge != 0),
        _ => None,
    }
}

/// Whether the event leaves a loop because two variables differ.
pub fn is_mismatch(state: &State, event: &Event) -> bool {
    let EventKind::Branch { edge } = event.kind else { return false };
    variables_were_equal(state.program, event) == Some(false) && leaves_loop(state, event.site, edge)
}

/// Each long loop with the indices of the events in which the run stays in it, in the order in which they start.
pub fn long_loops(state: &State, events: &[Event]) -> Vec<(Guard, Vec<usize>)> {
    let mut by_edge: BTreeMap<(Guard, u32), Vec<usize>> = BTreeMap::new();
    for (index, event) in events.iter().enumerate() {
        if let EventKind::Branch { edge } = event.kind {
            by_edge.entry(((event.site, event.context), edge)).or_default().push(index);
        }
    }
    let mut loops: Vec<_> = (by_edge.into_iter())
        .filter(|(((site, _), edge), rounds)| {
            rounds.len() >= LONG_LOOP && leaves_loop(state, *site, 1 - edge)
        })
        .map(|((guard, _), rounds)| (guard, rounds))
        .collect();
    loops.sort_by_key(|(_, rounds)| rounds[0]);
    loops
}

fn leaves_loop(state: &State, branch: Site, edge: u32) -> bool {
    let (body, loops) =
        (state.program.body(branch.function), state.facts.loops(state.program, branch.function));
    let target = body.blocks[branch.block].terminator.edges()[edge as usize].target;
    loops.innermost(branch.block).is_some_and(|inner| !loops.contains(inner, target))
}

/// The input that the event compares with a constant.
pub fn compared_input(terms: &Terms, event: &Event) -> Option<UnknownId> {
    let mut term = event.condition;
    loop {
        term = match terms.node(term) {
            Node::Variable(number) => return Some(UnknownId(number)),
            Node::Unary(UnaryOp::ZeroExtend | UnaryOp::SignExtend | UnaryOp::Extract { .. }, operand) => {
                operand
            }
            Node::Binary(BinaryOp::Equal, operand, other) if terms.as_constant(other).is_some() => operand,
            _ => return None,
        };
    }
}
