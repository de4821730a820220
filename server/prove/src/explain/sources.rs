//! Where the values in a condition come from: assignments, stores, narrow types, constant objects and calls.

use reachlens_facts::comparison::Comparison;
use reachlens_facts::{Facts, Root, direct_callee};
use reachlens_program::{
    BlockId, Body, CType, CastKind, Constant, FunctionId, IntegerOp, Operand, Operation, Program, Register,
    Scalar, Site, VariableAccess,
};
use reachlens_results::{Fact, Literal, Statement, add_new};
use reachlens_smt::bits::{mask, signed};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::formula::{Name, Turn};

const MOST_VALUES: usize = 40;
const MOST_FACTS: usize = 6;

struct Tracer<'p> {
    program: &'p Program,
    facts: &'p Facts,
    function: FunctionId,
    body: &'p Body,
    results: FxHashMap<Register, Site>,
    /// What the edges pass to each block parameter.
    arguments: FxHashMap<Register, Vec<Operand>>,
    values: Vec<Operand>,
    found: Sources,
    /// An operation on the way changes the range of its operands, so their types do not explain the result.
    reshaped: bool,
}

#[derive(Default)]
pub struct Sources {
    /// Nearest first.
    pub facts: Vec<Fact>,
    /// The functions whose results flow in.
    pub calls: Vec<FunctionId>,
    pub reads_memory: bool,
}

/// What flows into the condition of `turn`.
pub fn sources(program: &Program, facts: &Facts, turn: Turn) -> Sources {
    let (function, body) = (turn.function, program.body(turn.function));
    if Comparison::ending(body, turn.block).is_some_and(|it| it.tested_for_sign().is_some()) {
        return Sources { facts: vec![Fact::new(Statement::UnsignedComparison, None)], ..Sources::default() };
    }
    let (results, arguments, found, reshaped) = Default::default();
    let values = body.blocks[turn.block].terminator.operands().to_vec();
    let mut tracer = Tracer { program, facts, function, body, results, arguments, values, found, reshaped };
    tracer.index();
    tracer.constants_read(turn.block);
    let mut seen = FxHashSet::default();
    for next in 0..MOST_VALUES {
        if let Some(&Operand::Register(register)) = tracer.values.get(next)
            && seen.insert(register)
        {
            tracer.trace(register);
        }
    }
    let mut distinct = Vec::new();
    add_new(&mut distinct, &tracer.found.facts);
    distinct.truncate(MOST_FACTS);
    Sources { facts: distinct, ..tracer.found }
}

impl<'p> Tracer<'p> {
    fn index(&mut self) {
        for (block, contents) in self.body.blocks.enumerate() {
            for (index, instruction) in contents.instructions.iter().enumerate() {
                let site = Site { function: self.function, block, index: index as u32 };
                self.results.extend(instruction.operation.results().iter().map(|&result| (result, site)));
            }
            for edge in contents.terminator.edges() {
                for (&parameter, &argument) in
                    self.body.blocks[edge.target].parameters.iter().zip(&edge.arguments)
                {
                    self.arguments.entry(parameter).or_default().push(argument);
                }
            }
        }
    }

    fn add_writes(&mut self, most: usize, wanted: impl Fn(&VariableAccess) -> bool) {
        let receives_argument = |write: &VariableAccess| {
            let variable = &self.body.variables[write.variable];
            write.location.is_none_or(|location| Some(location) == variable.location)
                && self.program.functions[self.function].parameter_names.contains(&variable.name)
        };
        let writes = self
            .body
            .accesses
            .iter()
            .filter(|access| access.write && wanted(access) && !receives_argument(access));
        self.found.facts.extend(writes.take(most).map(|write| assignment(self.program, self.body, write)));
    }

    /// A constant that stands for a variable leaves no trace but the record of the read.
    fn constants_read(&mut self, block: BlockId) {
        let line =
            |location: Option<reachlens_program::Location>| location.map(|location| location.position.line);
        let condition = line(self.body.blocks[block].terminator_location);
        for read in self.body.accesses.iter().filter(|read| !read.write && read.block == block) {
            if matches!(read.value, Operand::Constant(_)) && line(read.location) == condition {
                self.add_writes(1, |write| write.variable == read.variable && write.value == read.value);
            }
        }
    }

