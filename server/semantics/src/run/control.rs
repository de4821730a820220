//! Frames, and the loop that follows blocks and edges.

use reachlens_program::{
    BlockId, Body, Edge, FunctionId, Operand, Operation, Origin, Program, Scalar, Site, Terminator, UbKind,
};
use reachlens_smt::bits::{mask, signed};
use reachlens_smt::{BinaryOp, Term, float};

use super::memory::{Backing, Life};
use super::value::{Handle, Value};
use super::{CodeEdge, Ending, EventKind, FirstTouch, Move, MoveKind, Record, Runner, Step};
use crate::{Machine, execute, resize};

const DEEPEST_CALL: usize = 400;

#[derive(Clone, Copy)]
pub struct Frame<'p> {
    pub function: FunctionId,
    pub body: &'p Body,
    pub block: BlockId,
    pub index: u32,
    /// Where the frame's registers and stack objects start.
    pub registers: usize,
    pub stack_objects: usize,
    pub stack_bytes: u64,
    /// Zero in the target function. Elsewhere, a hash of the innermost call and the target's call.
    pub context: u32,
    outer_call: u32,
    pub in_library: bool,
    /// The frame checks a precondition of the frame below it.
    pub is_precondition: bool,
    pub variable_arguments: Handle,
    pub serial: u32,
}

impl<'p> Frame<'p> {
    /// Stands below the entry function's frame, and gives its inputs a site.
    pub fn outermost(program: &'p Program, function: FunctionId) -> Self {
        Self {
            function,
            body: program.body(function),
            block: BlockId::ENTRY,
            index: 0,
            registers: 0,
            stack_objects: 0,
            stack_bytes: 0,
            context: 1,
            outer_call: 0,
            in_library: false,
            is_precondition: false,
            variable_arguments: Handle::NONE,
            serial: 0,
        }
    }

    pub fn site(&self) -> Site {
        Site { function: self.function, block: self.block, index: self.index }
    }
}

impl<'p> Runner<'p> {
    pub(super) fn site(&self) -> Site {
        self.frame.site()
    }

    /// The innermost site outside the library and preconditions.
    pub(super) fn user_site(&self) -> Site {
        let mut frames = std::iter::once(&self.frame).chain(self.callers.iter().rev());
        frames.find(|frame| !frame.in_library && !frame.is_precondition).unwrap_or(&self.frame).site()
    }

    pub(super) fn run_to_end(&mut self) -> Ending {
        let _ = self.start();
        loop {
            if let Some(ending) = self.ending.take() {
                let checking =
                    self.frame.is_precondition || self.callers.iter().any(|frame| frame.is_precondition);
                return if checking { Ending::Rejected(self.user_site()) } else { ending };
            }
            let _ = self.follow_blocks();
        }
    }

    /// Runs until the frame changes or the run ends.
    fn follow_blocks(&mut self) -> Step {
        let body = self.frame.body;
        loop {
            let block = &body.blocks[self.frame.block];
            let rest = &block.instructions[self.frame.index as usize..];
            self.spend(rest.len() as u64 + 1)?;
            for instruction in rest {
                execute(self, &instruction.operation)?;
                self.frame.index += 1;
            }
            self.check_null_arithmetic()?;
            if self.is_narrating() {
                self.tell_block(&block.terminator);
            }
            let taken = match &block.terminator {
                Terminator::Jump(_) => 0,
                Terminator::Branch { condition, .. } => self.branch(*condition)?,
                Terminator::Switch { value, cases, .. } => self.switch(*value, cases)?,
                Terminator::Opaque { .. } => return Err(self.unsupported("asm goto")),
                Terminator::Return(values) => return self.return_values(values),
                Terminator::Unreachable => {
                    return Err(self.end(Ending::Undefined(UbKind::ReachedUnreachable, self.user_site())));
                }
            };
            let edges = block.terminator.edges();
            let feature = self.record.coverage.feature(self.frame.context, self.frame.block, taken);
            if edges.len() > 1 || self.frame.context == 0 {
                let edge = CodeEdge { function: self.frame.function, block: self.frame.block, index: taken };
                let (step, work) = (self.record.steps, self.record.work);
                self.record.coverage.count(feature, || FirstTouch { edge, step, work });
                self.note_move(MoveKind::Edge(feature));
            }
            if self.is_narrating() {
                self.tell_edge(taken, edges[taken as usize].target);
            }
            self.follow(&edges[taken as usize]);
            if self.frame.context == 0 {
                self.note_course(feature);
            }
        }
    }

