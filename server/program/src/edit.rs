//! Small changes to a finished body.

use crate::{
    Block, BlockId, Body, Call, Constant, Edge, FunctionId, Instruction, Location, Operand, Operation,
    Predicate, Scalar, Terminator,
};

impl Edge {
    /// One that takes no outcome.
    pub fn to(target: BlockId, arguments: Vec<Operand>) -> Self {
        Self { target, arguments, outcomes: Vec::new() }
    }
}

impl Body {
    /// The block and the index of the first direct call of the function.
    pub fn call_of(&self, function: FunctionId) -> Option<(BlockId, usize)> {
        let calls = |instruction: &Instruction| {
            let Operation::Call(call) = &instruction.operation else { return false };
            matches!(call.callee, Operand::Constant(id) if self.constants[id] == Constant::Function(function))
        };
        self.blocks.enumerate().find_map(|(id, block)| Some((id, block.instructions.iter().position(calls)?)))
    }

    /// Moves the instructions from `index` on, and the terminator, to a new block, and jumps there.
    pub fn split_block(&mut self, block: BlockId, index: usize) -> BlockId {
        let rest = BlockId(self.blocks.len() as u32);
        let first = &mut self.blocks[block];
        let moved = Block {
            parameters: Vec::new(),
            instructions: first.instructions.split_off(index),
            terminator: std::mem::replace(
                &mut first.terminator,
                Terminator::Jump(Edge::to(rest, Vec::new())),
            ),
            terminator_location: first.terminator_location.take(),
        };
        for access in self.accesses.iter_mut().filter(|it| it.block == block && it.index as usize >= index) {
            (access.block, access.index) = (rest, access.index - index as u32);
        }
        self.blocks.push(moved)
    }

    /// Appends a comparison to the block, and gives its result.
    pub fn compare(
        &mut self,
        block: BlockId,
        (lhs, predicate, rhs): (Operand, Predicate, Operand),
        location: Option<Location>,
    ) -> Operand {
        let result = self.registers.push(Scalar::Integer(1));
        let operation = Operation::Compare { result, predicate, lhs, rhs };
        self.blocks[block].instructions.push(Instruction { operation, location });
        Operand::Register(result)
    }

    /// Appends to the block the test whether an integer or a pointer is true in C's sense.
    pub fn truth(&mut self, block: BlockId, value: Operand, location: Option<Location>) -> Operand {
        let scalar = self.scalar(value);
        if scalar == Scalar::Integer(1) {
            return value;
        }
        let zero = Operand::Constant(self.constants.push(Constant::Bits(scalar, 0)));
        self.compare(block, (value, Predicate::NotEqual, zero), location)
    }

    /// Lets a block that ends in a jump go on only if `condition` holds. Otherwise it goes to a new block, which
    /// calls `otherwise`. That function takes no arguments and does not return. Gives the new block.
    pub fn guard(
        &mut self,
        block: BlockId,
        condition: Operand,
        otherwise: FunctionId,
        location: Option<Location>,
    ) -> BlockId {
        let callee = Operand::Constant(self.constants.push(Constant::Function(otherwise)));
        let call = Call { results: Vec::new(), callee, arguments: Vec::new(), ty: None };
        let end = self.blocks.push(Block {
            parameters: Vec::new(),
            instructions: vec![Instruction { operation: Operation::Call(Box::new(call)), location }],
            terminator: Terminator::Unreachable,
            terminator_location: location,
        });
        let guarded = &mut self.blocks[block];
        let onward = guarded.terminator.edges()[0].clone();
        guarded.terminator = Terminator::Branch { condition, edges: [onward, Edge::to(end, Vec::new())] };
        guarded.terminator_location = location;
        end
    }
}
