//! For each register of one function, the nodes that its value may come from.

use std::collections::BTreeMap;

use reachlens_facts::direct_callee;
use reachlens_program::graph::ControlFlow;
use reachlens_program::{
    BlockId, Body, Call, Constant, FunctionId, IdVec, IntegerOp, Operand, Operation, Program, Register,
    Scalar, TypeId,
};
use rustc_hash::FxHashSet;

use super::calls;
use super::graph::{Flow, Node, Source};
use crate::names::Words;
use crate::types::{Prototype, TypeQuestions};

/// A value that mixes more nodes says little about any of them.
const MOST_SOURCES: usize = 10;

pub struct Sources<'a> {
    pub program: &'a Program,
    pub function: FunctionId,
    pub body: &'a Body,
    pub definitions: IdVec<Register, Option<&'a Operation>>,
    registers: IdVec<Register, Vec<Source>>,
    carried: FxHashSet<Operand>,
    /// What is stored in each local variable that lives in memory, by byte.
    pub cells: BTreeMap<(Register, i64), Vec<Source>>,
}

/// Returns whether `into` changed.
fn merge(into: &mut Vec<Source>, new: impl IntoIterator<Item = Source>) -> bool {
    let mut has_changed = false;
    for source in new {
        let has_room = into.len() < MOST_SOURCES;
        match into.iter_mut().find(|known| known.node == source.node) {
            Some(known) if known.is_exact && *known != source => known.is_exact = false,
            None if has_room => into.push(source),
            _ => continue,
        }
        has_changed = true;
    }
    has_changed
}

impl<'a> Sources<'a> {
    pub fn new(program: &'a Program, graph: &ControlFlow, function: FunctionId, flow: &Flow) -> Self {
        let body = program.body(function);
        let mut definitions = body.registers.map(|_| None);
        for operation in body.operations() {
            operation.results().iter().for_each(|&result| definitions[result] = Some(operation));
        }
        let registers = body.registers.map(|_| Vec::new());
        let edges = body.blocks.iter().flat_map(|block| block.terminator.edges());
        let carried = edges.flat_map(|edge| &edge.arguments).copied().collect();
        let mut this =
            Self { program, function, body, definitions, registers, carried, cells: BTreeMap::new() };
        for (index, &register) in body.blocks[BlockId::ENTRY].parameters.iter().enumerate() {
            let position = calls::position_of(&program.functions[function], index);
            this.registers[register].extend(position.map(|at| Source::of(Node::Parameter(function, at))));
        }
        for head in loop_heads(graph, body) {
            for &register in &body.blocks[head].parameters {
                if body.registers[register] != Scalar::Pointer {
                    this.registers[register].push(Source::of(Node::Counter(function, register)));
                }
            }
        }
        while this.propagate(graph, flow) {}
        this
    }

    fn propagate(&mut self, graph: &ControlFlow, flow: &Flow) -> bool {
        let (body, mut has_changed) = (self.body, false);
        for &block in &graph.reverse_postorder {
            for instruction in &body.blocks[block].instructions {
                match instruction.operation {
                    Operation::Store { address, value, .. } => {
                        for cell in self.cells_at(address) {
                            let stored = self.of(value);
                            has_changed |= merge(self.cells.entry(cell).or_default(), stored);
                        }
                    }
                    ref operation => {
                        if let &[result] = operation.results() {
                            let sources = self.of_result(operation, result, flow);
                            has_changed |= merge(&mut self.registers[result], sources);
                        }
                    }
                }
            }
            for edge in body.blocks[block].terminator.edges() {
                for (&parameter, &argument) in body.blocks[edge.target].parameters.iter().zip(&edge.arguments)
                {
                    let sources = self.of(argument);
                    has_changed |= merge(&mut self.registers[parameter], sources);
                }
            }
        }
        has_changed
    }

    fn of_result(&self, operation: &Operation, result: Register, flow: &Flow) -> Vec<Source> {
        let moved = |operand, bytes, is_exact| -> Vec<Source> {
            self.of(operand).into_iter().map(|source| source.moved(bytes, is_exact)).collect()
        };
        match *operation {
            Operation::Cast { value, .. } => self.of(value),
            Operation::Select { if_true, if_false, .. } => [self.of(if_true), self.of(if_false)].concat(),
            Operation::Offset { base, bytes, ref scaled, .. } => {
                let constant = |&(index, stride): &(Operand, i64)| self.number(index)?.checked_mul(stride);
                let bytes = scaled.iter().filter_map(constant).fold(bytes, i64::saturating_add);
                moved(base, bytes, scaled.iter().all(|index| constant(index).is_some()))
            }
            Operation::Integer { op, lhs, rhs, .. } => match (op, self.number(rhs)) {
                (IntegerOp::Add, Some(amount)) => moved(lhs, amount, true),
                (IntegerOp::Sub, Some(amount)) => moved(lhs, amount.saturating_neg(), true),
                (IntegerOp::Add | IntegerOp::Mul, None) => {
                    [moved(lhs, 0, false), moved(rhs, 0, false)].concat()
                }
                _ => moved(lhs, 0, false),
            },
            Operation::Allocate { .. } => vec![Source::of(Node::Stack(self.function, result))],
            Operation::Load { address, .. } => {
                let stored = self.cells_at(address).into_iter().filter_map(|cell| self.cells.get(&cell));
                self.holders(address).into_iter().map(Source::of).chain(stored.flatten().copied()).collect()
            }
            Operation::Call(ref call) => self.of_call(call, result, flow),
            _ => Vec::new(),
        }
    }

