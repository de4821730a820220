//! Finds the instructions of each operand whose turn C leaves open, by their places in the debug information.

use std::collections::BTreeSet;

use reachlens_program::{Body, FileId, Location, Operation, Position, Unsequenced, UnsequencedOperand};
use rustc_hash::FxHashSet;

use crate::ast::SourceOperand;
use crate::llvm::DebugLocation;

#[derive(Default)]
pub struct Located(BTreeSet<(Position, Location)>);

impl Located {
    pub fn add(&mut self, at: DebugLocation, location: Location) {
        self.0.insert((Position { line: at.line, column: at.column }, location));
    }

    /// Leaves out what has no instruction that the order could matter to, such as a variable in a register.
    pub fn unsequenced(&self, body: &Body, expressions: &[Vec<SourceOperand>]) -> Vec<Unsequenced> {
        if expressions.is_empty() {
            return Vec::new();
        }
        let sensitive = sensitive_locations(body);
        let locate = |operand: &SourceOperand| {
            let SourceOperand { calls, branches, accesses_any_memory, .. } = *operand;
            let locations: Vec<_> = self.within(operand).filter(|it| sensitive.contains(it)).collect();
            let located = UnsequencedOperand { locations, calls, branches, accesses_any_memory };
            Some(located).filter(|located| !located.locations.is_empty())
        };
        let located =
            expressions.iter().map(|operands| operands.iter().filter_map(locate).collect::<Vec<_>>());
        located.filter(|operands| operands.len() > 1).map(|operands| Unsequenced { operands }).collect()
    }

    /// Column 0 stands for any that is too far right for the debug information.
    fn within(&self, operand: &SourceOperand) -> impl Iterator<Item = Location> {
        let (first, last) = (*operand.extent.start(), *operand.extent.end());
        let least = Location { file: FileId::MAIN, position: Position { line: 0, column: 0 } };
        let from = |start: Position| self.0.range((start, least)..);
        let no_column = Position { column: 0, ..first };
        let far_right = from(no_column).take_while(move |(at, _)| *at == no_column);
        far_right.chain(from(first).take_while(move |(at, _)| *at <= last)).map(|&(_, location)| location)
    }
}

fn sensitive_locations(body: &Body) -> FxHashSet<Location> {
    use Operation::*;
    let mut locations = FxHashSet::default();
    for block in body.blocks.iter() {
        for instruction in &block.instructions {
            if let Load { .. } | Store { .. } | Copy { .. } | Fill { .. } | Call(_) | Opaque { .. } =
                instruction.operation
            {
                locations.extend(instruction.location);
            }
        }
        if block.terminator.edges().len() > 1 {
            locations.extend(block.terminator_location);
        }
    }
    locations
}