    fn trace(&mut self, register: Register) {
        let body = self.body;
        if let Some(arguments) = self.arguments.get(&register).cloned() {
            self.add_writes(1, |write| write.value == Operand::Register(register));
            self.add_writes(MOST_FACTS, |write| {
                body.variables[write.variable].carriers.contains(&register)
                    && arguments.contains(&write.value)
            });
            self.values.extend(arguments);
            return;
        }
        let Some((site, operation)) = self.definition(Operand::Register(register)) else { return };
        self.add_writes(1, |write| write.value == Operand::Register(register));
        match *operation {
            Operation::Load { address, .. } => {
                self.found.reads_memory = true;
                let constant = constant_object(self.program, self.facts, self.function, address);
                self.found.facts.extend(constant.or_else(|| self.store_before(site, address)));
            }
            Operation::Call(ref call) => {
                self.found.calls.extend(direct_callee(body, call));
                let callee = direct_callee(body, call).map(|id| &self.program.functions[id]);
                if let Some(callee) = callee.filter(|callee| callee.span.is_some()) {
                    let statement = Statement::ReturnedBy { function: callee.name.clone() };
                    self.found.facts.push(Fact::new(statement, callee.location));
                }
            }
            Operation::Cast { kind: CastKind::Unsigned | CastKind::SignExtend, value, .. } => {
                self.found
                    .facts
                    .extend(narrow_type(self.program, body, value, register).filter(|_| !self.reshaped));
                self.values.push(value);
            }
            _ => {
                self.reshaped |= !matches!(
                    operation,
                    Operation::Compare { .. } | Operation::Integer { op: IntegerOp::Xor, .. }
                );
                operation.visit_operands(|&operand| self.values.push(operand));
            }
        }
    }

    fn definition(&self, operand: Operand) -> Option<(Site, &'p Operation)> {
        let Operand::Register(register) = operand else { return None };
        let site = *self.results.get(&register)?;
        Some((site, &self.program.instruction(site)?.operation))
    }

    /// The nearest write to the same expression that every run passes before `site`.
    fn store_before(&self, site: Site, address: Operand) -> Option<Fact> {
        let flow = self.facts.control_flow(self.program, self.function);
        let above = std::iter::successors(flow.immediate_dominator(site.block), |&block| {
            flow.immediate_dominator(block)
        });
        let earlier = above.flat_map(|block| self.body.blocks[block].instructions.iter().rev());
        let mut before =
            self.body.blocks[site.block].instructions[..site.index as usize].iter().rev().chain(earlier);
        let store = before.find(|instruction| {
            matches!(instruction.operation, Operation::Store { address: written, .. } if self.is_same(written, address))
        })?;
        Some(Fact::new(Statement::Stored, store.location))
    }

    fn is_same(&self, a: Operand, b: Operand) -> bool {
        use Operation::{Load, Offset};
        match self.definition(a).zip(self.definition(b)).map(|(a, b)| (a.1, b.1)) {
            _ if a == b => true,
            Some((Load { address: a, .. }, Load { address: b, .. })) => self.is_same(*a, *b),
            Some((
                Offset { base: a, bytes: m, scaled: i, .. },
                Offset { base: b, bytes: n, scaled: j, .. },
            )) => m == n && i == j && self.is_same(*a, *b),
            _ => false,
        }
    }
}

fn assignment(program: &Program, body: &Body, write: &VariableAccess) -> Fact {
    let name = Name::of(&body.variables[write.variable]);
    let constant =
        if let Operand::Constant(constant) = write.value { Some(body.constants[constant]) } else { None };
    let value = match constant {
        Some(Constant::Bits(Scalar::Pointer, 0)) => Some(Literal::Null),
        Some(Constant::Bits(Scalar::Integer(width), bits)) => match name.is_signed(&program.types) {
            Some(true) => Some(Literal::Signed(signed(bits, width))),
            Some(false) | None => Some(Literal::Unsigned(bits)),
        },
        _ => None,
    };
    Fact::new(Statement::Assigned { variable: name.text, value }, write.location)
}

fn constant_object(program: &Program, facts: &Facts, function: FunctionId, address: Operand) -> Option<Fact> {
    let Root::Global(id) = facts.root(program, function, address) else { return None };
    let definition = &program.globals[id];
    if definition.name.is_empty() || !facts.keeps_initial_value(program, id) {
        return None;
    }
    let global = definition.name.clone();
    let statement = if definition.constant {
        Statement::ConstantContents { global }
    } else {
        Statement::NeverWritten { global }
    };
    Some(Fact::new(statement, definition.location))
}

/// The range of a variable that is widened into `result`.
fn narrow_type(program: &Program, body: &Body, value: Operand, result: Register) -> Option<Fact> {
    let (Scalar::Integer(width), Scalar::Integer(wider)) = (body.scalar(value), body.registers[result])
    else {
        return None;
    };
    if width >= wider.min(32) {
        return None;
    }
    let variable = &body.variables[body.accesses.iter().find(|access| access.value == value)?.variable];
    let CType::Integer { signed: is_signed, .. } = *program.types.resolve(variable.ty?) else {
        return None;
    };
    let highest = mask(width) >> u32::from(is_signed);
    let lowest = if is_signed { -(highest as i128) - 1 } else { 0 };
    let statement = Statement::LimitedByType { variable: variable.name.clone(), lowest, highest };
    Some(Fact::new(statement, variable.location))
}