    #[inline]
    fn branch(&mut self, condition: Operand) -> Step<u32> {
        let condition = self.read(condition);
        self.require_defined(condition)?;
        let edge = u32::from(condition.bits == 0);
        self.note(condition, EventKind::Branch { edge }, self.site());
        if self.frame.context == 0 {
            let (a, b, width, is_float) = self.gap;
            let distance = match is_float {
                true => (float::decode(a, width) - float::decode(b, width)).abs(),
                false => signed(a.wrapping_sub(b) & mask(width), width).unsigned_abs().min(u64::MAX.into())
                    as u64 as f64,
            };
            let coverage = &mut self.record.coverage;
            coverage.approach(coverage.feature(0, self.frame.block, 1 - edge), distance.min(f64::MAX));
        }
        Ok(edge)
    }

    fn switch(&mut self, value: Operand, cases: &[u128]) -> Step<u32> {
        let (is_goto, value) = (self.scalar(value) == Scalar::Pointer, self.read(value));
        let value = match is_goto {
            true if self.is_label(value) => value.with_handle(Handle::NONE),
            true => {
                self.require_defined(value)?;
                return Err(self.unsupported("a computed `goto` to an address that is no label's"));
            }
            false => self.number(value)?,
        };
        let edge = cases.iter().position(|&case| case == value.bits).unwrap_or(cases.len());
        if let Some(term) = value.term {
            let mut condition = Value::new(1, 1);
            condition.term = Some(switch_condition(&mut self.record.trace.terms, term, cases, edge));
            self.note(condition, EventKind::Switch { edge: edge as u32, value: term }, self.site());
        }
        Ok(edge as u32)
    }

    #[inline]
    fn follow(&mut self, edge: &Edge) {
        let parameters = &self.frame.body.blocks[edge.target].parameters;
        if !parameters.is_empty() {
            self.scratch.clear();
            for &argument in &edge.arguments {
                let value = self.read(argument);
                self.scratch.push(value);
            }
            for (index, &parameter) in parameters.iter().enumerate() {
                self.write(parameter, self.scratch[index]);
            }
        }
        self.enter_block(edge.target);
        if self.frame.context == 0 {
            edge.outcomes.iter().for_each(|&outcome| self.record.take(outcome));
        }
    }

    #[inline]
    pub(super) fn note_move(&mut self, kind: MoveKind) {
        if self.options.moves && self.frame.context == 0 && self.record.moves.len() < Record::MOST_MOVES {
            self.record.moves.push(Move { kind, call: self.frame.serial, step: self.record.steps });
        }
    }

    #[inline]
    fn enter_block(&mut self, block: BlockId) {
        (self.frame.block, self.frame.index) = (block, 0);
        if !self.frame.in_library && !self.frame.is_precondition {
            self.record.steps += 1;
            if self.options.detailed && self.record.path.len() < Record::LONGEST_PATH {
                self.record.path.push((self.frame.function, block));
            }
        }
    }

