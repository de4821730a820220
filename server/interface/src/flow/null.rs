//! Whether a function copes with a null pointer for a parameter.
//!
//! Constants are propagated through the function with that parameter null and all else unknown. A path ends where
//! it uses the pointer or fails an assertion. The parameter may be null if a path tests it and then returns.

use reachlens_facts::direct_callee;
use reachlens_program::graph::ControlFlow;
use reachlens_program::{
    ArgumentKind, BlockId, Body, Call, CastKind, Constant, Edge, Function, FunctionId, IdVec, IntegerOp,
    Operand, Operation, Predicate, Program, Register, Terminator,
};
use reachlens_semantics::{Builtin, Callee, classify};
use rustc_hash::{FxHashMap, FxHashSet};

use super::calls;

/// The pointer is followed through so many nested calls.
const MOST_DEPTH: u32 = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Value {
    /// The parameter.
    Null,
    Number(u128),
    Unknown,
}

/// What a call does with a null argument.
#[derive(Clone, Copy)]
struct Summary {
    /// `None` if it never returns.
    result: Option<Value>,
    tests: bool,
}

const HARMLESS: Summary = Summary { result: Some(Value::Unknown), tests: false };
const FATAL: Summary = Summary { result: None, tests: false };

pub struct NullTests<'a> {
    program: &'a Program,
    summaries: FxHashMap<(FunctionId, usize), Summary>,
    depth: u32,
}

impl<'a> NullTests<'a> {
    pub fn new(program: &'a Program) -> Self {
        Self { program, summaries: FxHashMap::default(), depth: 0 }
    }

    pub fn accepts_null(&mut self, id: FunctionId, position: u32) -> bool {
        let function = &self.program.functions[id];
        let index =
            (0..function.parameters.len()).find(|&at| calls::position_of(function, at) == Some(position));
        index.is_some_and(|index| self.summary(id, index).tests)
    }

    /// `index` is that of the IR parameter.
    fn summary(&mut self, id: FunctionId, index: usize) -> Summary {
        let function = &self.program.functions[id];
        if let Some(&known) = self.summaries.get(&(id, index)) {
            return known;
        }
        if calls::is_library(function) {
            let is_harmless = matches!(classify(function), Callee::Builtin(Builtin::Free | Builtin::Realloc));
            return if is_harmless { HARMLESS } else { FATAL };
        }
        let Some(body) = function.body.as_ref().filter(|_| self.depth < MOST_DEPTH) else { return HARMLESS };
        self.summaries.insert((id, index), HARMLESS);
        self.depth += 1;
        let summary = Propagation::new(body, index).run(self);
        self.depth -= 1;
        self.summaries.insert((id, index), summary);
        summary
    }
}

struct Propagation<'a> {
    body: &'a Body,
    values: IdVec<Register, Option<Value>>,
    /// The local variables in memory that hold the parameter.
    cells: FxHashSet<Operand>,
    /// For each block that is reached, the blocks that lead to it.
    reached: IdVec<BlockId, Option<Vec<BlockId>>>,
    testing: FxHashSet<BlockId>,
    has_changed: bool,
}

fn join(known: Option<Value>, new: Value) -> Value {
    if known.is_none_or(|known| known == new) { new } else { Value::Unknown }
}

impl<'a> Propagation<'a> {
    fn new(body: &'a Body, index: usize) -> Self {
        let mut values = body.registers.map(|_| None);
        for (at, &register) in body.blocks[BlockId::ENTRY].parameters.iter().enumerate() {
            values[register] = Some(if at == index { Value::Null } else { Value::Unknown });
        }
        let mut reached = body.blocks.map(|_| None);
        reached[BlockId::ENTRY] = Some(Vec::new());
        Self {
            body,
            values,
            cells: FxHashSet::default(),
            reached,
            testing: FxHashSet::default(),
            has_changed: true,
        }
    }

    fn run(mut self, tests: &mut NullTests) -> Summary {
        let (mut result, mut returning) = (None, Vec::new());
        while std::mem::take(&mut self.has_changed) {
            for (id, block) in self.body.blocks.enumerate() {
                if self.reached[id].is_none()
                    || !block.instructions.iter().all(|it| self.survives(&it.operation, id, tests))
                {
                    continue;
                }
                if let Terminator::Return(values) = &block.terminator {
                    result = Some(join(result, values.first().map_or(Value::Unknown, |&it| self.value(it))));
                    returning.push(id);
                }
                self.feasible(&block.terminator).iter().for_each(|edge| self.follow(id, edge));
            }
        }
        let mut can_return = FxHashSet::default();
        while let Some(block) = returning.pop() {
            if can_return.insert(block) {
                returning.extend(self.reached[block].iter().flatten());
            }
        }
        Summary { result, tests: !can_return.is_disjoint(&self.testing) }
    }

    fn value(&self, operand: Operand) -> Value {
        match operand {
            Operand::Register(register) => self.values[register].unwrap_or(Value::Unknown),
            Operand::Constant(id) => match self.body.constants[id] {
                Constant::Bits(_, bits) => Value::Number(bits),
                _ => Value::Unknown,
            },
        }
    }

    fn number(&self, operand: Operand) -> Option<u128> {
        match self.value(operand) {
            Value::Null => Some(0),
            Value::Number(number) => Some(number),
            Value::Unknown => None,
        }
    }

    fn set(&mut self, register: Register, value: Value) {
        let joined = Some(join(self.values[register], value));
        self.has_changed |= std::mem::replace(&mut self.values[register], joined) != joined;
    }

