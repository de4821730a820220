//! Which stack objects of a function may be read before they are written, or used after their scope.

use reachlens_program::{BlockId, Body, Constant, FunctionId, Operand, Operation, Program, Register};
use rustc_hash::{FxHashMap, FxHashSet};

use super::accesses::{Length, accesses};
use crate::{Facts, Root};

/// Those that are written whole wherever they begin, before anything else uses their address.
pub fn initialised(program: &Program, body: &Body) -> FxHashSet<Register> {
    let mut sizes = FxHashMap::default();
    let mut scoped = FxHashSet::default();
    for operation in body.operations() {
        match *operation {
            Operation::Allocate { result, size, count: None, .. } => _ = sizes.insert(result, size),
            Operation::Lifetime { address: Operand::Register(local), begins: true } => {
                _ = scoped.insert(local)
            }
            _ => {}
        }
    }
    let mut initialised: FxHashSet<_> = sizes.keys().copied().collect();
    for block in body.blocks.iter() {
        for (index, instruction) in block.instructions.iter().enumerate() {
            let local = match instruction.operation {
                Operation::Allocate { result, .. } if !scoped.contains(&result) => result,
                Operation::Lifetime { address: Operand::Register(local), begins: true } => local,
                _ => continue,
            };
            let mut later = block.instructions[index + 1..].iter().map(|it| &it.operation);
            let first_use = later.find(|operation| mentions(operation, local));
            let fills = |(operation, &size)| writes_whole(program, body, operation, local, size);
            if !first_use.zip(sizes.get(&local)).is_some_and(fills) {
                initialised.remove(&local);
            }
        }
    }
    initialised
}

fn mentions(operation: &Operation, local: Register) -> bool {
    let mut found = false;
    operation.visit_operands(|&operand| found |= operand == Operand::Register(local));
    found
}

fn writes_whole(program: &Program, body: &Body, operation: &Operation, local: Register, size: u64) -> bool {
    let covers = |length| match length {
        Length::Bytes(bytes) => bytes >= size,
        Length::Operand(Operand::Constant(id)) => {
            matches!(body.constants[id], Constant::Bits(_, bytes) if bytes >= size.into())
        }
        Length::Operand(Operand::Register(_)) | Length::Unknown => false,
    };
    let all = accesses(program, body, operation);
    let own = all.iter().find(|access| access.address == Operand::Register(local));
    own.is_some_and(|access| access.writes && covers(access.length))
}

/// Those of which some path leads from the end of the scope to a use of a pointer into them.
pub fn outlived(program: &Program, facts: &Facts, function: FunctionId) -> FxHashSet<Register> {
    let body = program.body(function);
    let mut ends: FxHashMap<Register, Vec<(BlockId, usize)>> = FxHashMap::default();
    for (id, block) in body.blocks.enumerate() {
        for (index, instruction) in block.instructions.iter().enumerate() {
            if let Operation::Lifetime { address: Operand::Register(local), begins: false } =
                instruction.operation
            {
                ends.entry(local).or_default().push((id, index + 1));
            }
        }
    }
    let is_outlived = |local: Register, mut pending: Vec<(BlockId, usize)>| {
        let points_here = |operand: Operand| facts.root(program, function, operand) == Root::Stack(local);
        let mut seen = FxHashSet::default();
        'paths: while let Some((id, start)) = pending.pop() {
            let block = &body.blocks[id];
            for instruction in &block.instructions[start..] {
                let mut is_used = false;
                match instruction.operation {
                    Operation::Lifetime { address, begins: true } if points_here(address) => continue 'paths,
                    Operation::Lifetime { .. } => {}
                    ref operation => operation.visit_operands(|&operand| is_used |= points_here(operand)),
                }
                if is_used {
                    return true;
                }
            }
            let next = block.terminator.edges().iter().map(|edge| edge.target);
            pending.extend(next.filter(|&target| seen.insert(target)).map(|target| (target, 0)));
        }
        false
    };
    ends.into_iter().filter_map(|(local, ends)| is_outlived(local, ends).then_some(local)).collect()
}
