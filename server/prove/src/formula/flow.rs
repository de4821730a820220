//! Runs the blocks of a function in topological order, and merges the paths that meet at each.

use std::ops::Range;
use std::rc::Rc;

use reachlens_facts::{Latitude, execute_with_latitude};
use reachlens_program::graph::Loops;
use reachlens_program::{BlockId, Body, FunctionId, IdVec, Operand, Register, Scalar, Site, Terminator};
use reachlens_semantics::Machine;
use reachlens_smt::{BinaryOp, Term};

use super::encoder::{Arrival, Encoder, Frame, State, Stop};
use super::value::Value;
use super::{Aim, Turn, Way, Why};

pub struct Shape {
    /// A slot in the state for each register that is read outside the loop that sets it.
    pub outliving: IdVec<Register, Option<usize>>,
    slots: usize,
    pub size: usize,
}

/// The effort of encoding one.
const INSTRUCTION: std::time::Duration = std::time::Duration::from_micros(6);

impl Shape {
    fn new(body: &Body, loops: &Loops) -> Self {
        let mut homes = body.registers.map(|_| None);
        for (id, block) in body.blocks.enumerate() {
            let results = block.instructions.iter().flat_map(|instruction| instruction.operation.results());
            for &register in results.chain(&block.parameters) {
                homes[register] = loops.innermost(id);
            }
        }
        let mut shape = Self { outliving: body.registers.map(|_| None), slots: 0, size: 0 };
        for (id, block) in body.blocks.enumerate() {
            shape.size += block.instructions.len() + 1;
            let mut visit = |operand: &Operand| {
                if let Operand::Register(register) = *operand
                    && homes[register].is_some_and(|home| !loops.contains(home, id))
                    && shape.outliving[register].is_none()
                {
                    shape.outliving[register] = Some(shape.slots);
                    shape.slots += 1;
                }
            };
            block
                .instructions
                .iter()
                .for_each(|instruction| instruction.operation.visit_operands(&mut visit));
            let arguments = block.terminator.edges().iter().flat_map(|edge| &edge.arguments);
            arguments.chain(block.terminator.operands()).for_each(visit);
        }
        shape
    }
}

impl<'a> Encoder<'a> {
    pub fn shape(&mut self, function: FunctionId) -> Rc<Shape> {
        let make =
            || Rc::new(Shape::new(self.program.body(function), self.facts.loops(self.program, function)));
        self.shapes.entry(function).or_insert_with(make).clone()
    }

    /// Runs a body from the current state. Gives the paths that return, merged.
    pub fn run_function(
        &mut self,
        function: FunctionId,
        arguments: Vec<Value>,
        precondition: Option<usize>,
    ) -> Result<Option<Arrival>, Stop> {
        let (body, loops) = (self.program.body(function), self.facts.loops(self.program, function));
        let shape = self.shape(function);
        let callers = std::mem::replace(&mut self.state.outliving, Rc::new(vec![None; shape.slots]));
        let mut waiting = body.blocks.map(|_| Vec::new());
        waiting[BlockId::ENTRY].push(self.arrival(arguments));
        self.frames.push(Frame {
            function,
            body,
            loops,
            shape,
            called_from: self.site,
            precondition,
            registers: body.registers.map(|_| None),
            waiting,
            returns: Vec::new(),
            abandoned: Vec::new(),
            counted: loops.loops.map(|_| false),
            objects: Vec::new(),
        });
        self.run_blocks(0..loops.order.len())?;
        let mut frame = self.frames.pop().expect("the frame was pushed above");
        for &object in frame.objects.iter() {
            self.formula.objects.all[object].died = Some(self.now);
        }
        for arrival in &mut frame.returns {
            arrival.state.outliving = callers.clone();
        }
        (self.site, self.state.outliving) = (frame.called_from, callers);
        Ok(self.merge(frame.returns))
    }

    pub fn run_blocks(&mut self, mut positions: Range<usize>) -> Result<(), Stop> {
        let loops = self.frame().loops;
        while let Some(position) = positions.next() {
            let block = loops.order[position];
            if let Some(id) = loops.headed_by(block) {
                self.run_loop(id)?;
                positions.start = loops.loops[id].positions.end;
            } else if let Some(arrival) = self.arrive(block) {
                self.run_block(block, arrival)?;
            }
        }
        Ok(())
    }

    pub fn arrive(&mut self, block: BlockId) -> Option<Arrival> {
        let arrivals = std::mem::take(&mut self.frame_mut().waiting[block]);
        self.merge(arrivals)
    }

    pub fn merge(&mut self, mut arrivals: Vec<Arrival>) -> Option<Arrival> {
        for index in self.formula.guards.join_order(&mut arrivals, |arrival| arrival.state.guard) {
            let other = arrivals.remove(index + 1);
            let Arrival { state, values, .. } = &mut arrivals[index];
            let (guard, condition) =
                self.formula.guards.or(&mut self.formula.terms, state.guard, other.state.guard);
            state.guard = guard;
            for (value, other) in values.iter_mut().zip(other.values) {
                *value = self.choose(condition, *value, other);
            }
            self.merge_state(condition, state, other.state);
        }
        arrivals.pop()
    }

