//! Terminators. A sanitizer's branch to a trap becomes a `Check` in straight-line code.

use reachlens_program::{
    Constant, Edge, Operand, Operation, Position, Predicate, Scalar, Terminator, UbKind,
};

use super::body::Builder;
use super::builder::BOOL;
use crate::ast::Type;
use crate::conventions::{self, BlockKind, block_kind};
use crate::llvm::{self, FUNCTION_ATTRIBUTES, Opcode, Value};
use reachlens_draft::{Block, Role, Step, edge_to};

/// What a block that only traps for a sanitizer stands for.
fn trap_kind(block: llvm::Block) -> Option<UbKind> {
    let call = block
        .instructions()
        .next()
        .filter(|first| first.callee_name() == Some(conventions::SANITIZER_TRAP))?;
    call.operand(0).small_integer().map(conventions::trap_kind)
}

/// Unsigned arithmetic shares its handlers with signed. Its test negates the flag of `llvm.uadd.with.overflow` or the like.
fn tests_unsigned_arithmetic(test: Value) -> bool {
    let operand = |value: Value, opcode| (value.opcode() == Some(opcode)).then(|| value.operand(0));
    let call = operand(test, Opcode::LLVMXor).and_then(|flag| operand(flag, Opcode::LLVMExtractValue));
    call.is_some_and(|call| call.callee_name().is_some_and(|name| name.starts_with("llvm.u")))
}

/// Clang 19 compares what a bit-field holds with itself, where it means the value that was assigned. This gives the two.
fn bit_field_and_assigned(test: Value) -> Option<(Value, Value)> {
    let held = Some(test).filter(|it| it.opcode() == Some(Opcode::LLVMICmp))?.operand(0);
    let mut value = Some(held).filter(|&held| held == test.operand(1))?;
    while value.name().starts_with(conventions::BIT_FIELD_RESULT) {
        value = value.operand(0);
    }
    if value.name().starts_with(conventions::BIT_FIELD_VALUE) {
        value = value.operand(0);
    }
    if value.ty() != held.ty() && value.opcode().is_some() {
        value = value.operand(0);
    }
    (value.ty() == held.ty()).then_some((held, value))
}

impl Builder<'_, '_> {
    /// `test` compares a pointer with null, unless clang has folded it.
    fn null_check(&mut self, test: Value, holds: Operand) {
        let base = match self.draft.known_bits(holds) {
            Some(0) => self.draft.constant(Constant::Bits(Scalar::Pointer, 0)),
            None if test.opcode() == Some(Opcode::LLVMICmp) && !test.operand(0).ty().is_segment_pointer() => {
                self.operand(test.operand(0))
            }
            _ => return,
        };
        let unions = test
            .debug_location()
            .and_then(|at| self.syntax.unions.get(&Position { line: at.line, column: at.column }));
        let view =
            unions.and_then(|all| Type::sole(all.iter().copied())).map(|ty| self.unit.types.convert(ty));
        let offset = |result| Operation::Offset { result, base, bytes: 0, scaled: Vec::new(), view };
        if let Operand::Register(result) = self.assign(Scalar::Pointer, offset) {
            self.draft.null_checks.push(result);
        }
    }

    pub fn terminate(&mut self, instruction: Value, from: llvm::Block) {
        let successors = instruction.successors();
        let mut location = self.location;
        let terminator = match (instruction.opcode(), &successors[..]) {
            (Some(Opcode::LLVMRet), _) => {
                Terminator::Return(instruction.operands().flat_map(|value| self.parts(value)).collect())
            }
            (Some(Opcode::LLVMBr), &[target]) => Terminator::Jump(self.edge(from, target)),
            (Some(Opcode::LLVMBr), &[if_true, if_false]) => {
                let condition = self.operand(instruction.operand(0));
                let is_ours = self.unit.subject.is_none();
                let trap = trap_kind(if_false).filter(|_| is_ours);
                // Clang tests a shift's base only if its count is valid. Here no shift is undefined, so
                // that test can always run.
                let guards_test = is_ours
                    && instruction.has_metadata(self.unit.nosanitize)
                    && block_kind(if_true.name()) == Some(BlockKind::ShiftCheck);
                match trap {
                    Some(UbKind::NullDereference) => self.null_check(instruction.operand(0), condition),
                    Some(UbKind::SignedOverflow) if tests_unsigned_arithmetic(instruction.operand(0)) => {
                        self.check(condition, UbKind::UnsignedWrap)
                    }
                    Some(UbKind::Narrowing) => {
                        let fits = bit_field_and_assigned(instruction.operand(0)).map(|(held, assigned)| {
                            let (held, assigned) = (self.operand(held), self.operand(assigned));
                            self.compare(Predicate::Equal, held, assigned)
                        });
                        self.check(fits.unwrap_or(condition), UbKind::Narrowing)
                    }
                    // The operation itself says the same, unless clang has folded it away.
                    Some(
                        UbKind::SignedOverflow | UbKind::DivisionByZero | UbKind::FloatConversionOverflow,
                    ) if instruction.operand(0).has_metadata(self.unit.nosanitize) => {}
                    // One handler serves both ways for a division to fail.
                    Some(UbKind::DivisionByZero) if !self.syntax.divides_by_zero => {
                        self.check(condition, UbKind::SignedOverflow)
                    }
                    Some(kind) => self.check(condition, kind),
                    None => {}
                }
                if trap.is_some() || guards_test {
                    location = None;
                    Terminator::Jump(self.edge(from, if_true))
                } else {
                    Terminator::Branch {
                        condition,
                        edges: [self.edge(from, if_true), self.edge(from, if_false)],
                    }
                }
            }
            (Some(Opcode::LLVMSwitch), _) => self.switch(instruction, from, &successors),
            (Some(Opcode::LLVMIndirectBr), _) => self.computed_goto(instruction, from, &successors),
            // Exceptions are not modelled, and whoever asks about such IR is told where that matters.
            (Some(Opcode::LLVMInvoke), &[next, _]) if self.unit.subject.is_some() => {
                let results = self.call(instruction);
                self.define(instruction, results);
                Terminator::Jump(self.edge(from, next))
            }
            (Some(Opcode::LLVMCallBr | Opcode::LLVMInvoke), _) => {
                let results = self.call(instruction);
                self.define(instruction, results);
                Terminator::Opaque {
                    edges: successors.iter().map(|&target| self.edge(from, target)).collect(),
                }
            }
            // The assembly of a naked function takes the arguments and returns, unseen by the compiler.
            _ if self.function.has_attribute(FUNCTION_ATTRIBUTES, "naked") => {
                let (function, what) = (self.function, "inline assembly");
                let arguments = function.parameters().flat_map(|value| self.parts(value)).collect();
                Terminator::Return(self.opaque(function.value_type().returns(), arguments, true, what))
            }
            _ => Terminator::Unreachable,
        };
        let block = &mut self.draft.blocks[self.current];
        (block.terminator, block.location) =
            (terminator, location.filter(|_| !instruction.has_metadata(self.unit.nosanitize)));
    }

