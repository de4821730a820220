//! The ways in which one instruction may fail by itself. This mirrors the checks of the interpreter.

use reachlens_program::{
    ArgumentKind, Body, CType, Call, CastKind, FunctionId, IntegerOp, Intrinsic, Operand, Operation, Program,
    Scalar, Site, Terminator, UbKind,
};
use reachlens_semantics::{Builtin, CallSite, Resolution, contract, direct_callee};

use super::Failure;
use super::accesses::{Access, accesses, block_copy, builtin};
use super::taint::{Taint, Taints};
use crate::{Facts, Root};

/// The functions of the library whose arithmetic is undefined for some arguments. That of other models is their own.
const PARTIAL_ARITHMETIC: &[&str] = &["abs", "labs", "llabs", "imaxabs", "div", "ldiv", "lldiv", "imaxdiv"];

pub struct Listing<'a> {
    pub program: &'a Program,
    pub facts: &'a Facts,
    pub taints: &'a Taints<'a>,
    pub site: Site,
    pub is_entry: bool,
    /// Memory may have been freed before the site.
    pub follows_free: bool,
    pub failures: Vec<Failure>,
}

impl<'a> Listing<'a> {
    pub fn list(mut self) -> Vec<Failure> {
        match self.program.instruction(self.site) {
            Some(instruction) => self.operation(&instruction.operation),
            None => self.terminator(&self.body().blocks[self.site.block].terminator),
        }
        let function = &self.program.functions[self.site.function];
        if self.taints.is_library(self.site.function) {
            let is_partial = PARTIAL_ARITHMETIC.contains(&function.name.as_str());
            self.failures.retain(|failure| match failure {
                Some(UbKind::SignedOverflow | UbKind::DivisionByZero) => is_partial,
                Some(
                    UbKind::FloatConversionOverflow
                    | UbKind::Misaligned
                    | UbKind::InvalidPointerArithmetic
                    | UbKind::ReachedUnreachable
                    | UbKind::Unseen,
                ) => false,
                _ => true,
            });
        }
        self.failures
    }

