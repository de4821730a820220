//! The source variables behind operands.

use reachlens_program::{BlockId, Body, CType, Constant, GlobalId, Operand, Operation, Program, VariableId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Name {
    Local(VariableId),
    Global(GlobalId),
}

/// An integer variable.
pub(super) struct Integer<'p> {
    pub name: &'p str,
    pub width: u32,
    pub signed: bool,
}

impl Name {
    /// The variable that lives at exactly this address.
    pub fn at(body: &Body, address: Operand) -> Option<Self> {
        match address {
            Operand::Constant(constant) => match body.constants[constant] {
                Constant::Global(global, 0) => Some(Self::Global(global)),
                _ => None,
            },
            Operand::Register(address) => {
                let entry = body.blocks[BlockId::ENTRY].instructions.iter();
                let mut allocations = entry.filter_map(|instruction| match instruction.operation {
                    Operation::Allocate { result, variable, .. } => Some((result, variable?)),
                    _ => None,
                });
                allocations
                    .find(|allocation| allocation.0 == address)
                    .map(|(_, variable)| Self::Local(variable))
            }
        }
    }

    pub fn as_integer<'p>(self, program: &'p Program, body: &'p Body) -> Option<Integer<'p>> {
        let (name, ty) = match self {
            Self::Local(variable) => (&body.variables[variable].name, body.variables[variable].ty),
            Self::Global(global) => (&program.globals[global].name, program.globals[global].ty),
        };
        let (width, signed) = match *program.types.resolve(ty?) {
            CType::Bool => (8, false),
            CType::Integer { width, signed, .. } => (width, signed),
            CType::Enum { size, signed, .. } => (size as u32 * 8, signed),
            _ => return None,
        };
        Some(Integer { name, width, signed })
    }
}

/// The variables that the block reads for its terminator's sake, and the operands that hold their values.
pub(super) fn tested_names(body: &Body, id: BlockId) -> Vec<(Name, Operand)> {
    let block = &body.blocks[id];
    let (mut needed, mut names) = (block.terminator.operands().to_vec(), Vec::new());
    for operation in block.instructions.iter().rev().map(|instruction| &instruction.operation) {
        if operation.results().iter().any(|&result| needed.contains(&Operand::Register(result))) {
            if let Operation::Load { result, address, .. } = *operation {
                names.extend(Name::at(body, address).map(|name| (name, Operand::Register(result))));
            }
            operation.visit_operands(|&operand| needed.push(operand));
        }
    }
    let reads = body.accesses.iter().filter(|access| access.block == id && !access.write).rev();
    let mut explained = Vec::new();
    for access in reads.filter(|access| needed.contains(&access.value)) {
        let name = Name::Local(access.variable);
        if !explained.contains(&access.value) && names.iter().all(|known| known.0 != name) {
            names.push((name, access.value));
            explained.push(access.value);
        }
    }
    names.reverse();
    names
}
