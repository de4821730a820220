//! The address of a label stands for a small number, which only a computed `goto` may rely on.

use reachlens_program::{Body, Constant, GlobalId, Operand, Operation, Predicate, Program, Register, Scalar};
use rustc_hash::FxHashSet;

/// Makes each operation opaque that shows the number, in the function that has the label.
pub fn hide_numbers(program: &mut Program) {
    let has_label =
        |addresses: &[(u64, Constant)]| addresses.iter().any(|(_, it)| matches!(it, Constant::Label(_)));
    let tables: FxHashSet<GlobalId> = (program.globals.enumerate())
        .filter(|(_, global)| global.initializer.as_ref().is_some_and(|it| has_label(&it.addresses)))
        .map(|(id, _)| id)
        .collect();
    for body in program.functions.iter_mut().filter_map(|function| function.body.as_mut()) {
        let mut flow = Flow::default();
        for (id, constant) in body.constants.enumerate() {
            match constant {
                Constant::Label(_) => flow.labels.insert(Operand::Constant(id)),
                Constant::Global(global, _) if tables.contains(global) => {
                    flow.tables.insert(Operand::Constant(id))
                }
                _ => false,
            };
        }
        if !flow.labels.is_empty() || !flow.tables.is_empty() {
            while flow.spread(body) {}
            flow.hide(body);
        }
    }
}

#[derive(Default)]
struct Flow {
    /// They may hold the address of a label.
    labels: FxHashSet<Operand>,
    /// They may point to memory that does.
    tables: FxHashSet<Operand>,
}

impl Flow {
    /// Whether it found more.
    fn spread(&mut self, body: &Body) -> bool {
        let before = self.labels.len() + self.tables.len();
        for block in body.blocks.iter() {
            for instruction in &block.instructions {
                match instruction.operation {
                    Operation::Offset { result, base: from, .. }
                    | Operation::Cast { result, value: from, .. } => self.copy(from, result),
                    Operation::Select { result, if_true, if_false, .. } => {
                        [if_true, if_false].into_iter().for_each(|from| self.copy(from, result))
                    }
                    Operation::Load { result, address, .. } if self.tables.contains(&address) => {
                        self.labels.insert(Operand::Register(result));
                    }
                    Operation::Store { address, value, .. } if self.labels.contains(&value) => {
                        self.tables.insert(address);
                    }
                    Operation::Copy { destination, source, .. } if self.tables.contains(&source) => {
                        self.tables.insert(destination);
                    }
                    _ => {}
                }
            }
            for edge in block.terminator.edges() {
                let parameters = &body.blocks[edge.target].parameters;
                edge.arguments.iter().zip(parameters).for_each(|(&from, &to)| self.copy(from, to));
            }
        }
        self.labels.len() + self.tables.len() > before
    }

    /// What is stored through a derived pointer is in the object of the original too.
    fn copy(&mut self, from: Operand, to: Register) {
        let to = Operand::Register(to);
        if self.labels.contains(&from) {
            self.labels.insert(to);
        }
        if self.tables.contains(&from) || self.tables.contains(&to) {
            self.tables.extend([from, to]);
        }
    }

    fn hide(&self, body: &mut Body) {
        let is_number = |operand: Operand| matches!(operand, Operand::Constant(id) if matches!(body.constants[id], Constant::Bits(_, 1..)));
        let is_label =
            |operand: Operand| self.labels.contains(&operand) && body.scalar(operand) == Scalar::Pointer;
        let mut shown = Vec::new();
        for (id, block) in body.blocks.enumerate() {
            for (index, instruction) in block.instructions.iter().enumerate() {
                let shows = match instruction.operation {
                    Operation::Cast { result, value, .. } => {
                        is_label(value) && body.registers[result] != Scalar::Pointer
                    }
                    Operation::Offset { base, .. } => is_label(base),
                    Operation::Compare {
                        predicate: Predicate::Equal | Predicate::NotEqual,
                        lhs,
                        rhs,
                        ..
                    } => (is_label(lhs) && is_number(rhs)) || (is_label(rhs) && is_number(lhs)),
                    Operation::Compare { lhs, rhs, .. } => is_label(lhs) || is_label(rhs),
                    _ => false,
                };
                shown.extend(shows.then_some((id, index)));
            }
        }
        for (block, index) in shown {
            let operation = &mut body.blocks[block].instructions[index].operation;
            let mut operands = Vec::new();
            operation.visit_operands(|&operand| operands.push(operand));
            let (results, what) =
                (operation.results().to_vec(), "the numeric value of a label's address".into());
            *operation = Operation::Opaque { results, operands, touches_memory: false, what };
        }
    }
}
