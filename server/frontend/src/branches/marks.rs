//! Encloses the place of each folded condition between two marks.

use reachlens_program::{
    BlockId, FileId, IdVec, Instruction, Location, Operation, OutcomeId, Span, Terminator,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::points::Start;
use reachlens_draft::{Block, Draft, EdgeId, Role, Step, edge_to};

pub(super) struct Wanted {
    pub outcome: OutcomeId,
    pub starts: Vec<Start>,
    /// The starts are the condition's very place, and not just the last decisions before it.
    pub exact: bool,
    pub span: Option<Span>,
}

pub(super) fn place(draft: &mut Draft, wanted: &[Wanted]) {
    let incoming = draft.incoming();
    let mut in_blocks = Vec::new();
    let mut on_edges: Vec<(EdgeId, Step)> = Vec::new();
    for wanted in wanted {
        let mark = |certain| {
            let location = wanted.span.map(|span| Location::in_main_file(span.start));
            Step::Do(Instruction {
                operation: Operation::Mark { outcome: wanted.outcome, certain },
                location,
            })
        };
        let last_starts =
            if wanted.exact { wanted.starts.clone() } else { converge(draft, &incoming, &wanted.starts) };
        for start in last_starts {
            match start {
                Start::Edge(edge) => on_edges.extend([(edge, mark(false)), (edge, mark(true))]),
                Start::Step(block, from) => {
                    in_blocks.push((block, from, mark(false)));
                    let after = if wanted.exact {
                        Some(from)
                    } else {
                        surely_after(&draft.blocks[block], from, wanted.span)
                    };
                    in_blocks.extend(after.map(|index| (block, index, mark(true))));
                }
            }
        }
    }
    in_blocks.sort_by_key(|&(block, index, _)| (block, index));
    for (block, index, mark) in in_blocks.into_iter().rev() {
        draft.blocks[block].steps.insert(index, mark);
    }
    let mut splits = FxHashMap::default();
    for (edge, mark) in on_edges {
        let block = *splits.entry(edge).or_insert_with(|| split(draft, edge));
        draft.blocks[block].steps.push(mark);
    }
}

/// Follows `starts` into every block that only they lead to. The condition stands after the last merge.
fn converge(draft: &Draft, incoming: &IdVec<BlockId, Vec<EdgeId>>, starts: &[Start]) -> Vec<Start> {
    let onward = |start: Start| match start {
        Start::Edge(edge) => Some(edge),
        Start::Step(from, _) => {
            matches!(draft.blocks[from].terminator, Terminator::Jump(_)).then_some(EdgeId { from, index: 0 })
        }
    };
    let mut all = starts.to_vec();
    let mut followed = FxHashSet::default();
    let mut arrivals: FxHashMap<BlockId, usize> = FxHashMap::default();
    let mut entered = FxHashSet::default();
    let mut next = 0;
    while let Some(&start) = all.get(next) {
        next += 1;
        let Some(edge) = onward(start).filter(|&edge| followed.insert(edge)) else { continue };
        let target = draft.edge(edge).target;
        let arrived = arrivals.entry(target).or_default();
        *arrived += 1;
        // A block that holds a start heads a loop, and comes before that start.
        let holds_start =
            starts.iter().any(|start| matches!(start, Start::Step(block, _) if *block == target));
        if *arrived == incoming[target].len() && !holds_start {
            entered.insert(target);
            all.push(Start::Step(target, 0));
        }
    }
    let mut seen = FxHashSet::default();
    all.retain(|&start| {
        seen.insert(start) && onward(start).is_none_or(|edge| !entered.contains(&draft.edge(edge).target))
    });
    all
}

/// The first index in `block` that a run gets to only after it has evaluated the condition at `span`.
fn surely_after(block: &Block, from: usize, span: Option<Span>) -> Option<usize> {
    let position = |step: &Step| step.location().filter(|it| it.file == FileId::MAIN).map(|it| it.position);
    let later = |step: &Step| span.zip(position(step)).is_some_and(|(span, position)| position >= span.end);
    if let Some(offset) = block.steps[from..].iter().position(later) {
        return Some(from + offset);
    }
    match &block.terminator {
        Terminator::Jump(_) | Terminator::Return(_) => Some(block.steps.len()),
        // The source leads to the condition, so a call that does not return comes after it.
        Terminator::Unreachable => {
            let ends_in_call =
                matches!(block.steps.last().and_then(Step::operation), Some(Operation::Call(_)));
            Some(block.steps.len() - usize::from(ends_in_call)).filter(|&index| index >= from)
        }
        // A branch that the source does not show, as in `va_arg`, may come before the condition.
        other => other.edges().iter().any(|edge| !edge.outcomes.is_empty()).then_some(block.steps.len()),
    }
}

fn split(draft: &mut Draft, id: EdgeId) -> BlockId {
    let new = draft.blocks.push(Block::new(draft.blocks[id.from].order, Role::Plain));
    let edge = draft.edge_mut(id);
    let onward = edge_to(std::mem::replace(&mut edge.target, new), std::mem::take(&mut edge.arguments));
    draft.blocks[new].terminator = Terminator::Jump(onward);
    new
}
