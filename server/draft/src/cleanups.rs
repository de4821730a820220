//! Gives each way out of a scope its own copy of the code that ends the scope.
//!
//! Clang shares that code: each exit stores a number, jumps there, and a switch on the number leads on.
//! The paths that meet in it would lose what a prover knows about each.

use reachlens_program::{BlockId, IdVec, Operand, Operation, Register, Terminator};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Block, Draft, Step};

/// Keeps the growth linear in a function with very many variables and exits.
const MOST_COPIED_STEPS: usize = 512;

impl Draft {
    pub(super) fn thread_cleanups(&mut self) {
        let Some(slot) = self.cleanup_slot.map(Operand::Register) else { return };
        let shared = self.blocks_awaiting(slot);
        if self.defines_for_others(&shared) {
            return;
        }
        for id in self.blocks.ids() {
            let stored = self.blocks[id].steps.iter().rev().find_map(|step| stored_to(step, slot));
            if let Some(destination) = stored.filter(|&value| self.known_bits(value).is_some()) {
                self.copy_cleanups(id, slot, destination, &shared);
            }
        }
    }

    /// The blocks from whose start a load of `slot` is reached before any store.
    fn blocks_awaiting(&self, slot: Operand) -> IdVec<BlockId, bool> {
        let incoming = self.incoming();
        let stores = |id: BlockId| self.blocks[id].steps.iter().any(|step| stored_to(step, slot).is_some());
        let loads_first = |block: &Block| {
            let mut before_store = block.steps.iter().take_while(|step| stored_to(step, slot).is_none());
            before_store.any(|step| loaded_from(step, slot).is_some())
        };
        let mut awaiting = self.blocks.map(|_| false);
        let mut pending: Vec<_> = self.blocks.ids().filter(|&id| loads_first(&self.blocks[id])).collect();
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut awaiting[id], true) {
                pending.extend(incoming[id].iter().map(|edge| edge.from).filter(|&from| !stores(from)));
            }
        }
        awaiting
    }

    /// Whether a register of a `shared` block is used in another block, which a copy would not define.
    fn defines_for_others(&self, shared: &IdVec<BlockId, bool>) -> bool {
        let mut home = FxHashMap::default();
        for (id, block) in self.blocks.enumerate().filter(|&(id, _)| shared[id]) {
            let defined = block.parameters.iter().chain(block.steps.iter().flat_map(Step::results));
            home.extend(defined.map(|&register| (Operand::Register(register), id)));
        }
        let mut escapes = false;
        for (id, block) in self.blocks.enumerate() {
            block.visit_operands(|operand| escapes |= home.get(operand).is_some_and(|&home| home != id));
        }
        escapes
    }

    fn copy_cleanups(
        &mut self,
        id: BlockId,
        slot: Operand,
        destination: Operand,
        shared: &IdVec<BlockId, bool>,
    ) {
        let mut seen = FxHashSet::default();
        let limit = self.blocks[id].steps.len() + MOST_COPIED_STEPS;
        while let Terminator::Jump(edge) = &self.blocks[id].terminator
            && shared[edge.target]
            && edge.arguments.is_empty()
            && edge.outcomes.is_empty()
            && self.blocks[id].steps.len() < limit
            && seen.insert(edge.target)
        {
            let Some(copy) = self.specialised(edge.target, slot, destination) else { return };
            self.blocks[id].steps.extend(copy.steps);
            self.blocks[id].terminator = copy.terminator;
        }
    }

    /// A copy of a block for when `slot` holds `destination`, if that ends in a plain jump.
    fn specialised(&mut self, id: BlockId, slot: Operand, destination: Operand) -> Option<Block> {
        let mut copy = self.blocks[id].clone();
        if copy.steps.iter().any(|step| stored_to(step, slot).is_some()) {
            return None;
        }
        let mut renamed = FxHashMap::default();
        for step in &mut copy.steps {
            if let Some(result) = loaded_from(step, slot) {
                renamed.insert(Operand::Register(result), destination);
            } else if let Step::Do(instruction) = step {
                for result in instruction.operation.results_mut() {
                    let fresh = self.registers.push(self.registers[*result]);
                    renamed.insert(
                        Operand::Register(std::mem::replace(result, fresh)),
                        Operand::Register(fresh),
                    );
                }
            }
        }
        copy.steps.retain(|step| loaded_from(step, slot).is_none());
        copy.visit_operands_mut(|operand| *operand = *renamed.get(operand).unwrap_or(operand));
        if !matches!(copy.terminator, Terminator::Jump(_)) {
            let bits = self.known_bits(*copy.terminator.operands().first()?)?;
            copy.terminator = Terminator::Jump(Self::chosen_edge(&copy.terminator, bits)?.clone());
        }
        Some(copy)
    }
}

fn stored_to(step: &Step, slot: Operand) -> Option<Operand> {
    match step.operation()? {
        Operation::Store { address, value, .. } if *address == slot => Some(*value),
        _ => None,
    }
}

fn loaded_from(step: &Step, slot: Operand) -> Option<Register> {
    match step.operation()? {
        Operation::Load { address, result, .. } if *address == slot => Some(*result),
        _ => None,
    }
}
