//! Checks the invariants that every consumer of a program relies on.

use crate::graph::ControlFlow;
use crate::{
    BlockId, Body, CastKind, Constant, Function, Id, IdVec, Operand, Operation, OutcomeId, Placement,
    Program, Register, Scalar, Terminator,
};

const BOOL: Scalar = Scalar::Integer(1);

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("in {function}: {defect}")]
pub struct VerifyError {
    pub function: String,
    pub defect: Defect,
}

/// A broken invariant. It is a fault of whatever made the program, never of the user's code.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Defect {
    #[error("a block cannot be reached")]
    UnreachableBlock,
    #[error("the entry has a predecessor")]
    EdgeToEntry,
    #[error("%{} is defined twice", .0.0)]
    DefinedTwice(Register),
    #[error("{operand:?} is not available in b{}", .block.0)]
    Unavailable { operand: Operand, block: BlockId },
    #[error("the entry's parameters are not the function's")]
    WrongParameters,
    #[error("instruction {index} of b{} is ill-typed", .block.0)]
    IllTypedInstruction { block: BlockId, index: usize },
    #[error("the terminator of b{} is ill-typed", .0.0)]
    IllTypedTerminator(BlockId),
    #[error("outcome #{} is {declared:?}, but shows as {shown:?}", .outcome.0)]
    MisplacedOutcome { outcome: OutcomeId, declared: Placement, shown: Option<Placement> },
}

fn ensure(holds: bool, defect: Defect) -> Result<(), Defect> {
    if holds { Ok(()) } else { Err(defect) }
}

impl Program {
    /// Checks SSA form, the types of operands and edge arguments, and the placement of outcomes.
    pub fn verify(&self) -> Result<(), VerifyError> {
        for function in self.functions.iter() {
            let Some(body) = &function.body else { continue };
            let verifier = Verifier { program: self, function, body };
            verifier.all().map_err(|defect| VerifyError { function: function.name.clone(), defect })?;
        }
        Ok(())
    }
}

struct Verifier<'a> {
    program: &'a Program,
    function: &'a Function,
    body: &'a Body,
}