    fn edge(&mut self, from: llvm::Block, to: llvm::Block) -> Edge {
        let phis = to.instructions().take_while(|instruction| instruction.opcode() == Some(Opcode::LLVMPHI));
        let arguments =
            phis.filter_map(|phi| phi.incoming_from(from)).flat_map(|value| self.parts(value)).collect();
        edge_to(self.blocks[&to], arguments)
    }

    fn switch(&mut self, switch: Value, from: llvm::Block, successors: &[llvm::Block]) -> Terminator {
        if !switch.operand(0).name().starts_with(conventions::CLEANUP_DESTINATION) {
            self.draft.blocks[self.current].role = Role::Dispatch;
        }
        let parts = self.parts(switch.operand(0));
        let labels: Vec<_> = switch.operands().skip(2).step_by(2).map(|label| self.parts(label)).collect();
        let (value, cases) = match parts[..] {
            [value] => (value, labels.iter().filter_map(|label| self.draft.known_bits(label[0])).collect()),
            _ => (self.index_among(&parts, &labels), (0..labels.len() as u128).collect()),
        };
        let targets = successors[1..].iter().chain(&successors[..1]);
        Terminator::Switch { value, cases, edges: targets.map(|&target| self.edge(from, target)).collect() }
    }

    fn computed_goto(&mut self, jump: Value, from: llvm::Block, successors: &[llvm::Block]) -> Terminator {
        let (mut cases, mut edges) = (Vec::new(), Vec::new());
        for &target in successors {
            let label = self.unit.label((self.function, target)).into();
            if !cases.contains(&label) {
                cases.push(label);
                edges.push(self.edge(from, target));
            }
        }
        let nowhere = self.add_block();
        edges.push(edge_to(nowhere, Vec::new()));
        Terminator::Switch { value: self.operand(jump.operand(0)), cases, edges }
    }

    fn add_block(&mut self) -> reachlens_program::BlockId {
        let order = self.draft.blocks[self.current].order;
        self.draft.blocks.push(Block::new(order, Role::Plain))
    }

    /// Clang turns `c ? 1 : 2` into a `select`, and adds `c` to the counter. Outcomes need edges.
    pub fn count_by_branching(&mut self, call: Value, counter: u32) {
        let step = call.operand(4);
        let condition = if step.opcode() == Some(Opcode::LLVMZExt) { step.operand(0) } else { step };
        let select = call
            .next_instruction()
            .filter(|it| it.opcode() == Some(Opcode::LLVMSelect) && it.operand(0) == condition);
        let condition = self.operand(condition);
        let condition = self.resize(condition, BOOL, false);
        let [if_true, if_false]: [Vec<Operand>; 2] =
            [1, 2].map(|arm| select.map(|it| self.parts(it.operand(arm))).unwrap_or_default());
        let location = call.next_instruction().and_then(|next| self.location_of(next)).or(self.location);
        let (counting, join) = (self.add_block(), self.add_block());
        let block = &mut self.draft.blocks[counting];
        block.steps.push(Step::Count(counter));
        (block.terminator, block.role) = (Terminator::Jump(edge_to(join, if_true)), Role::Counting);
        let block = &mut self.draft.blocks[self.current];
        block.terminator =
            Terminator::Branch { condition, edges: [edge_to(counting, Vec::new()), edge_to(join, if_false)] };
        block.location = location;
        self.current = join;
        self.split_select = select;
        select.into_iter().for_each(|select| self.add_parameter(select));
    }
}
