//! Moves scalar variables whose address is never taken from memory into registers (pruned SSA).
//!
//! LLVM's own pass may give an uninitialised variable any value that suits it. This one keeps the read
//! visible, and records where the source reads and writes each variable.

use reachlens_program::{
    BlockId, Constant, IdVec, Operand, Operation, Register, Scalar, VariableId, define_id,
};
use rustc_hash::FxHashMap;

use super::{Dominators, Draft, Replacements, Step};

define_id!(SlotId);

/// A stack object that is only loaded and stored whole.
struct Slot {
    /// `None` when it is never accessed.
    scalar: Option<Scalar>,
    variable: Option<VariableId>,
}

struct Slots {
    table: IdVec<SlotId, Slot>,
    at: FxHashMap<Operand, SlotId>,
}

enum Use {
    Read(Register),
    Write(Operand),
    /// The object is made, or its scope begins or ends.
    Reset,
}

impl Slots {
    fn use_in(&self, step: &Step) -> Option<(SlotId, Use)> {
        let (address, kind) = match *step.operation()? {
            Operation::Load { result, address, .. } => (address, Use::Read(result)),
            Operation::Store { address, value, .. } => (address, Use::Write(value)),
            Operation::Lifetime { address, .. } => (address, Use::Reset),
            Operation::Allocate { result, .. } => (Operand::Register(result), Use::Reset),
            _ => return None,
        };
        Some((*self.at.get(&address)?, kind))
    }
}

impl Draft {
    pub(super) fn promote_variables(&mut self) {
        let slots = self.promotable_slots();
        let dominators = Dominators::new(self);
        let carried = self.add_parameters(&slots, &dominators);
        self.rename(&slots, &dominators, &carried);
    }

    fn promotable_slots(&self) -> Slots {
        let mut candidates = FxHashMap::default();
        let entry = || self.blocks[BlockId::ENTRY].steps.iter().filter_map(Step::operation);
        for operation in entry() {
            if let Operation::Allocate { result, size, count: None, variable, .. } = *operation {
                candidates.insert(Operand::Register(result), (size, Slot { scalar: None, variable }));
            }
        }
        for block in self.blocks.iter() {
            for operation in block.steps.iter().filter_map(Step::operation) {
                let (address, scalar) = match *operation {
                    Operation::Load { result, address, volatile: false, .. } => {
                        (address, self.registers[result])
                    }
                    Operation::Store { address, value, volatile: false, .. } => {
                        candidates.remove(&value);
                        (address, self.scalar(value))
                    }
                    Operation::Lifetime { .. } => continue,
                    _ => {
                        operation.visit_operands(|operand| _ = candidates.remove(operand));
                        continue;
                    }
                };
                if let Some((size, slot)) = candidates.get_mut(&address)
                    && (*slot.scalar.get_or_insert(scalar) != scalar || !self.fills(scalar, *size))
                {
                    candidates.remove(&address);
                }
            }
            let passed = block.terminator.edges().iter().flat_map(|edge| &edge.arguments);
            for operand in passed.chain(block.terminator.operands()) {
                candidates.remove(operand);
            }
        }
        let mut slots = Slots { table: IdVec::new(), at: FxHashMap::default() };
        for address in entry().flat_map(Operation::results).map(|&result| Operand::Register(result)) {
            if let Some((_, slot)) = candidates.remove(&address) {
                slots.at.insert(address, slots.table.push(slot));
            }
        }
        slots
    }

    /// Whether one `scalar` is the whole of an object of `size` bytes, padding aside.
    fn fills(&self, scalar: Scalar, size: u64) -> bool {
        let bytes = u64::from(scalar.width(self.pointer_bits).div_ceil(8));
        bytes <= size && size < 2 * bytes
    }