impl Verifier<'_> {
    fn all(&self) -> Result<(), Defect> {
        self.definitions()?;
        self.types()?;
        self.outcomes()
    }

    fn definitions(&self) -> Result<(), Defect> {
        let body = self.body;
        let flow = ControlFlow::new(body);
        ensure(flow.reverse_postorder.len() == body.blocks.len(), Defect::UnreachableBlock)?;
        ensure(flow.predecessors[BlockId::ENTRY].is_empty(), Defect::EdgeToEntry)?;
        // A register is available in its block from this index on.
        let mut defined: IdVec<Register, Option<(BlockId, usize)>> = body.registers.map(|_| None);
        for (id, block) in body.blocks.enumerate() {
            let results = block.instructions.iter().zip(1..).map(|(it, from)| (it.operation.results(), from));
            for (registers, from) in results.chain([(&block.parameters[..], 0)]) {
                for &register in registers {
                    ensure(defined[register].is_none(), Defect::DefinedTwice(register))?;
                    defined[register] = Some((id, from));
                }
            }
        }
        let mut uses: Vec<_> =
            body.accesses.iter().map(|it| (it.value, it.block, it.index as usize)).collect();
        for (id, block) in body.blocks.enumerate() {
            for (index, instruction) in block.instructions.iter().enumerate() {
                instruction.operation.visit_operands(|&operand| uses.push((operand, id, index)));
            }
            let arguments = block.terminator.edges().iter().flat_map(|edge| &edge.arguments);
            uses.extend(
                arguments.chain(block.terminator.operands()).map(|&it| (it, id, block.instructions.len())),
            );
        }
        for (operand, block, index) in uses {
            let available = match operand {
                Operand::Register(register) => defined[register].is_some_and(|(home, from)| {
                    if home == block { from <= index } else { flow.dominates(home, block) }
                }),
                Operand::Constant(constant) => self.is_valid(body.constants[constant]),
            };
            ensure(available, Defect::Unavailable { operand, block })?;
        }
        Ok(())
    }

    fn is_valid(&self, constant: Constant) -> bool {
        match constant {
            Constant::Bits(scalar, bits) => {
                bits.checked_shr(self.width(scalar)).is_none_or(|excess| excess == 0)
            }
            Constant::Global(id, _) => id.index() < self.program.globals.len(),
            Constant::Function(id) => id.index() < self.program.functions.len(),
            Constant::Label(_) | Constant::Uninitialized(_) => true,
        }
    }

    fn width(&self, scalar: Scalar) -> u32 {
        scalar.width(self.program.target.pointer_bits)
    }

    fn scalars(&self, operands: &[Operand]) -> Vec<Scalar> {
        operands.iter().map(|&operand| self.body.scalar(operand)).collect()
    }

    fn types(&self) -> Result<(), Defect> {
        let body = self.body;
        let parameters = |block: BlockId| body.blocks[block].parameters.iter().map(|&it| body.registers[it]);
        ensure(
            parameters(BlockId::ENTRY).eq(self.function.parameters.iter().map(|it| it.scalar)),
            Defect::WrongParameters,
        )?;
        for (id, block) in body.blocks.enumerate() {
            for (index, instruction) in block.instructions.iter().enumerate() {
                ensure(
                    self.is_well_typed(&instruction.operation),
                    Defect::IllTypedInstruction { block: id, index },
                )?;
            }
            let operands = self.scalars(block.terminator.operands());
            let fits = match &block.terminator {
                Terminator::Branch { .. } => operands == [BOOL],
                Terminator::Switch { cases, edges, .. } => edges.len() == cases.len() + 1,
                Terminator::Return(_) => {
                    operands.iter().eq(self.function.results.iter().map(|(scalar, _)| scalar))
                }
                Terminator::Jump(_) | Terminator::Opaque { .. } | Terminator::Unreachable => true,
            };
            let passes = block
                .terminator
                .edges()
                .iter()
                .all(|it| parameters(it.target).eq(self.scalars(&it.arguments)));
            ensure(fits && passes, Defect::IllTypedTerminator(id))?;
        }
        Ok(())
    }

    fn is_well_typed(&self, operation: &Operation) -> bool {
        use Scalar::{Float, Integer, Pointer};
        let size = Integer(self.program.target.pointer_bits);
        let mut operands = Vec::new();
        operation.visit_operands(|&operand| operands.push(self.body.scalar(operand)));
        let result = operation.results().first().map(|&result| self.body.registers[result]);
        match (operation, &operands[..], result) {
            (Operation::Integer { .. }, &[a @ Integer(1..=128), b], Some(to))
            | (Operation::Float { .. }, &[a @ Float(_), b], Some(to)) => a == b && a == to,
            (Operation::Overflows { .. }, &[a @ Integer(_), b], Some(BOOL))
            | (Operation::Compare { .. }, &[a @ (Integer(_) | Pointer), b], Some(BOOL))
            | (Operation::FloatCompare { .. }, &[a @ Float(_), b], Some(BOOL))
            | (Operation::Bits { .. }, &[a @ Integer(_)], Some(b))
            | (Operation::FloatUnary { .. }, &[a @ Float(_)], Some(b)) => a == b,
            (Operation::Cast { kind, .. }, &[from], Some(to)) => match (kind, from, to) {
                (CastKind::SignExtend, Integer(from), Integer(to)) => from < to,
                (CastKind::Unsigned, Float(_), _) | (CastKind::Unsigned, _, Float(_)) => {
                    self.width(from) == self.width(to)
                }
                (CastKind::Unsigned, ..)
                | (CastKind::FloatToInteger { .. }, Float(_), Integer(_))
                | (CastKind::IntegerToFloat { .. }, Integer(_), Float(_))
                | (CastKind::FloatToFloat, Float(_), Float(_)) => true,
                _ => false,
            },
            (Operation::Select { .. }, &[BOOL, a, b], Some(to)) => a == b && a == to,
            (Operation::Allocate { .. }, lengths, Some(Pointer))
            | (Operation::Offset { .. }, [Pointer, lengths @ ..], Some(Pointer))
            | (Operation::Copy { .. }, [Pointer, Pointer, lengths @ ..], _)
            | (Operation::Fill { .. }, [Pointer, Integer(8), lengths @ ..], _) => {
                lengths.iter().all(|&it| it == size)
            }
            (Operation::Check { .. }, [BOOL], _)
            | (
                Operation::Lifetime { .. } | Operation::Load { .. } | Operation::VaStart { .. },
                [Pointer],
                _,
            )
            | (Operation::Store { .. } | Operation::Call(_), [Pointer, ..], _)
            | (Operation::Mark { .. } | Operation::Opaque { .. }, ..) => true,
            _ => false,
        }
    }

    fn outcomes(&self) -> Result<(), Defect> {
        let body = self.body;
        let mut shown = body.outcomes.map(|_| None);
        for edge in body.blocks.iter().flat_map(|block| block.terminator.edges()) {
            for &outcome in edge.outcomes.iter() {
                shown[outcome] = Some(Placement::Edges);
            }
        }
        for operation in body.operations() {
            if let Operation::Mark { outcome, certain: false } = *operation {
                shown[outcome] = Some(Placement::Marks);
            }
        }
        for (id, outcome) in body.outcomes.enumerate() {
            let declared = outcome.placement;
            let expected = matches!(declared, Placement::Edges | Placement::Marks).then_some(declared);
            ensure(
                shown[id] == expected,
                Defect::MisplacedOutcome { outcome: id, declared, shown: shown[id] },
            )?;
        }
        Ok(())
    }
}
