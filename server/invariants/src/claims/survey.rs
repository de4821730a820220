//! Reads the code for what is worth guessing: its variables, its comparisons and its constants.
//!
//! Nothing here needs to be true. It takes no notice of when a variable is read, or of which struct it is in.

use std::collections::VecDeque;

use reachlens_program::{
    BlockId, Body, CastKind, Constant, FunctionId, IntegerOp, Operand, Operation, Origin, Predicate, Program,
    Register, Scalar, Site, Terminator, TypeId,
};
use reachlens_results::add_new;
use reachlens_smt::BinaryOp;
use reachlens_smt::bits::signed;
use rustc_hash::{FxHashMap, FxHashSet};

use super::formula::{Cell, Condition, Expression, Holder, Source, Variable};
use crate::callee::CallKind;
use crate::definitions::{Definitions, bits, constant, operations};
use crate::managed::is_same_record;
use crate::surroundings::World;

const DEEPEST_EXPRESSION: u32 = 5;
const MOST_CONSTANTS: usize = 10;
/// How many values near a variable are searched for constants and for other variables.
const NEIGHBOURHOOD: usize = 150;

/// A value that is passed along, or compared with another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    Register(FunctionId, Register),
    Variable(Variable),
}

#[derive(Clone, Copy, PartialEq)]
pub struct Number {
    pub value: i128,
    /// The variable may be given this value, or be tested for it. Otherwise it is only a bound.
    pub is_exact: bool,
}

#[derive(Default)]
pub struct Survey {
    /// The cells of globals and of structs that each function itself reads or writes.
    pub cells: FxHashMap<FunctionId, Vec<Variable>>,
    /// All of those, in the order in which they were met.
    pub all_cells: Vec<Variable>,
    /// The comparisons that speak only of such cells.
    pub comparisons: Vec<Condition>,
    /// Each function's comparisons that speak of its parameters, and otherwise only of globals.
    pub of_parameters: FxHashMap<FunctionId, Vec<Condition>>,
    /// The cells that are given their own value, plus or minus something.
    pub counters: FxHashSet<Variable>,
    records: Vec<TypeId>,
    links: FxHashMap<Node, Vec<Node>>,
    numbers: FxHashMap<Node, Vec<Number>>,
}

/// How to speak of memory behind a pointer.
#[derive(Clone, Copy, PartialEq)]
enum Naming {
    ByType,
    ByParameter,
}

struct Reader<'a> {
    world: &'a World<'a>,
    program: &'a Program,
    function: FunctionId,
    body: &'a Body,
    definitions: Definitions<'a>,
    survey: &'a mut Survey,
}

impl Survey {
    pub fn new(world: &World) -> Self {
        let (program, mut survey) = (world.effects.pointers.program, Self::default());
        for function in world.effects.pointers.reached() {
            if program.functions[function].origin != Origin::Library {
                let (body, definitions) = (program.body(function), Definitions::new(program, function));
                Reader { world, program, function, body, definitions, survey: &mut survey }.read();
            }
        }
        survey
    }

    /// The one type that stands for this struct in all files, if the code uses its fields.
    pub fn record(&self, program: &Program, ty: TypeId) -> Option<TypeId> {
        self.records.iter().copied().find(|&known| is_same_record(&program.types, known, ty))
    }

    /// The constants that the variable may be given or compared with, the nearest first.
    pub fn constants(&self, variable: Variable) -> Vec<Number> {
        let mut found = Vec::<Number>::new();
        for node in self.near(variable) {
            for &number in self.numbers.get(&node).into_iter().flatten() {
                let is_full = found.len() == MOST_CONSTANTS;
                match found.iter_mut().find(|known| known.value == number.value) {
                    Some(known) => known.is_exact |= number.is_exact,
                    None if !is_full => found.push(number),
                    None => {}
                }
            }
        }
        found
    }

    /// The variables that are computed from this one or compared with it, and the other way round.
    pub fn relatives(&self, variable: Variable) -> Vec<Variable> {
        let relative = |node| if let Node::Variable(other) = node { Some(other) } else { None };
        self.near(variable).into_iter().skip(1).filter_map(relative).collect()
    }

    fn near(&self, variable: Variable) -> Vec<Node> {
        let (mut order, mut seen) = (Vec::new(), FxHashSet::default());
        let mut pending = VecDeque::from([Node::Variable(variable)]);
        while let Some(node) = pending.pop_front().filter(|_| order.len() < NEIGHBOURHOOD) {
            if seen.insert(node) {
                order.push(node);
                pending.extend(self.links.get(&node).into_iter().flatten());
            }
        }
        order
    }
}

