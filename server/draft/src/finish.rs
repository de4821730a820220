//! Turns a draft into a body, without the instructions that nothing needs.

use reachlens_program::{
    Block, Body, CastKind, IdVec, IntegerOp, Operand, Operation, Register, VariableAccess,
};

use super::{Draft, Step};

/// Whether an operation can go when its result is unused: it has no effect and is never undefined.
fn is_removable(operation: &Operation) -> bool {
    use IntegerOp::{SignedDiv, SignedRem, UnsignedDiv, UnsignedRem};
    match operation {
        Operation::Integer { op, signed_overflow_is_ub, .. } => {
            !signed_overflow_is_ub && !matches!(op, SignedDiv | SignedRem | UnsignedDiv | UnsignedRem)
        }
        Operation::Cast { kind, .. } => !matches!(kind, CastKind::FloatToInteger { .. }),
        Operation::Overflows { .. }
        | Operation::Bits { .. }
        | Operation::Compare { .. }
        | Operation::Float { .. }
        | Operation::FloatUnary { .. }
        | Operation::FloatCompare { .. }
        | Operation::Select { .. } => true,
        _ => false,
    }
}

impl Draft {
    pub fn finish(mut self) -> Body {
        self.remove_unused_instructions();
        let mut body = Body::default();
        let mut registers = self.registers.map(|_| None);
        for block in self.blocks.iter() {
            for &old in block.parameters.iter().chain(block.steps.iter().flat_map(Step::results)) {
                registers[old] = Some(body.registers.push(self.registers[old]));
            }
        }
        let rename =
            |register: &mut Register| *register = registers[*register].expect("a used register is defined");
        let mut constants = self.constants.map(|_| None);
        for (id, mut block) in self.blocks.ids().zip(self.blocks) {
            block.visit_operands_mut(|operand| match operand {
                Operand::Register(register) => rename(register),
                Operand::Constant(old) => {
                    *old = *constants[*old].get_or_insert_with(|| body.constants.push(self.constants[*old]));
                }
            });
            block.parameters.iter_mut().for_each(rename);
            let mut instructions = Vec::new();
            for step in block.steps {
                match step {
                    Step::Do(mut instruction) => {
                        instruction.operation.results_mut().iter_mut().for_each(rename);
                        instructions.push(instruction);
                    }
                    Step::Access { variable, value, write, location } => {
                        let index = instructions.len() as u32;
                        body.accesses.push(VariableAccess {
                            variable,
                            block: id,
                            index,
                            value,
                            write,
                            location,
                        });
                    }
                    Step::Count(_) => {}
                }
            }
            let super::Block { parameters, terminator, location, .. } = block;
            body.blocks.push(Block { parameters, instructions, terminator, terminator_location: location });
        }
        body.variables = self.variables;
        for variable in body.variables.iter_mut() {
            variable.carriers = variable.carriers.iter().filter_map(|&carrier| registers[carrier]).collect();
        }
        body
    }

    fn remove_unused_instructions(&mut self) {
        let mut removable: IdVec<Register, Option<&Operation>> = self.registers.map(|_| None);
        let mut pending = Vec::new();
        for block in self.blocks.iter() {
            for step in &block.steps {
                match step.operation().filter(|operation| is_removable(operation)) {
                    Some(operation) => removable[operation.results()[0]] = Some(operation),
                    None => step.visit_operands(|operand| pending.push(*operand)),
                }
            }
            pending.extend(block.terminator.operands());
            pending.extend(block.terminator.edges().iter().flat_map(|edge| &edge.arguments));
        }
        while let Some(operand) = pending.pop() {
            if let Operand::Register(register) = operand
                && let Some(operation) = removable[register].take()
            {
                operation.visit_operands(|operand| pending.push(*operand));
            }
        }
        let unused = removable.map(Option::is_some);
        for block in self.blocks.iter_mut() {
            block.steps.retain(|step| !step.results().first().is_some_and(|&result| unused[result]));
        }
    }
}
