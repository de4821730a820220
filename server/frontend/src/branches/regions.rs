//! Ties runs of statements to the blocks that must be entered for them to run.

use reachlens_program::{BlockId, CodeRegion, FileId, Operation, Position};

use crate::ast::{Flow, PointId};
use reachlens_draft::{Dominators, Draft};

pub(super) fn code_regions(draft: &Draft, flow: &Flow, is_dead: impl Fn(PointId) -> bool) -> Vec<CodeRegion> {
    let mut placed: Vec<(Position, BlockId)> = Vec::new();
    for (id, block) in draft.blocks.enumerate() {
        let steps =
            block.steps.iter().filter(|step| !matches!(step.operation(), Some(Operation::Lifetime { .. })));
        let locations = steps.filter_map(|step| step.location()).chain(block.location);
        placed.extend(locations.filter(|it| it.file == FileId::MAIN).map(|it| (it.position, id)));
    }
    placed.sort_unstable();
    let dominators = Dominators::new(draft);
    let mut regions = Vec::new();
    for &(span, start) in &flow.runs {
        let index = |position| placed.partition_point(|&(other, _)| other < position);
        let inside = placed.get(index(span.start)..index(span.end)).unwrap_or_default();
        match dominators.common(inside.iter().map(|&(_, block)| block)) {
            Some(block) => regions.push(CodeRegion { span, blocks: vec![block] }),
            None if is_dead(start) => regions.push(CodeRegion { span, blocks: Vec::new() }),
            None => {}
        }
    }
    regions.sort_by_key(|region| (region.span.start, std::cmp::Reverse(region.span.end)));
    regions.dedup_by_key(|region| region.span);
    regions
}