    fn feasible(&self, terminator: &'a Terminator) -> &'a [Edge] {
        let Terminator::Branch { condition, edges } = terminator else { return terminator.edges() };
        match self.number(*condition) {
            Some(truth) => std::slice::from_ref(&edges[usize::from(truth == 0)]),
            None => edges,
        }
    }

    fn follow(&mut self, from: BlockId, edge: &Edge) {
        let earlier = self.reached[edge.target].get_or_insert_default();
        if !earlier.contains(&from) {
            earlier.push(from);
            self.has_changed = true;
        }
        for (&parameter, &argument) in self.body.blocks[edge.target].parameters.iter().zip(&edge.arguments) {
            self.set(parameter, self.value(argument));
        }
    }

    /// Evaluates the operation, and says whether the path goes on.
    fn survives(&mut self, operation: &Operation, block: BlockId, tests: &mut NullTests) -> bool {
        let is_null = |operand| self.value(operand) == Value::Null;
        let value = match *operation {
            Operation::Load { address, .. }
            | Operation::Store { address, .. }
            | Operation::Offset { base: address, .. }
            | Operation::Fill { destination: address, .. }
                if is_null(address) =>
            {
                return false;
            }
            Operation::Copy { destination, source, .. } => return !is_null(destination) && !is_null(source),
            Operation::Check { holds, .. } => return self.number(holds) != Some(0),
            Operation::Store { address, value, .. } => {
                self.has_changed |= is_null(value) && self.cells.insert(address);
                return true;
            }
            Operation::Load { address, .. } if self.cells.contains(&address) => Value::Null,
            Operation::Cast { kind: CastKind::Unsigned, value, .. } => match self.value(value) {
                Value::Number(128..) => Value::Unknown,
                value => value,
            },
            Operation::Compare { predicate, lhs, rhs, .. } => {
                let numbers = self.number(lhs).zip(self.number(rhs));
                if numbers.is_some() && (is_null(lhs) || is_null(rhs)) {
                    self.testing.insert(block);
                }
                let width = self.body.scalar(lhs).width(tests.program.target.pointer_bits);
                numbers.map_or(Value::Unknown, |(a, b)| Value::Number(compare(predicate, a, b, width).into()))
            }
            Operation::Integer { op, lhs, rhs, .. } => match (op, self.number(lhs), self.number(rhs)) {
                (IntegerOp::Xor, Some(a), Some(b)) => Value::Number(a ^ b),
                (IntegerOp::And, Some(0), _) | (IntegerOp::And, _, Some(0)) => Value::Number(0),
                _ => Value::Unknown,
            },
            Operation::Select { condition, if_true, if_false, .. } => match self.number(condition) {
                Some(truth) => self.value(if truth == 0 { if_false } else { if_true }),
                None => Value::Unknown,
            },
            Operation::Call(ref call) => {
                let Summary { result: Some(result), tests } = self.call(call, tests) else { return false };
                if tests {
                    self.testing.insert(block);
                }
                if call.results.len() == 1 { result } else { Value::Unknown }
            }
            _ => Value::Unknown,
        };
        operation.results().iter().for_each(|&result| self.set(result, value));
        true
    }

    fn call(&self, call: &Call, tests: &mut NullTests) -> Summary {
        let callee = direct_callee(self.body, call);
        if self.value(call.callee) == Value::Null
            || callee.is_some_and(|id| ends_path(&tests.program.functions[id]))
        {
            return FATAL;
        }
        let null = call.arguments.iter().position(|argument| self.value(argument.value) == Value::Null);
        match null.zip(callee) {
            Some((index, _)) if call.arguments[index].kind != ArgumentKind::Plain => FATAL,
            Some((index, callee)) => tests.summary(callee, index),
            None => HARMLESS,
        }
    }
}

fn ends_path(callee: &Function) -> bool {
    callee.noreturn || calls::is_failure(callee)
}

fn compare(predicate: Predicate, a: u128, b: u128, width: u32) -> bool {
    let signed = |bits: u128| (bits << (128 - width)) as i128;
    match predicate {
        Predicate::Equal => a == b,
        Predicate::NotEqual => a != b,
        Predicate::UnsignedLess => a < b,
        Predicate::UnsignedLessOrEqual => a <= b,
        Predicate::SignedLess => signed(a) < signed(b),
        Predicate::SignedLessOrEqual => signed(a) <= signed(b),
    }
}

/// The conditions of checks, and of the branches with an edge that can only lead to a failure or an endless loop.
pub fn asserted_conditions(program: &Program, graph: &ControlFlow, body: &Body) -> FxHashSet<Register> {
    let fails = body.blocks.map(|block| {
        block.instructions.iter().any(|instruction| {
            let Operation::Call(call) = &instruction.operation else { return false };
            direct_callee(body, call).is_some_and(|callee| ends_path(&program.functions[callee]))
        })
    });
    let returning =
        body.blocks.enumerate().filter(|(_, block)| matches!(block.terminator, Terminator::Return(_)));
    let mut pending: Vec<_> = returning.map(|(id, _)| id).collect();
    let mut can_return = body.blocks.map(|_| false);
    while let Some(block) = pending.pop() {
        if !fails[block] && !std::mem::replace(&mut can_return[block], true) {
            pending.extend(&graph.predecessors[block]);
        }
    }
    let asserted = body.blocks.iter().filter_map(|block| match block.terminator {
        Terminator::Branch { condition: Operand::Register(condition), ref edges } => {
            edges.iter().any(|edge| !can_return[edge.target]).then_some(condition)
        }
        _ => None,
    });
    let checked = body.operations().filter_map(|operation| match *operation {
        Operation::Check { holds: Operand::Register(condition), .. } => Some(condition),
        _ => None,
    });
    asserted.chain(checked).collect()
}