    fn of_call(&self, call: &Call, result: Register, flow: &Flow) -> Vec<Source> {
        let made = Source::of(Node::Made(self.function, result));
        let is_pointer = self.body.registers[result] == Scalar::Pointer;
        let Some(callee) = direct_callee(self.body, call) else {
            let allocates = is_pointer && self.names(call.callee).iter().any(Words::suggests_allocator);
            return if allocates { vec![made] } else { Vec::new() };
        };
        if is_pointer && calls::allocates(self.program, callee) {
            return vec![made];
        }
        let Some(results) = flow.results.get(&callee) else { return Vec::new() };
        let mut sources = if results.is_made { vec![made] } else { Vec::new() };
        for &(position, path) in &results.parameters {
            let given = self.argument(call, callee, position).map(|argument| self.of(argument));
            sources
                .extend(given.into_iter().flatten().map(|source| source.moved(path.offset, path.is_exact)));
        }
        sources
    }

    pub fn of(&self, operand: Operand) -> Vec<Source> {
        match operand {
            Operand::Register(register) => self.registers[register].clone(),
            Operand::Constant(id) => match self.body.constants[id] {
                Constant::Global(global, offset) => {
                    vec![Source::of(Node::Static(global)).moved(offset, true)]
                }
                _ => Vec::new(),
            },
        }
    }

    pub fn argument(&self, call: &Call, callee: FunctionId, position: u32) -> Option<Operand> {
        let callee = &self.program.functions[callee];
        let index =
            (0..callee.parameters.len()).find(|&at| calls::position_of(callee, at) == Some(position))?;
        Some(call.arguments.get(index)?.value)
    }

    /// The value of a constant, read as signed.
    pub fn number(&self, operand: Operand) -> Option<i64> {
        let Operand::Constant(id) = operand else { return None };
        let Constant::Bits(scalar, bits) = self.body.constants[id] else { return None };
        let unused = 128 - scalar.width(self.program.target.pointer_bits);
        (((bits << unused) as i128) >> unused).try_into().ok()
    }

    pub fn definition(&self, operand: Operand) -> Option<&'a Operation> {
        let Operand::Register(register) = operand else { return None };
        self.definitions[register]
    }

    /// Whether an edge hands the register on to another block, as the step of a loop does.
    pub fn is_carried(&self, register: Register) -> bool {
        self.carried.contains(&Operand::Register(register))
    }

    fn cells_at(&self, address: Operand) -> Vec<(Register, i64)> {
        let cell = |source: Source| match source.node {
            Node::Stack(_, variable) => Some((variable, source.offset)),
            _ => None,
        };
        self.of(address).into_iter().filter_map(cell).collect()
    }

    /// The nodes that an access at this address reads or writes.
    pub fn holders(&self, address: Operand) -> Vec<Node> {
        let types = &self.program.types;
        let field = |ty: TypeId, offset: i64| {
            types.field_at(ty, offset.try_into().ok()?).map(|(record, index)| Node::Field(record, index))
        };
        let mut holders: Vec<_> =
            self.place(address).and_then(|(ty, at)| field(ty, at)).into_iter().collect();
        for source in self.of(address) {
            match source.node {
                Node::Parameter(function, at) => holders.push(Node::Behind(function, at, source.offset)),
                Node::Static(global) if holders.is_empty() => {
                    let inside = self.program.globals[global].ty.and_then(|ty| field(ty, source.offset));
                    holders.push(inside.unwrap_or(Node::Global(global)));
                }
                _ => {}
            }
        }
        holders
    }

    /// The struct that the source treats the address as lying in, and the byte within it.
    fn place(&self, mut address: Operand) -> Option<(TypeId, i64)> {
        let mut offset = 0i64;
        loop {
            let &Operation::Offset { base, bytes, view, .. } = self.definition(address)? else { return None };
            offset = offset.saturating_add(bytes);
            if let Some(view) = view {
                let size = i64::try_from(self.program.types.size(view)?).ok()?;
                return Some((view, offset.checked_rem_euclid(size)?));
            }
            address = base;
        }
    }

    /// The names of the parameters, fields and globals that the value comes from.
    pub fn names(&self, operand: Operand) -> Vec<Words> {
        let program = self.program;
        let name = |source: Source| match source.node {
            Node::Parameter(function, at) => Some(Prototype::of(program, function)?.parameter_name(at)),
            Node::Field(record, index) => {
                Some(program.types.record(record)?.fields[index as usize].name.as_str())
            }
            Node::Global(global) => Some(program.globals[global].name.as_str()),
            _ => None,
        };
        self.of(operand).into_iter().filter_map(name).map(Words::of).collect()
    }
}

/// The blocks that an edge leads back to.
pub fn loop_heads(graph: &ControlFlow, body: &Body) -> Vec<BlockId> {
    let mut is_passed = body.blocks.map(|_| false);
    let mut heads = Vec::new();
    for &block in &graph.reverse_postorder {
        if graph.predecessors[block].iter().any(|&before| !is_passed[before]) {
            heads.push(block);
        }
        is_passed[block] = true;
    }
    heads
}
