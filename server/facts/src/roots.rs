//! The object from which each pointer register is derived, as far as the instructions show it.

use reachlens_program::{
    BlockId, Body, CastKind, Constant, GlobalId, IdVec, Operand, Operation, Program, Register, Scalar,
};
use reachlens_semantics::{Builtin, Callee, classify, direct_callee};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Root {
    /// Null, uninitialised, or no pointer at all.
    Nothing,
    Global(GlobalId),
    /// The result of an `Allocate` in this function.
    Stack(Register),
    /// Whatever this IR parameter points into.
    Parameter(u32),
    /// Any object whose address has escaped.
    Unknown,
}

pub(super) struct Roots {
    registers: IdVec<Register, Root>,
    /// Those that share a register with another root. They count as escaped.
    pub merged: Vec<Root>,
}

impl Roots {
    pub fn new(program: &Program, body: &Body) -> Self {
        let mut registers = body.registers.map(|_| Root::Nothing);
        for (index, &parameter) in body.blocks[BlockId::ENTRY].parameters.iter().enumerate() {
            registers[parameter] = Root::Parameter(index as u32);
        }
        let mut flows = Vec::new();
        for block in body.blocks.iter() {
            for instruction in &block.instructions {
                let operation = &instruction.operation;
                let sources = derived_from(program, body, operation);
                for &result in operation.results() {
                    match (operation, sources) {
                        (Operation::Allocate { .. }, _) => registers[result] = Root::Stack(result),
                        (_, [None, None]) => registers[result] = Root::Unknown,
                        _ => flows.extend(sources.into_iter().flatten().map(|source| (source, result))),
                    }
                }
            }
            for edge in block.terminator.edges() {
                let parameters = &body.blocks[edge.target].parameters;
                flows.extend(edge.arguments.iter().copied().zip(parameters.iter().copied()));
            }
        }
        flows.retain(|&(source, _)| body.scalar(source) == Scalar::Pointer);
        let mut roots = Self { registers, merged: Vec::new() };
        roots.propagate(body, flows);
        roots
    }

    /// A register changes at most twice, so this is linear.
    fn propagate(&mut self, body: &Body, mut pending: Vec<(Operand, Register)>) {
        let mut readers = body.registers.map(|_| Vec::new());
        for &(source, result) in &pending {
            if let Operand::Register(source) = source {
                readers[source].push(result);
            }
        }
        while let Some((source, result)) = pending.pop() {
            let (old, incoming) = (self.registers[result], self.of(body, source));
            let new = match (old, incoming) {
                (root, Root::Nothing) | (Root::Nothing, root) => root,
                _ if old == incoming => old,
                _ => {
                    self.merged.extend([old, incoming]);
                    Root::Unknown
                }
            };
            if new != old {
                self.registers[result] = new;
                pending.extend(readers[result].iter().map(|&reader| (Operand::Register(result), reader)));
            }
        }
    }

    pub fn of(&self, body: &Body, operand: Operand) -> Root {
        match operand {
            _ if body.scalar(operand) != Scalar::Pointer => Root::Nothing,
            Operand::Register(register) => self.registers[register],
            Operand::Constant(constant) => match body.constants[constant] {
                Constant::Global(global, _) => Root::Global(global),
                Constant::Bits(_, 0) | Constant::Uninitialized(_) => Root::Nothing,
                Constant::Bits(..) | Constant::Function(_) | Constant::Label(_) => Root::Unknown,
            },
        }
    }
}

/// The pointers into whose objects the operation's result points.
pub(super) fn derived_from(program: &Program, body: &Body, operation: &Operation) -> [Option<Operand>; 2] {
    let is_pointer = |operand| body.scalar(operand) == Scalar::Pointer;
    let sources = match *operation {
        // `(char *)0 + address` is a way to write a fixed address.
        Operation::Offset { base: Operand::Constant(base), .. }
            if matches!(body.constants[base], Constant::Bits(..)) =>
        {
            [None, None]
        }
        Operation::Offset { base, .. } => [Some(base), None],
        Operation::Cast { kind: CastKind::Unsigned, value, .. } => [Some(value), None],
        Operation::Select { if_true, if_false, .. } => [Some(if_true), Some(if_false)],
        Operation::Call(ref call) => {
            match direct_callee(body, call).map(|id| classify(&program.functions[id])) {
                Some(Callee::Builtin(Builtin::Copy { .. } | Builtin::Fill)) => {
                    [call.arguments.first().map(|argument| argument.value), None]
                }
                _ => [None, None],
            }
        }
        _ => [None, None],
    };
    let yields_pointer = operation.results().iter().all(|&result| is_pointer(Operand::Register(result)));
    sources.map(|source| source.filter(|&source| yields_pointer && is_pointer(source)))
}
