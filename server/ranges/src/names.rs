//! The source variables behind operands.

use reachlens_facts::comparison::Comparison;
use reachlens_program::{
    BlockId, Body, BranchId, CType, CastKind, Constant, GlobalId, IntegerOp, Operand, Operation, Predicate,
    Program, Scalar, VariableId,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Name {
    Local(VariableId),
    Global(GlobalId),
    /// One side of a comparison, with its bytes in the text of the branch.
    Side {
        branch: BranchId,
        bytes: (usize, usize),
        width: u32,
        signed: bool,
    },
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
            Self::Side { branch, bytes: (start, end), width, signed } => {
                return Some(Integer { name: &body.branches[branch].text[start..end], width, signed });
            }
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
    names.extend(reshaped_sides(body, id).unwrap_or_default());
    names
}

/// The sides of the block's comparison whose values do not plainly follow from those of their variables, as
/// after a mask or a remainder.
fn reshaped_sides(body: &Body, id: BlockId) -> Option<Vec<(Name, Operand)>> {
    let comparison = Comparison::ending(body, id)?;
    let outcome = *body.blocks[id].terminator.edges().first()?.outcomes.first()?;
    let branch = body.outcomes[outcome].branch;
    let Scalar::Integer(width) = body.scalar(comparison.sides[0]) else { return None };
    let mut sides = Vec::new();
    for (side, bytes) in comparison.sides.into_iter().zip(Comparison::spelled(&body.branches[branch].text)?) {
        let is_expression = |bytes: &std::ops::Range<usize>| {
            !body.branches[branch].text[bytes.clone()].chars().all(|c| c.is_alphanumeric() || c == '_')
        };
        let bytes = bytes.filter(is_expression);
        if let (Some(bytes), Some(may_be_negative)) = (bytes, reshaping(body, &comparison, side)) {
            let signed = match comparison.predicate {
                Predicate::Equal | Predicate::NotEqual => may_be_negative,
                _ => !comparison.is_unsigned(),
            };
            sides.push((Name::Side { branch, bytes: (bytes.start, bytes.end), width, signed }, side));
        }
    }
    Some(sides)
}

/// If an operation in the condition reshapes the value, whether that operation is a signed one.
fn reshaping(body: &Body, comparison: &Comparison, value: Operand) -> Option<bool> {
    use IntegerOp::*;
    if comparison.is_variable(value) {
        return None;
    }
    let inner = |operand| reshaping(body, comparison, operand);
    match *comparison.definition(value)? {
        Operation::Integer { op: Add | Sub, lhs, rhs, signed_overflow_is_ub, .. } => {
            inner(lhs).or_else(|| inner(rhs)).map(|_| signed_overflow_is_ub)
        }
        Operation::Integer { op, signed_overflow_is_ub, .. } => {
            Some(signed_overflow_is_ub || matches!(op, SignedDiv | SignedRem | ArithmeticShiftRight))
        }
        Operation::Cast { kind, value: source, .. } => match (body.scalar(source), body.scalar(value)) {
            (Scalar::Integer(from), Scalar::Integer(to)) if from > to => Some(false),
            _ => inner(source).map(|_| kind == CastKind::SignExtend),
        },
        _ => None,
    }
}
