//! What each instruction does to pointers.

use std::time::Duration;

use reachlens_program::{Constant, FunctionId, Operand, Operation, Register, Scalar, Site, Terminator};
use reachlens_smt::Budget;

use super::Pointers;
use super::indices::Shape;
use crate::definitions::{bits, constant};
use crate::offsets::{FAR, Offsets};
use crate::region::{Object, Targets};

/// The effort of visiting one.
const INSTRUCTION: Duration = Duration::from_nanos(200);

impl Pointers<'_> {
    /// `None` when the budget runs out.
    pub(super) fn visit(&mut self, function: FunctionId, shape: &Shape, budget: &Budget) -> Option<()> {
        if budget.is_spent() {
            return None;
        }
        let body = self.program.body(function);
        for &id in &self.facts.control_flow(self.program, function).reverse_postorder {
            let block = &body.blocks[id];
            budget.charge(INSTRUCTION * (block.instructions.len() as u32 + 1));
            for (instruction, index) in block.instructions.iter().zip(0..) {
                self.execute(Site { function, block: id, index }, &instruction.operation, shape);
            }
            for edge in block.terminator.edges() {
                for (&parameter, &argument) in body.blocks[edge.target].parameters.iter().zip(&edge.arguments)
                {
                    self.assign(function, parameter, &self.of_operand(function, argument));
                }
            }
            if let Terminator::Return(values) = &block.terminator {
                for (index, &value) in values.iter().enumerate() {
                    let targets = self.of_operand(function, value);
                    self.has_changed |= self.reach(function).results[index].include(&targets);
                }
            }
        }
        self.loosen_by_variables(function);
        Some(())
    }

    /// A struct that is only copied or cleared shows its type in no instruction, but a variable may show it.
    fn loosen_by_variables(&mut self, function: FunctionId) {
        let body = self.program.body(function);
        for access in body.accesses.iter().filter(|access| access.write) {
            let pointee = body.variables[access.variable].ty.and_then(|ty| self.program.types.pointee(ty));
            if let Some(record) = pointee.and_then(|ty| self.managed.record(ty))
                && self.of_operand(function, access.value).outside
            {
                self.loosen(record);
            }
        }
    }

    fn execute(&mut self, site: Site, operation: &Operation, shape: &Shape) {
        let (function, body) = (site.function, self.program.body(site.function));
        match *operation {
            Operation::Allocate { result, .. } => {
                self.assign(function, result, &Targets::at(Object::Stack(site), Offsets::ZERO));
            }
            Operation::Offset { result, base, view, .. } => {
                let mut targets = self.of_operand(function, base).moved(shape.distances[result]);
                // Such a struct has come by a way that hides it from its invariants.
                if let Some(view) = view.filter(|_| targets.outside) {
                    self.managed.embedded_in(view).into_iter().for_each(|record| self.loosen(record));
                }
                // `(char *)0 + address` is a way to write a fixed address.
                targets.outside |= bits(body, base).is_some();
                self.assign(function, result, &targets);
            }
            Operation::Cast { result, value, .. } => {
                let mut targets = self.of_operand(function, value);
                if shape.exposing_casts.contains(&result) {
                    self.escape(&targets);
                }
                targets.outside |= body.scalar(value) != Scalar::Pointer;
                self.assign(function, result, &targets);
            }
            Operation::Select { result, if_true, if_false, .. } => {
                for value in [if_true, if_false] {
                    self.assign(function, result, &self.of_operand(function, value));
                }
            }
            Operation::Load { result, address, volatile, .. } => {
                let length = self.size(body.registers[result]);
                let address = self.accessed(function, address, volatile);
                self.note_read(site, &address, length);
                let mut value = self.load(&address, length);
                value.outside |= volatile;
                self.assign(function, result, &value);
            }
            Operation::Store { address, value, volatile, .. } => {
                let (address, length) =
                    (self.accessed(function, address, volatile), self.size(body.scalar(value)));
                self.note_write(site, &address, length);
                self.store(&address, length, &self.as_stored(function, value));
            }
            Operation::Copy { destination, source, length, volatile, .. } => {
                let [to, from] =
                    [destination, source].map(|address| self.accessed(function, address, volatile));
                self.copy_at(site, &to, &from, self.length(function, length));
            }
            Operation::Fill { destination, byte, length } => self.fill_at(site, destination, byte, length),
            Operation::Call(ref call) => self.call(site, call),
            Operation::VaStart { list } => {
                let list = self.of_operand(function, list);
                self.escape(&list);
                self.note_write(site, &Targets::OUTSIDE, FAR);
            }
            Operation::Opaque { ref results, ref operands, touches_memory, .. } => {
                // Even a narrow operand may come back as part of a pointer.
                for &operand in operands {
                    self.escape(&self.of_operand(function, operand));
                }
                self.yield_outside(function, results);
                if touches_memory {
                    self.note_callee(site, None, crate::callee::CallKind::Outside);
                }
            }
            Operation::Integer { result, .. }
            | Operation::Bits { result, .. }
            | Operation::Float { result, .. }
            | Operation::FloatUnary { result, .. } => operation.visit_operands(|&operand| {
                self.assign(function, result, &self.of_operand(function, operand).moved(Offsets::ANY));
            }),
            Operation::Overflows { .. }
            | Operation::Compare { .. }
            | Operation::FloatCompare { .. }
            | Operation::Check { .. }
            | Operation::Lifetime { .. }
            | Operation::Mark { .. } => {}
        }
    }

    /// A register may lie at address 0, so a volatile access through a null pointer may reach it.
    fn accessed(&self, function: FunctionId, address: Operand, volatile: bool) -> Targets {
        let mut targets = self.of_operand(function, address);
        let is_named = || {
            matches!(constant(self.program.body(function), address), Some(Constant::Global(..)))
                || matches!(
                    self.facts.root(self.program, function, address),
                    reachlens_facts::Root::Global(_)
                )
        };
        targets.outside |= volatile && !is_named();
        targets
    }

    /// A number other than zero may be read back as an address.
    fn as_stored(&self, function: FunctionId, value: Operand) -> Targets {
        let (body, mut targets) = (self.program.body(function), self.of_operand(function, value));
        targets.outside |= body.scalar(value) != Scalar::Pointer && bits(body, value) != Some(0);
        targets
    }

    pub(super) fn copy_at(&mut self, site: Site, to: &Targets, from: &Targets, length: i64) {
        self.note_read(site, from, length);
        self.note_write(site, to, length);
        self.copy(to, from, length);
    }

    pub(super) fn fill_at(&mut self, site: Site, destination: Operand, byte: Operand, length: Operand) {
        let (to, length) = (self.of_operand(site.function, destination), self.length(site.function, length));
        self.note_write(site, &to, length);
        self.store(&to, length, &self.as_stored(site.function, byte));
    }

    pub(super) fn yield_outside(&mut self, function: FunctionId, results: &[Register]) {
        for &result in results {
            self.assign(function, result, &Targets::OUTSIDE);
        }
    }

    pub(super) fn length(&self, function: FunctionId, length: Operand) -> i64 {
        bits(self.program.body(function), length).map_or(FAR, |bits| bits.min(FAR as u128) as i64)
    }

    pub(super) fn size(&self, scalar: Scalar) -> i64 {
        scalar.width(self.program.target.pointer_bits).div_ceil(8).into()
    }
}
