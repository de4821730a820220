//! Calls and returns, and the loop that follows blocks and edges.

use reachlens_program::{
    BlockId, CType, Edge, FunctionId, Operand, Operation, Origin, Scalar, Site, Terminator, UbKind,
};
use reachlens_smt::{BinaryOp, Term};

use super::state::frame::Frame;
use super::state::memory::{Backing, Life};
use super::state::value::{Handle, Value};
use super::{Ending, EventKind, Rigour, Runner, Step, Stop, is_exact};
use crate::{Machine, execute, resize};

const DEEPEST_CALL: usize = 400;

impl Runner<'_> {
    pub(super) fn site(&self) -> Site {
        self.state.frame.site()
    }

    pub(super) fn user_site(&self) -> Site {
        self.state.user_site()
    }

    /// Runs until the run ends or pauses.
    pub(super) fn run_until_stopped(&mut self) -> Stop {
        loop {
            match self.stop.take() {
                Some(Stop::End(ending)) if self.state.frame.is_precondition => {
                    return Stop::End(self.ending_in_precondition(&ending));
                }
                Some(stop) => return stop,
                None => _ = self.follow_blocks(),
            }
        }
    }

    /// Runs until the frame changes or the run ends.
    fn follow_blocks(&mut self) -> Step {
        let body = self.state.frame.body;
        loop {
            let block = &body.blocks[self.state.frame.block];
            let rest = &block.instructions[self.state.frame.index as usize..];
            self.spend_or_pause(rest.len() as u64 + 1)?;
            for instruction in rest {
                execute(self, &instruction.operation)?;
                self.state.frame.index += 1;
            }
            self.check_null_arithmetic()?;
            self.on_terminator(&block.terminator);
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
            let feature = self.on_departure(edges, taken);
            let edge = &edges[taken as usize];
            self.follow(edge);
            self.on_arrival(edge, feature);
        }
    }

    #[inline]
    fn branch(&mut self, condition: Operand) -> Step<u32> {
        let condition = self.read(condition);
        self.require_defined(condition)?;
        let edge = u32::from(condition.bits == 0);
        self.note(condition, EventKind::Branch { edge }, self.site());
        self.on_branch(edge);
        Ok(edge)
    }

    fn switch(&mut self, value: Operand, cases: &[u128]) -> Step<u32> {
        let is_goto = self.scalar(value) == Scalar::Pointer;
        let value = self.read(value);
        let value = if is_goto { self.label_number(value)? } else { self.number(value)? };
        let edge = cases.iter().position(|&case| case == value.bits).unwrap_or(cases.len());
        if let Some(term) = value.term {
            let mut condition = Value::new(1, 1);
            condition.term = Some(switch_condition(&mut self.record.trace.terms, term, cases, edge));
            self.note(condition, EventKind::Switch { edge: edge as u32, value: term }, self.site());
        }
        Ok(edge as u32)
    }

    fn label_number(&mut self, address: Value) -> Step<Value> {
        if self.is_label(address) {
            return Ok(address.with_handle(Handle::NONE));
        }
        self.require_defined(address)?;
        Err(self.unsupported("a computed `goto` to an address that is no label's"))
    }

    #[inline]
    fn follow(&mut self, edge: &Edge) {
        let parameters = &self.state.frame.body.blocks[edge.target].parameters;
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
    }

    #[inline]
    fn enter_block(&mut self, block: BlockId) {
        (self.state.frame.block, self.state.frame.index) = (block, 0);
        if self.state.frame.is_user_code() {
            self.state.steps += 1;
            self.on_step();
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
        if self.state.callers.len() >= DEEPEST_CALL {
            return Err(self.end(Ending::TooDeep(self.user_site())));
        }
        if !is_precondition {
            self.on_call();
        }
        let (caller, body) = (self.state.frame, self.program.body(function));
        let call = (caller.function.0 << 20 ^ caller.block.0 << 7 ^ caller.index).wrapping_mul(0x9E37_79B1);
        let outer_call = if is_exact(caller.context) { call.rotate_left(13) } else { caller.outer_call };
        let checking = is_precondition || caller.is_precondition;
        let exact = self.record.coverage.exact_context(function).filter(|_| !checking);
        let context = exact
            .unwrap_or_else(|| (call ^ outer_call).wrapping_add(function.0.wrapping_mul(0xC2B2_AE35)) | 1);
        self.state.frames_made += 1;
        self.state.callers.push(caller);
        self.state.frame = Frame {
            registers: caller.registers + caller.body.registers.len(),
            stack_objects,
            stack_bytes: self.state.stack_bytes,
            context,
            outer_call,
            in_library: self.program.functions[function].origin == Origin::Library,
            is_precondition: checking,
            serial: self.state.frames_made,
            ..Frame::outermost(self.program, function)
        };
        self.on_new_frame();
        let needed = self.state.frame.registers + body.registers.len();
        if self.state.registers.len() < needed {
            self.state.registers.resize(needed, Value::undefined(1));
        }
        for (&parameter, &argument) in body.blocks[BlockId::ENTRY].parameters.iter().zip(arguments) {
            self.write(parameter, argument);
        }
        self.enter_block(BlockId::ENTRY);
        self.on_entry();
        Ok(())
    }

    pub(super) fn leave(&mut self) {
        for object in self.state.stack_objects.drain(self.state.frame.stack_objects..) {
            self.state.memory.clear(object, Backing::Uninitialized);
            self.state.memory[object].life = Life::OutOfScope;
        }
        self.state.stack_bytes = self.state.frame.stack_bytes;
        self.state.frame = self.state.callers.pop().expect("the outermost frame stays");
    }

    fn return_values(&mut self, operands: &[Operand]) -> Step {
        self.scratch.clear();
        for &operand in operands {
            let value = self.read(operand);
            self.scratch.push(value);
        }
        let returning = self.state.frame;
        let ends_precondition = self.program.functions
            [self.state.callers[self.state.callers.len() - 1].function]
            .preconditions
            .iter()
            .any(|precondition| precondition.check == returning.function);
        if ends_precondition {
            let holds = self.number(self.scratch[0])?;
            let fails = self.on_bits(BinaryOp::Equal, holds, Value::new(0, holds.width()));
            self.judge_precondition(fails)?;
            self.leave();
            return self.check_preconditions(Some(returning.function));
        }
        if self.rigour != Rigour::Lenient && self.state.callers.len() == 1 {
            self.require_initialised_result()?;
        }
        if self.options.detailed && self.state.callers.len() == 1 {
            self.note_result();
        }
        self.leave();
        if self.state.callers.is_empty() || self.ends_interrupt(returning.serial) {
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
            let width = self.state.frame.body.registers[register].width(self.pointer_bits());
            let value = self.scratch.get(index).copied().unwrap_or(Value::undefined(width));
            let value = resize(self, value, width);
            self.write(register, value);
        }
        self.state.frame.index += 1;
        Ok(())
    }

    /// The run ends here, so it would never see the caller use the result. A struct may be partly set.
    #[cold]
    fn require_initialised_result(&mut self) -> Step {
        let types = &self.program.types;
        let ty = self.program.functions[self.state.frame.function].ty.map(|ty| types.resolve(ty));
        let is_scalar = matches!(ty, Some(&CType::Function { returns, .. }) if !matches!(types.resolve(returns), CType::Record(_)));
        match self.scratch[..] {
            [value] if is_scalar && value.handle() == Handle::NONE => self.require_defined(value),
            _ => Ok(()),
        }
    }

    /// The entry function is about to return what `scratch` holds.
    #[cold]
    fn note_result(&mut self) {
        let mut values = self.scratch.clone();
        for value in &mut values {
            *value = resize(self, *value, value.width().next_multiple_of(8));
        }
        self.journal.note_result(self.program, &self.state, &values);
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