    /// Pushes a frame. Stack objects from `stack_objects` on die with it.
    pub(super) fn enter(
        &mut self,
        function: FunctionId,
        arguments: &[Value],
        stack_objects: usize,
        is_precondition: bool,
    ) -> Step {
        if self.callers.len() >= DEEPEST_CALL {
            return Err(self.end(Ending::TooDeep(self.user_site())));
        }
        if self.is_narrating() && !is_precondition {
            self.tell_stretch();
        }
        let (caller, body) = (self.frame, self.program.body(function));
        let call = (caller.function.0 << 20 ^ caller.block.0 << 7 ^ caller.index).wrapping_mul(0x9E37_79B1);
        let outer_call = if caller.context == 0 { call.rotate_left(13) } else { caller.outer_call };
        let checking = is_precondition || caller.is_precondition;
        self.frames_made += 1;
        self.callers.push(caller);
        self.frame = Frame {
            registers: caller.registers + caller.body.registers.len(),
            stack_objects,
            stack_bytes: self.stack_bytes,
            context: match function == self.setup.target && !checking {
                true => 0,
                false => (call ^ outer_call).wrapping_add(function.0.wrapping_mul(0xC2B2_AE35)) | 1,
            },
            outer_call,
            in_library: self.program.functions[function].origin == Origin::Library,
            is_precondition: checking,
            serial: self.frames_made,
            ..Frame::outermost(self.program, function)
        };
        self.note_move(MoveKind::Entry);
        if self.watch.calls && !self.frame.in_library {
            self.record.course.entered.insert(function);
        }
        let needed = self.frame.registers + body.registers.len();
        if self.registers.len() < needed {
            self.registers.resize(needed, Value::undefined(1));
        }
        for (&parameter, &argument) in body.blocks[BlockId::ENTRY].parameters.iter().zip(arguments) {
            self.write(parameter, argument);
        }
        self.enter_block(BlockId::ENTRY);
        if self.is_narrating() {
            self.tell_entry();
        }
        Ok(())
    }

    pub(super) fn leave(&mut self) {
        for object in self.stack_objects.drain(self.frame.stack_objects..) {
            self.memory.clear(object, Backing::Uninitialized);
            self.memory[object].life = Life::OutOfScope;
        }
        self.stack_bytes = self.frame.stack_bytes;
        self.frame = self.callers.pop().expect("the outermost frame stays");
    }

    fn return_values(&mut self, operands: &[Operand]) -> Step {
        self.scratch.clear();
        for &operand in operands {
            let value = self.read(operand);
            self.scratch.push(value);
        }
        let returning = self.frame;
        let ends_precondition = self.program.functions[self.callers[self.callers.len() - 1].function]
            .preconditions
            .iter()
            .any(|precondition| precondition.check == returning.function);
        if ends_precondition {
            let holds = self.number(self.scratch[0])?;
            let fails = self.on_bits(BinaryOp::Equal, holds, Value::new(0, holds.width()));
            self.forbid_if(fails, None)?;
            self.leave();
            return self.check_preconditions(Some(returning.function));
        }
        if self.options.detailed && self.callers.len() == 1 {
            self.note_result();
        }
        self.leave();
        if self.callers.is_empty() {
            let result = match self.scratch[..] {
                [value] => {
                    self.as_integer(value).filter(|value| value.undefined == 0).map(|value| value.bits)
                }
                _ => None,
            };
            return Err(self.end(Ending::Returned(result)));
        }
        let Some(Operation::Call(call)) = self.program.instruction(self.site()).map(|at| &at.operation)
        else {
            unreachable!("a caller waits at its call");
        };
        for (index, &register) in call.results.iter().enumerate() {
            let width = self.frame.body.registers[register].width(self.pointer_bits());
            let value = self.scratch.get(index).copied().unwrap_or(Value::undefined(width));
            let value = resize(self, value, width);
            self.write(register, value);
        }
        self.frame.index += 1;
        Ok(())
    }
}

/// The condition under which a switch on `value` follows `edge`.
pub fn switch_condition(terms: &mut reachlens_smt::Terms, value: Term, cases: &[u128], edge: usize) -> Term {
    let width = terms.width(value);
    let is_case = |terms: &mut reachlens_smt::Terms, case: u128| {
        let case = terms.constant(case, width);
        terms.equal(value, case)
    };
    if let Some(&case) = cases.get(edge) {
        return is_case(terms, case);
    }
    let any = cases.iter().fold(Term::FALSE, |any, &case| {
        let this = is_case(terms, case);
        terms.or(any, this)
    });
    terms.not(any)
}
