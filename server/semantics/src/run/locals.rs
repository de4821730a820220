//! Finds the `volatile` locals that nothing else can write, because their addresses stay in their functions.

use reachlens_program::{Body, IdVec, Operand, Operation, Register};

use super::Runner;

impl Runner<'_> {
    /// Whether the current instruction loads from such a local.
    pub(super) fn loads_private_local(&mut self) -> bool {
        let operation = self.program.instruction(self.site()).map(|instruction| &instruction.operation);
        let Some(&Operation::Load { address: Operand::Register(address), .. }) = operation else {
            return false;
        };
        let frame = &self.state.frame;
        self.private_addresses.entry(frame.function).or_insert_with(|| private_addresses(frame.body))[address]
    }
}

/// For each register, whether it points into a local whose address is used only to read and write it.
fn private_addresses(body: &Body) -> IdVec<Register, bool> {
    let mut bases = body.registers.map(|_| None);
    for operation in body.operations() {
        match *operation {
            Operation::Allocate { result, .. } => bases[result] = Some(result),
            Operation::Offset { result, base: Operand::Register(base), .. } => bases[result] = Some(base),
            _ => {}
        }
    }
    let local_behind = |mut register: Register| loop {
        match bases[register]? {
            base if base == register => return Some(register),
            base => register = base,
        }
    };
    let mut escapes = body.registers.map(|_| false);
    let mut escape = |operand: &Operand| {
        if let Operand::Register(register) = *operand
            && let Some(local) = local_behind(register)
        {
            escapes[local] = true;
        }
    };
    for operation in body.operations() {
        match operation {
            Operation::Store { value, .. } => escape(value),
            Operation::Load { .. }
            | Operation::Offset { .. }
            | Operation::Lifetime { .. }
            | Operation::Compare { .. }
            | Operation::Copy { .. }
            | Operation::Fill { .. } => {}
            _ => operation.visit_operands(&mut escape),
        }
    }
    for terminator in body.blocks.iter().map(|block| &block.terminator) {
        terminator.operands().iter().for_each(&mut escape);
        terminator.edges().iter().flat_map(|edge| &edge.arguments).for_each(&mut escape);
    }
    let mut is_private = IdVec::new();
    for register in body.registers.ids() {
        is_private.push(local_behind(register).is_some_and(|local| !escapes[local]));
    }
    is_private
}