impl Reader<'_> {
    fn read(&mut self) {
        let (function, body) = (self.function, self.body);
        for (&register, index) in body.blocks[BlockId::ENTRY].parameters.iter().zip(0..) {
            let argument =
                Variable { source: Source::Argument(function, index), scalar: body.registers[register] };
            self.link(Node::Variable(argument), Operand::Register(register), true);
        }
        for (site, operation) in operations(self.program, function) {
            self.operation(site, operation);
        }
        for block in body.blocks.iter() {
            for edge in block.terminator.edges() {
                for (&parameter, &argument) in body.blocks[edge.target].parameters.iter().zip(&edge.arguments)
                {
                    self.link(Node::Register(function, parameter), argument, true);
                }
            }
            match block.terminator {
                Terminator::Switch { value: Operand::Register(register), ref cases, .. } => {
                    for &case in cases {
                        let value = signed(case, self.width(Operand::Register(register)));
                        self.note(Node::Register(function, register), Number { value, is_exact: true });
                    }
                }
                Terminator::Return(ref values) if values.len() == 1 => {
                    let result =
                        Variable { source: Source::Result(function), scalar: body.scalar(values[0]) };
                    self.link(Node::Variable(result), values[0], true);
                }
                _ => {}
            }
        }
    }

    fn operation(&mut self, site: Site, operation: &Operation) {
        let function = self.function;
        let node = |register| Node::Register(function, register);
        match *operation {
            Operation::Load { result, address, .. } => {
                self.access(site, address, Operand::Register(result));
            }
            Operation::Store { address, value, .. } => {
                if let Some(cell) = self.access(site, address, value)
                    && self.is_step_from(cell, value, DEEPEST_EXPRESSION)
                {
                    self.survey.counters.insert(cell);
                }
            }
            Operation::Cast { result, value, .. } => self.link(node(result), value, true),
            Operation::Select { result, if_true, if_false, .. } => {
                self.link(node(result), if_true, true);
                self.link(node(result), if_false, true);
            }
            Operation::Integer { result, op, lhs, rhs, .. } => match op {
                IntegerOp::Add | IntegerOp::Sub => {
                    for operand in [lhs, rhs].into_iter().filter(|it| matches!(it, Operand::Register(_))) {
                        self.link(node(result), operand, false);
                    }
                }
                IntegerOp::And | IntegerOp::UnsignedRem | IntegerOp::SignedRem => {
                    self.link(node(result), rhs, false)
                }
                _ => {}
            },
            Operation::Compare { predicate, lhs, rhs, .. } => {
                let is_exact = matches!(predicate, Predicate::Equal | Predicate::NotEqual);
                match (lhs, rhs) {
                    (Operand::Register(register), other) | (other, Operand::Register(register)) => {
                        self.link(node(register), other, is_exact);
                    }
                    _ => {}
                }
                self.comparison(predicate, lhs, rhs);
            }
            Operation::Call(ref call) => self.call(site, call),
            _ => {}
        }
    }

    fn call(&mut self, site: Site, call: &reachlens_program::Call) {
        let callees = self.world.effects.pointers.callees.get(&site).into_iter().flatten();
        for callee in callees.filter(|callee| callee.1 == CallKind::Body).filter_map(|callee| callee.0) {
            if self.program.functions[callee].origin == Origin::Library {
                continue;
            }
            for (argument, index) in call.arguments.iter().zip(0..) {
                let (source, scalar) = (Source::Argument(callee, index), self.body.scalar(argument.value));
                self.link(Node::Variable(Variable { source, scalar }), argument.value, true);
            }
            if let [result] = call.results[..] {
                let variable =
                    Variable { source: Source::Result(callee), scalar: self.body.registers[result] };
                self.link(Node::Variable(variable), Operand::Register(result), true);
            }
        }
    }

    fn access(&mut self, site: Site, address: Operand, value: Operand) -> Option<Variable> {
        let scalar = self.body.scalar(value);
        for &element in self.world.elements.at.get(&site).into_iter().flatten() {
            self.link(Node::Variable(Variable { source: Source::Element(element), scalar }), value, true);
        }
        let variable = self.cell(site, address, scalar, Naming::ByType)?;
        self.link(Node::Variable(variable), value, true);
        add_new(self.survey.cells.entry(self.function).or_default(), &[variable]);
        add_new(&mut self.survey.all_cells, &[variable]);
        Some(variable)
    }

    fn is_step_from(&mut self, cell: Variable, value: Operand, depth: u32) -> bool {
        match self.definitions.of(value) {
            Some(&Operation::Integer { op: IntegerOp::Add | IntegerOp::Sub, lhs, .. }) => {
                let mut is_from_cell = false;
                if let Some(base) = self.expression(lhs, Naming::ByType, DEEPEST_EXPRESSION) {
                    base.visit(&mut |variable| is_from_cell |= variable == cell);
                }
                is_from_cell
            }
            Some(&(Operation::Cast { value, .. } | Operation::Integer { lhs: value, .. })) if depth > 0 => {
                self.is_step_from(cell, value, depth - 1)
            }
            _ => false,
        }
    }

    fn comparison(&mut self, predicate: Predicate, lhs: Operand, rhs: Operand) {
        for naming in [Naming::ByType, Naming::ByParameter] {
            let [Some(left), Some(right)] =
                [lhs, rhs].map(|side| self.expression(side, naming, DEEPEST_EXPRESSION))
            else {
                continue;
            };
            let condition = Condition::Compare(predicate, left, right);
            let is_global = |it: &Variable| matches!(it.cell(), Some(Cell { holder: Holder::Global(_), .. }));
            if naming == Naming::ByType {
                add_new(&mut self.survey.comparisons, &[condition]);
            } else if !condition.variables().iter().all(is_global) {
                add_new(self.survey.of_parameters.entry(self.function).or_default(), &[condition]);
            }
        }
    }

    fn expression(&mut self, operand: Operand, naming: Naming, depth: u32) -> Option<Expression> {
        let (scalar, width) = (self.body.scalar(operand), self.width(operand));
        if matches!(scalar, Scalar::Float(_)) {
            return None;
        } else if let Some(bits) = bits(self.body, operand) {
            return Some(Expression::Constant { bits, width });
        } else if let Some(index) = self.parameter(operand).filter(|_| naming == Naming::ByParameter) {
            return Some(Variable { source: Source::Argument(self.function, index), scalar }.into());
        }
        let ((site, operation), depth) = (self.definitions.with_site(operand)?, depth.checked_sub(1)?);
        match *operation {
            Operation::Load { address, .. } => self.cell(site, address, scalar, naming).map(Expression::from),
            Operation::Cast { kind: kind @ (CastKind::Unsigned | CastKind::SignExtend), value, .. } => {
                let value = Box::new(self.expression(value, naming, depth)?);
                Some(Expression::Resized { value, width, signed: kind == CastKind::SignExtend })
            }
            Operation::Integer { op, lhs, rhs, .. } => {
                let op = match op {
                    IntegerOp::Add => BinaryOp::Add,
                    IntegerOp::Sub => BinaryOp::Sub,
                    IntegerOp::And => BinaryOp::And,
                    IntegerOp::Or => BinaryOp::Or,
                    // The solver may stall on these, unless one operand is a constant.
                    _ if bits(self.body, rhs).is_none_or(|bits| bits == 0) => return None,
                    IntegerOp::Mul => BinaryOp::Mul,
                    IntegerOp::UnsignedRem => BinaryOp::UnsignedRem,
                    IntegerOp::SignedRem => BinaryOp::SignedRem,
                    _ => return None,
                };
                let left = self.expression(lhs, naming, depth)?;
                Some(Expression::binary(op, left, self.expression(rhs, naming, depth)?))
            }
            _ => None,
        }
    }

    /// The cell that the load or store at `site` accesses.
    fn cell(&mut self, site: Site, mut address: Operand, scalar: Scalar, naming: Naming) -> Option<Variable> {
        let is_unsteady =
            matches!(self.program.instruction(site)?.operation, Operation::Load { volatile: true, .. })
                && self.world.declared_volatile(site).is_none();
        let width = scalar.width(self.program.target.pointer_bits);
        if is_unsteady || matches!(scalar, Scalar::Float(_)) || !matches!(width, 8 | 16 | 32 | 64) {
            return None;
        }
        let (mut offset, mut outermost) = (0i64, None);
        while let Some(&Operation::Offset { base, bytes, ref scaled, view, .. }) =
            self.definitions.of(address)
        {
            if !scaled.is_empty() {
                break;
            }
            (address, offset) = (base, offset.checked_add(bytes)?);
            outermost = view.map(|view| (view, offset)).or(outermost);
        }
        let (holder, offset, size) = match (constant(self.body, address), naming) {
            (Some(Constant::Global(id, start)), _) => {
                let global = Some(&self.program.globals[id]).filter(|global| !global.constant)?;
                (Holder::Global(id), start.checked_add(offset)?, global.size?)
            }
            (_, Naming::ByParameter) => {
                (Holder::Parameter(self.function, self.parameter(address)?), offset, 1 << 20)
            }
            (_, Naming::ByType) => {
                let (view, offset) = outermost?;
                let record = self.survey.record(self.program, view).unwrap_or(view);
                add_new(&mut self.survey.records, &[record]);
                (Holder::Struct(record), offset, self.program.types.size(record)?)
            }
        };
        let fits = (0..=size as i64 - i64::from(width / 8)).contains(&offset);
        fits.then_some(Variable { source: Source::Cell(Cell { holder, offset }), scalar })
    }

    fn parameter(&self, operand: Operand) -> Option<u32> {
        let mut parameters = self.body.blocks[BlockId::ENTRY].parameters.iter();
        parameters.position(|&parameter| Operand::Register(parameter) == operand).map(|index| index as u32)
    }

    fn width(&self, operand: Operand) -> u32 {
        self.body.scalar(operand).width(self.program.target.pointer_bits)
    }

    fn link(&mut self, node: Node, operand: Operand, is_exact: bool) {
        if !matches!(self.body.scalar(operand), Scalar::Integer(2..)) {
            return;
        }
        if let Operand::Register(register) = operand {
            let other = Node::Register(self.function, register);
            self.survey.links.entry(node).or_default().push(other);
            self.survey.links.entry(other).or_default().push(node);
        } else if let Some(bits) = bits(self.body, operand) {
            self.note(node, Number { value: signed(bits, self.width(operand)), is_exact });
        }
    }

    fn note(&mut self, node: Node, number: Number) {
        self.survey.numbers.entry(node).or_default().push(number);
    }
}