    fn body(&self) -> &'a Body {
        self.program.body(self.site.function)
    }

    fn taint(&self, operand: Operand) -> Taint {
        self.taints.of(self.site.function, operand)
    }

    fn root(&self, operand: Operand) -> Root {
        self.facts.root(self.program, self.site.function, operand)
    }

    fn is_variable(&self, pointer: Operand) -> bool {
        matches!(self.root(pointer), Root::Stack(_) | Root::Global(_))
    }

    fn add_if(&mut self, may_happen: bool, kind: UbKind) {
        if may_happen && !self.failures.contains(&Some(kind)) {
            self.failures.push(Some(kind));
        }
    }

    fn add(&mut self, kind: UbKind) {
        self.add_if(true, kind);
    }

    /// The operation needs the value.
    fn uses(&mut self, operand: Operand) {
        self.add_if(self.taint(operand).has(Taint::UNINITIALISED), UbKind::UninitializedRead);
    }

    fn uses_all(&mut self, operation: &Operation) {
        operation.visit_operands(|&operand| self.uses(operand));
    }

    fn operation(&mut self, operation: &Operation) {
        let (program, body) = (self.program, self.body());
        let is_scalar = matches!(operation, Operation::Load { .. } | Operation::Store { .. });
        for access in accesses(program, body, operation) {
            self.access(access, if is_scalar { UbKind::NullDereference } else { UbKind::NullArgument });
        }
        if let Some(copy) = block_copy(program, body, operation) {
            let are_apart = match (self.root(copy.destination), self.root(copy.source)) {
                (one, other) if one == other => false,
                (Root::Stack(_), Root::Parameter(_)) | (Root::Parameter(_), Root::Stack(_)) => true,
                _ => self.is_variable(copy.destination) && self.is_variable(copy.source),
            };
            self.add_if(!copy.may_overlap && !are_apart, UbKind::OverlappingCopy);
        }
        match *operation {
            Operation::Integer { op: IntegerOp::SignedDiv | IntegerOp::SignedRem, .. } => {
                self.add(UbKind::DivisionByZero);
                self.add(UbKind::SignedOverflow);
            }
            Operation::Integer { op: IntegerOp::UnsignedDiv | IntegerOp::UnsignedRem, .. } => {
                self.add(UbKind::DivisionByZero)
            }
            Operation::Integer { signed_overflow_is_ub: true, .. } => self.add(UbKind::SignedOverflow),
            Operation::Cast { kind: CastKind::FloatToInteger { .. }, .. } => {
                self.add(UbKind::FloatConversionOverflow)
            }
            Operation::Check { kind, .. } => self.add(kind),
            Operation::Offset { result, base, view, .. } => {
                if let Some(CType::Record(record)) = view.map(|view| program.types.resolve(view)) {
                    self.add_if(self.taint(base).may_be_misaligned(record.align), UbKind::Misaligned);
                }
                let may_be_null =
                    !self.is_variable(base) && !self.is_accessed_next(Operand::Register(result));
                self.add_if(may_be_null, UbKind::InvalidPointerArithmetic);
            }
            Operation::Allocate { .. } | Operation::Copy { .. } | Operation::Fill { .. } => {}
            Operation::Call(ref call) => return self.call(call),
            Operation::Opaque { ref results, touches_memory, ref what, .. } => {
                let is_barrier = results.is_empty() && what == "compiler barrier";
                return self.add_if(touches_memory && !is_barrier, UbKind::Unseen);
            }
            _ => return,
        }
        self.uses_all(operation);
    }

    fn access(&mut self, Access { address, align, writes, .. }: Access, if_null: UbKind) {
        let (taint, is_variable) = (self.taint(address), self.is_variable(address));
        if is_variable && self.taints.is_library(self.site.function) {
            return;
        }
        self.add(if_null);
        self.add(UbKind::OutOfBounds);
        self.uses(address);
        self.add_if(taint.has(Taint::TO_MEMBER), UbKind::PastMemberArray);
        self.add_if(self.follows_free && !is_variable, UbKind::UseAfterFree);
        self.add_if(taint.has(Taint::TO_DEAD_LOCAL), UbKind::UseAfterScope);
        self.add_if(writes && taint.has(Taint::TO_CONSTANT), UbKind::WriteToConstant);
        self.add_if(taint.may_be_misaligned(align), UbKind::Misaligned);
    }

    /// A run blames arithmetic on a null pointer on the access that follows it before any call.
    fn is_accessed_next(&self, pointer: Operand) -> bool {
        let mut derived = vec![pointer];
        for instruction in &self.body().blocks[self.site.block].instructions[self.site.index as usize + 1..] {
            match instruction.operation {
                Operation::Offset { result, base, .. } if derived.contains(&base) => {
                    derived.push(Operand::Register(result))
                }
                Operation::Load { address, .. } | Operation::Store { address, .. }
                    if derived.contains(&address) =>
                {
                    return true;
                }
                Operation::Call(_) => break,
                _ => {}
            }
        }
        false
    }

    fn call(&mut self, call: &Call) {
        let (program, body) = (self.program, self.body());
        for argument in call.arguments.iter().filter(|argument| argument.kind == ArgumentKind::NonNull) {
            self.add_if(!self.is_variable(argument.value), UbKind::NullArgument);
            self.uses(argument.value);
        }
        let has_preconditions = |&id: &FunctionId| !program.functions[id].preconditions.is_empty();
        let callees = self.taints.callees(self.site.function, call);
        self.add_if(callees.iter().any(has_preconditions), UbKind::BrokenPrecondition);
        let Some(callee) = direct_callee(body, call) else {
            self.add(UbKind::NullDereference);
            self.add(UbKind::Unseen);
            return self.uses(call.callee);
        };
        match (CallSite { program, body, call }).resolve_for_run(callee) {
            Resolution::Body => return,
            Resolution::Mismatch => self.add(UbKind::InvalidCall),
            Resolution::Stub if Intrinsic::of(&program.functions[callee]).is_some() => {}
            // A contract says what a function writes, and not what it reads.
            Resolution::Stub => {
                let takes_pointer =
                    call.arguments.iter().any(|argument| body.scalar(argument.value) == Scalar::Pointer);
                self.add_if(takes_pointer || contract(&program.functions[callee]).is_none(), UbKind::Unseen);
            }
            Resolution::Builtin(Builtin::AssertionFailure) => self.failures.push(None),
            Resolution::Builtin(Builtin::Free | Builtin::Realloc) => {
                self.add_if(self.follows_free, UbKind::DoubleFree);
                self.add(UbKind::InvalidFree);
            }
            Resolution::Builtin(Builtin::Check | Builtin::LongJump) => self.add(UbKind::InvalidArgument),
            Resolution::Builtin(_) => {}
        }
        call.arguments.iter().for_each(|argument| self.uses(argument.value));
    }

    fn terminator(&mut self, terminator: &Terminator) {
        match *terminator {
            Terminator::Branch { condition: value, .. } | Terminator::Switch { value, .. } => {
                self.uses(value)
            }
            Terminator::Return(ref values) if self.is_entry && values.len() == 1 => self.uses(values[0]),
            Terminator::Unreachable => self.add_if(!self.follows_final_call(), UbKind::ReachedUnreachable),
            Terminator::Opaque { .. } => self.add(UbKind::Unseen),
            Terminator::Return(_) | Terminator::Jump(_) => {}
        }
    }

    /// Whether the block's last call never returns.
    fn follows_final_call(&self) -> bool {
        let (program, body) = (self.program, self.body());
        let ends = |operation: &Operation| {
            let Operation::Call(call) = operation else { return false };
            direct_callee(body, call).is_some_and(|callee| program.functions[callee].noreturn)
                || matches!(
                    builtin(program, body, call),
                    Some(Builtin::Exit | Builtin::Abort | Builtin::AssertionFailure | Builtin::LongJump)
                )
        };
        body.blocks[self.site.block].instructions.iter().any(|instruction| ends(&instruction.operation))
    }
}
