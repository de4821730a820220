//! Ways to look through the instructions of a function.

use reachlens_program::{Body, Constant, FunctionId, IdVec, Operand, Operation, Program, Register, Site};

/// The instruction that defines each register. A parameter of a block has none.
pub struct Definitions<'p>(IdVec<Register, Option<(Site, &'p Operation)>>);

impl<'p> Definitions<'p> {
    pub fn new(program: &'p Program, function: FunctionId) -> Self {
        let mut definitions = program.body(function).registers.map(|_| None);
        for (site, operation) in operations(program, function) {
            for &result in operation.results() {
                definitions[result] = Some((site, operation));
            }
        }
        Self(definitions)
    }

    pub fn of(&self, operand: Operand) -> Option<&'p Operation> {
        self.with_site(operand).map(|definition| definition.1)
    }

    pub fn with_site(&self, operand: Operand) -> Option<(Site, &'p Operation)> {
        if let Operand::Register(register) = operand { self.0[register] } else { None }
    }
}

pub fn operations(program: &Program, function: FunctionId) -> impl Iterator<Item = (Site, &Operation)> {
    program.body(function).blocks.enumerate().flat_map(move |(block, contents)| {
        let numbered = contents.instructions.iter().zip(0..);
        numbered.map(move |(instruction, index)| (Site { function, block, index }, &instruction.operation))
    })
}

pub fn operation_at(program: &Program, site: Site) -> Option<&Operation> {
    program.instruction(site).map(|instruction| &instruction.operation)
}

pub fn constant(body: &Body, operand: Operand) -> Option<Constant> {
    if let Operand::Constant(id) = operand { Some(body.constants[id]) } else { None }
}

pub fn bits(body: &Body, operand: Operand) -> Option<u128> {
    if let Constant::Bits(_, bits) = constant(body, operand)? { Some(bits) } else { None }
}