    /// Adds a parameter wherever different values of a live slot meet. Returns the slots of each block's
    /// new parameters.
    fn add_parameters(&mut self, slots: &Slots, dominators: &Dominators) -> IdVec<BlockId, Vec<SlotId>> {
        let incoming = self.incoming();
        let frontiers = dominators.frontiers(&incoming);
        let mut writers = slots.table.map(|_| Vec::new());
        let mut readers = slots.table.map(|_| Vec::new());
        for (id, block) in self.blocks.enumerate() {
            for (slot, kind) in block.steps.iter().filter_map(|step| slots.use_in(step)) {
                if writers[slot].last() != Some(&id) {
                    if let Use::Read(_) = kind { &mut readers[slot] } else { &mut writers[slot] }.push(id);
                }
            }
        }
        let mut carried = self.blocks.map(|_| Vec::new());
        // Each table holds the last slot for which the block had the property.
        let [mut writes, mut live, mut joined] = [(); 3].map(|()| self.blocks.map(|_| None));
        for (slot, &Slot { scalar, variable }) in slots.table.enumerate() {
            let Some(scalar) = scalar.filter(|_| !readers[slot].is_empty()) else { continue };
            writers[slot].iter().for_each(|&block| writes[block] = Some(slot));
            while let Some(block) = readers[slot].pop() {
                if live[block].replace(slot) != Some(slot) {
                    let before = incoming[block].iter().map(|edge| edge.from);
                    readers[slot].extend(before.filter(|&from| writes[from] != Some(slot)));
                }
            }
            while let Some(block) = writers[slot].pop() {
                for &join in &frontiers[block] {
                    if live[join] == Some(slot) && joined[join].replace(slot) != Some(slot) {
                        let parameter = self.registers.push(scalar);
                        self.blocks[join].parameters.push(parameter);
                        carried[join].push(slot);
                        writers[slot].push(join);
                        if let Some(variable) = variable {
                            self.variables[variable].carriers.push(parameter);
                        }
                    }
                }
            }
        }
        carried
    }

    fn rename(&mut self, slots: &Slots, dominators: &Dominators, carried: &IdVec<BlockId, Vec<SlotId>>) {
        let mut values: IdVec<SlotId, Option<Operand>> = slots.table.map(|_| None);
        let mut overwritten = Vec::new();
        let mut ancestors: Vec<(BlockId, usize)> = Vec::new();
        let mut replacements = Replacements::default();
        for &id in &dominators.preorder {
            while let Some((_, length)) = ancestors.pop_if(|(block, _)| *block != dominators.parent[id]) {
                overwritten.drain(length..).rev().for_each(|(slot, value)| values[slot] = value);
            }
            ancestors.push((id, overwritten.len()));
            for (&slot, &parameter) in carried[id].iter().rev().zip(self.blocks[id].parameters.iter().rev()) {
                overwritten.push((slot, values[slot].replace(Operand::Register(parameter))));
            }
            let mut steps = Vec::new();
            for step in std::mem::take(&mut self.blocks[id].steps) {
                let Some((slot, kind)) = slots.use_in(&step) else {
                    steps.push(step);
                    continue;
                };
                let (value, write) = match kind {
                    Use::Reset => {
                        overwritten.push((slot, values[slot].take()));
                        continue;
                    }
                    Use::Write(value) => {
                        overwritten.push((slot, values[slot].replace(value)));
                        (value, true)
                    }
                    Use::Read(result) => {
                        let value = self.or_uninitialized(values[slot], self.registers[result]);
                        replacements.insert(result, value);
                        (value, false)
                    }
                };
                if let Some(variable) = slots.table[slot].variable {
                    // Clang gives no place to the store that brings a parameter in.
                    let location = step.location().or(self.variables[variable].location);
                    steps.push(Step::Access { variable, value, write, location });
                }
            }
            self.blocks[id].steps = steps;
            for index in 0..self.blocks[id].terminator.edges().len() {
                let target = self.blocks[id].terminator.edges()[index].target;
                let first = self.blocks[target].parameters.len() - carried[target].len();
                for (offset, &slot) in carried[target].iter().enumerate() {
                    let scalar = self.registers[self.blocks[target].parameters[first + offset]];
                    let value = self.or_uninitialized(values[slot], scalar);
                    self.blocks[id].terminator.edges_mut()[index].arguments.push(value);
                }
            }
        }
        self.replace(&replacements);
    }

    fn or_uninitialized(&mut self, value: Option<Operand>, scalar: Scalar) -> Operand {
        value.unwrap_or_else(|| self.constant(Constant::Uninitialized(scalar)))
    }
}
