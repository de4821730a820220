//! Whether the addresses of labels serve for nothing but computed `goto`s.
//!
//! In the program, such an address is a small number. Where only a `goto` sees it, no run can tell it from
//! the real one. Otherwise a proof must take it for any value, and let each `goto` lead to any label.

use reachlens_program::{
    Body, Constant, FunctionId, Operand, Operation, Predicate, Program, Scalar, Terminator,
};
use rustc_hash::FxHashSet;

use crate::{Facts, Root};

/// A root means something only in its function, unless it is a global.
type Table = (Option<FunctionId>, Root);

struct Flow<'a> {
    program: &'a Program,
    facts: &'a Facts,
    /// The operands that may hold the address of a label.
    labels: FxHashSet<(FunctionId, Operand)>,
    /// The objects that may hold one.
    tables: FxHashSet<Table>,
    shown: bool,
}

impl Facts {
    /// Whether a proof may use the numbers that stand for the addresses of labels.
    pub fn labels_are_confined(&self, program: &Program) -> bool {
        *self.labels_are_confined.get_or_init(|| are_confined(program, self))
    }
}

fn are_confined(program: &Program, facts: &Facts) -> bool {
    let mut flow =
        Flow { program, facts, labels: FxHashSet::default(), tables: FxHashSet::default(), shown: false };
    let is_label = |constant: &Constant| matches!(constant, Constant::Label(_));
    let bodies = || program.functions.enumerate().filter_map(|(id, it)| Some((id, it.body.as_ref()?)));
    for (id, body) in bodies() {
        let labels = body.constants.enumerate().filter(|(_, constant)| is_label(constant));
        flow.labels.extend(labels.map(|(constant, _)| (id, Operand::Constant(constant))));
    }
    for (id, global) in program.globals.enumerate() {
        if global.initializer.iter().flat_map(|it| &it.addresses).any(|(_, constant)| is_label(constant)) {
            flow.shown |= facts.global_escapes(program, id);
            flow.tables.insert((None, Root::Global(id)));
        }
    }
    let mut known = 0;
    while !flow.shown && known < flow.labels.len() + flow.tables.len() {
        known = flow.labels.len() + flow.tables.len();
        for (id, body) in bodies() {
            flow.spread(id, body);
        }
    }
    !flow.shown
}

impl Flow<'_> {
    fn spread(&mut self, function: FunctionId, body: &Body) {
        for block in body.blocks.iter() {
            for it in block.instructions.iter() {
                self.operation(function, body, &it.operation);
            }
            for edge in block.terminator.edges() {
                for (&argument, &parameter) in edge.arguments.iter().zip(&body.blocks[edge.target].parameters)
                {
                    if self.labels.contains(&(function, argument)) {
                        self.labels.insert((function, Operand::Register(parameter)));
                    }
                }
            }
            if let Terminator::Return(values) = &block.terminator {
                self.shown |= values.iter().any(|&value| self.labels.contains(&(function, value)));
            }
        }
    }

    fn operation(&mut self, function: FunctionId, body: &Body, operation: &Operation) {
        let is_label = |operand| self.labels.contains(&(function, operand));
        let is_table = |operand| self.tables.contains(&self.table(function, operand));
        let is_null = |operand| matches!(operand, Operand::Constant(id) if matches!(body.constants[id], Constant::Bits(_, 0)));
        match *operation {
            Operation::Load { result, address, .. } if is_table(address) => {
                self.shown |= body.registers[result] != Scalar::Pointer;
                self.labels.insert((function, Operand::Register(result)));
            }
            Operation::Select { result, if_true, if_false, .. }
                if is_label(if_true) || is_label(if_false) =>
            {
                self.labels.insert((function, Operand::Register(result)));
            }
            Operation::Store { address, value, .. } if is_label(value) => self.store_in(function, address),
            Operation::Copy { destination, source, .. } if is_table(source) => {
                self.store_in(function, destination)
            }
            Operation::Compare { predicate: Predicate::Equal | Predicate::NotEqual, lhs, rhs, .. }
                if is_null(lhs) || is_null(rhs) => {}
            Operation::Opaque { touches_memory: false, .. } => {}
            _ => {
                let is_call = matches!(operation, Operation::Call(_));
                let mut shown = false;
                operation
                    .visit_operands(|&operand| shown |= is_label(operand) || (is_call && is_table(operand)));
                self.shown |= shown;
            }
        }
    }

    fn store_in(&mut self, function: FunctionId, address: Operand) {
        let table = self.table(function, address);
        self.shown |= self.facts.escapes(self.program, function, table.1);
        self.tables.insert(table);
    }

    fn table(&self, function: FunctionId, address: Operand) -> Table {
        match self.facts.root(self.program, function, address) {
            root @ Root::Global(_) => (None, root),
            root => (Some(function), root),
        }
    }
}