    fn merge_state(&mut self, condition: Term, state: &mut State, other: State) {
        state.memory = self.join_memory(condition, state.memory, other.memory);
        if !Rc::ptr_eq(&state.outliving, &other.outliving) {
            let pairs = state.outliving.iter().zip(other.outliving.iter());
            state.outliving = Rc::new(pairs.map(|(&a, &b)| Some(self.choose(condition, a?, b?))).collect());
        }
        if !Rc::ptr_eq(&state.freed, &other.freed) {
            let freed = |state: &State, key| state.freed.get(key).copied().unwrap_or(Term::FALSE);
            let keys = state.freed.keys().chain(other.freed.keys());
            let merged = keys.map(|key| {
                (*key, self.formula.terms.select(condition, freed(state, key), freed(&other, key)))
            });
            state.freed = Rc::new(merged.collect());
        }
    }

    pub fn run_block(&mut self, id: BlockId, arrival: Arrival) -> Result<(), Stop> {
        if self.budget.is_spent() {
            return Err(Stop::OutOfTime);
        }
        let (function, block) = (self.frame().function, &self.frame().body.blocks[id]);
        self.state = arrival.state;
        self.work += block.instructions.len() + 1;
        self.budget.charge(INSTRUCTION * (block.instructions.len() as u32 + 1));
        block
            .parameters
            .iter()
            .zip(arrival.values)
            .for_each(|(&register, value)| self.write(register, value));
        for index in 0..=block.instructions.len() {
            self.site = Site { function, block: id, index: index as u32 };
            let step = |encoder: &mut Self| match block.instructions.get(index) {
                Some(instruction) => {
                    execute_with_latitude(encoder, &instruction.operation, encoder.latitude())
                }
                None => encoder.leave(id, &block.terminator),
            };
            let result = match (self.watched(), self.surroundings) {
                (Some(aim), _) => self.run_watched(aim, step),
                (None, Some(surroundings)) => self.surrounded(surroundings, step),
                (None, None) => step(self),
            };
            match result {
                Err(Stop::PathEnds) => break,
                other => other?,
            }
        }
        Ok(())
    }

    /// Of the current instruction. BMC looks for a run, and runs follow clang.
    pub fn latitude(&self) -> Option<Latitude> {
        if self.detail.is_bmc { None } else { self.facts.latitude(self.program, self.site) }
    }

    pub fn knows_label_addresses(&self) -> bool {
        self.detail.is_bmc || self.facts.labels_are_confined(self.program)
    }

    fn leave(&mut self, block: BlockId, terminator: &Terminator) -> Result<(), Stop> {
        let literals = match terminator {
            Terminator::Unreachable => {
                self.check(reachlens_program::UbKind::ReachedUnreachable, Term::TRUE, Term::TRUE);
                return Ok(());
            }
            Terminator::Return(operands) => {
                let values = operands.iter().map(|&operand| self.read(operand)).collect();
                let arrival = self.arrival(values);
                self.frame_mut().returns.push(arrival);
                return Ok(());
            }
            Terminator::Jump(_) => vec![Term::TRUE],
            Terminator::Branch { condition, .. } => {
                let condition = self.read(*condition).term;
                vec![condition, self.formula.terms.not(condition)]
            }
            Terminator::Switch { value, cases, .. } => {
                let is_goto = self.scalar(*value) == Scalar::Pointer;
                let value = if is_goto && !self.knows_label_addresses() {
                    self.any_label_address().term
                } else {
                    self.read(*value).term
                };
                self.cases_of(value, cases.iter().copied())
            }
            Terminator::Opaque { edges } => {
                let choice = self.input(16);
                self.cases_of(choice, 1..edges.len() as u128)
            }
        };
        let (function, loops) = (self.frame().function, self.frame().loops);
        if literals.len() > 1 && literals.contains(&Term::TRUE) {
            let left = |&id: &_| terminator.edges().iter().any(|edge| !loops.contains(id, edge.target));
            for id in loops.around(block).filter(left) {
                self.frame_mut().counted[id] = true;
            }
        }
        let arms = literals
            .into_iter()
            .enumerate()
            .map(|(edge, literal)| (literal, Why::Turn(Turn { function, block, edge })));
        let guards = self.formula.guards.split(self.state.guard, arms);
        for (edge, guard) in terminator.edges().iter().zip(guards) {
            if self.in_subject() {
                edge.outcomes
                    .iter()
                    .for_each(|&outcome| self.hit(Way::Exactly(Aim::Outcome(outcome)), guard));
            }
            for &outcome in &edge.outcomes {
                self.record_taking(outcome, guard);
            }
            let first_frame = self.frames.len() == 1 && self.in_subject();
            let useless = first_frame && self.useful.as_ref().is_some_and(|useful| !useful[edge.target]);
            if !self.formula.guards.is_false(guard) && !useless {
                let values = edge.arguments.iter().map(|&argument| self.read(argument)).collect();
                let mut arrival = self.arrival(values);
                arrival.state.guard = guard;
                self.frame_mut().waiting[edge.target].push(arrival);
            }
        }
        Ok(())
    }

    /// One condition for each case, and one for the default.
    pub fn cases_of(&mut self, value: Term, cases: impl Iterator<Item = u128>) -> Vec<Term> {
        let terms = &mut self.formula.terms;
        let mut literals: Vec<_> =
            cases.map(|case| terms.with_constant(BinaryOp::Equal, value, case)).collect();
        let any = literals.iter().fold(Term::FALSE, |any, &literal| terms.or(any, literal));
        literals.push(terms.not(any));
        literals
    }
}
