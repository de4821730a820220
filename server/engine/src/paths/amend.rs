//! Changes to a program that a path's author asks for: calls to skip, and values to pin.

use reachlens_program::{
    ArgumentKind, Block, BlockId, Body, CastKind, Constant, Edge, Function, FunctionId, IdVec, Instruction,
    Linkage, Operand, Operation, Origin, Passing, Predicate, Program, Scalar, Terminator,
};
use reachlens_smt::bits::{from_signed, signed};

/// Ends the name of the stub that replaces a function whose calls are skipped.
pub const SKIPPED: &str = ".skipped";

/// Direct calls of the function get no arguments and run nothing. Their results are inputs.
pub fn skip_calls(program: &mut Program, skipped: FunctionId) {
    let original = &program.functions[skipped];
    let result_slots =
        original.parameters.iter().filter(|it| matches!(it.passing, Passing::ReturnSlot { .. }));
    let stub = program.functions.push(Function {
        name: format!("{}{SKIPPED}", original.name),
        symbol: format!("{}{SKIPPED}", original.symbol),
        linkage: Linkage::External,
        // A function of the system writes none of the program's globals.
        origin: Origin::SystemHeader,
        ty: None,
        parameter_names: Vec::new(),
        parameters: result_slots.copied().collect(),
        variadic: false,
        returns_twice: false,
        externally_referenced: false,
        preconditions: Vec::new(),
        body: None,
        ..original.clone()
    });
    for body in program.functions.iter_mut().filter_map(|function| function.body.as_mut()) {
        for instruction in body.blocks.iter_mut().flat_map(|block| &mut block.instructions) {
            if let Operation::Call(call) = &mut instruction.operation
                && matches!(call.callee, Operand::Constant(id) if body.constants[id] == Constant::Function(skipped))
            {
                call.callee = Operand::Constant(body.constants.push(Constant::Function(stub)));
                call.arguments.retain(|argument| matches!(argument.kind, ArgumentKind::ReturnSlot(_)));
            }
        }
    }
}

/// Splits blocks at pinned values, so that a run goes on only where the pin holds.
#[derive(Default)]
pub struct Pins {
    /// For a block that was split: the rest of it, and which pin leads there.
    rests: IdVec<BlockId, Option<(BlockId, usize)>>,
    count: usize,
}

/// Where a block of a path with pins comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Piece {
    pub block: BlockId,
    /// Of the path without pins.
    pub step: usize,
    /// The pin that must hold to get here, counted in the order in which they were added.
    pub pin: Option<usize>,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum PinError {
    #[error("the function has no scalar value `{name}`")]
    NoSuchValue { name: String },
    #[error("{value} does not fit the {width} bits of `{name}`")]
    DoesNotFit { name: String, value: i128, width: u32 },
}

impl Pins {
    /// Pins each value that `name` is given.
    pub fn add(
        &mut self,
        body: &mut Body,
        name: &str,
        value: i128,
        pointer_bits: u32,
    ) -> Result<(), PinError> {
        let is_named = |own: &str| own.trim_start_matches('%') == name.trim_start_matches('%');
        let writes = body.accesses.iter().enumerate();
        let writes =
            writes.filter(|(_, access)| access.write && is_named(&body.variables[access.variable].name));
        let writes: Vec<_> = writes.map(|(number, _)| number).collect();
        if writes.is_empty() {
            return Err(PinError::NoSuchValue { name: name.into() });
        }
        for number in writes {
            let scalar = body.scalar(body.accesses[number].value);
            let width = scalar.width(pointer_bits);
            let bits = match scalar {
                Scalar::Float(_) => reachlens_smt::float::encode(value as f64, width),
                _ => Some(from_signed(value, width))
                    .filter(|&bits| bits == value as u128 || signed(bits, width) == value)
                    .ok_or_else(|| PinError::DoesNotFit { name: name.into(), value, width })?,
            };
            self.split(body, number, bits, pointer_bits);
        }
        self.count += 1;
        Ok(())
    }

    fn split(&mut self, body: &mut Body, access: usize, bits: u128, pointer_bits: u32) {
        let reachlens_program::VariableAccess { block, index, value, location, .. } = body.accesses[access];
        let (test, condition) = equals(body, value, bits, pointer_bits);
        let empty = Block {
            parameters: Vec::new(),
            instructions: Vec::new(),
            terminator: Terminator::Unreachable,
            terminator_location: None,
        };
        let (rest, end) = (body.blocks.push(empty.clone()), body.blocks.push(empty));
        let edges = [rest, end].map(|target| Edge { target, arguments: Vec::new(), outcomes: Vec::new() });
        let first = &mut body.blocks[block];
        let after = Block {
            parameters: Vec::new(),
            instructions: first.instructions.split_off(index as usize),
            terminator: std::mem::replace(&mut first.terminator, Terminator::Branch { condition, edges }),
            terminator_location: std::mem::replace(&mut first.terminator_location, location),
        };
        first.instructions.extend(test);
        body.blocks[rest] = after;
        for later in body.accesses[access + 1..].iter_mut().filter(|later| later.block == block) {
            (later.block, later.index) = (rest, later.index - index);
        }
        while self.rests.len() < body.blocks.len() {
            self.rests.push(None);
        }
        self.rests[rest] = self.rests[block].replace((rest, self.count));
    }

    /// The path through the split blocks.
    pub fn expand(&self, path: &[BlockId]) -> Vec<Piece> {
        let pieces = path.iter().enumerate().flat_map(|(step, &block)| {
            std::iter::successors(Some(Piece { block, step, pin: None }), move |piece| {
                let (block, pin) = (*self.rests.get(piece.block.0 as usize)?)?;
                Some(Piece { block, step, pin: Some(pin) })
            })
        });
        pieces.collect()
    }
}

/// Instructions that test whether `value` has these bits, and their result.
pub(super) fn equals(
    body: &mut Body,
    value: Operand,
    bits: u128,
    pointer_bits: u32,
) -> (Vec<Instruction>, Operand) {
    let (mut scalar, mut lhs, mut operations) = (body.scalar(value), value, Vec::new());
    if let Scalar::Float(_) = scalar {
        scalar = Scalar::Integer(scalar.width(pointer_bits));
        let result = body.registers.push(scalar);
        operations.push(Operation::Cast { result, kind: CastKind::Unsigned, value });
        lhs = Operand::Register(result);
    }
    let rhs = Operand::Constant(body.constants.push(Constant::Bits(scalar, bits)));
    let result = body.registers.push(Scalar::Integer(1));
    operations.push(Operation::Compare { result, predicate: Predicate::Equal, lhs, rhs });
    let instructions = operations.into_iter().map(|operation| Instruction { operation, location: None });
    (instructions.collect(), Operand::Register(result))
}
