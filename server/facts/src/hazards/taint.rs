//! What may be wrong with each value in the runs from one entry.
//!
//! Each register has a [`Taint`], which goes to all that is computed from it, from arguments to parameters, and from
//! results to callers. All of memory is one cell: whatever is stored anywhere may be loaded anywhere. Only whether
//! something may have been freed follows the order of instructions. Taints only grow, so the passes reach a fixed point.

use std::ops::{BitOr, BitOrAssign};

use reachlens_program::{
    ArgumentKind, BlockId, Body, CType, Call, CastKind, Constant, FunctionId, GlobalId, IdVec, Operand,
    Operation, Origin, Passing, Program, Register, Scalar, Terminator,
};
use reachlens_semantics::{Agreement, Builtin, CallSite, Resolution, contract, direct_callee, member_array};
use rustc_hash::FxHashSet;

use super::accesses::{block_copy, builtin};
use super::locals;
use crate::{Facts, Root};

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Taint(u16);

impl Taint {
    const CLEAN: Self = Self(0);
    /// The low bits of an address. None that is lower than the lowest of these is ever set.
    const LOW_BITS: Self = Self(0xFF);
    pub const UNINITIALISED: Self = Self(1 << 8);
    /// The rest say what a pointer may point into. First, memory that may be uninitialised.
    const TO_FRESH: Self = Self(1 << 9);
    pub const TO_CONSTANT: Self = Self(1 << 10);
    pub const TO_MEMBER: Self = Self(1 << 11);
    const TO_LOCAL: Self = Self(1 << 12);
    pub const TO_DEAD_LOCAL: Self = Self(1 << 13);

    pub fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn may_be_misaligned(self, align: u32) -> bool {
        u32::from(self.only(Self::LOW_BITS).0) & (align.max(1) - 1) != 0
    }

    fn low_bits(address: i64) -> Self {
        Self(address as u16).only(Self::LOW_BITS)
    }

    fn only(self, kept: Self) -> Self {
        Self(self.0 & kept.0)
    }

    fn without(self, dropped: Self) -> Self {
        Self(self.0 & !dropped.0)
    }

    fn when(self, holds: bool) -> Self {
        if holds { self } else { Self::CLEAN }
    }

    /// For a value that goes where the scopes of locals are not followed.
    fn escaped(self) -> Self {
        self | Self::TO_DEAD_LOCAL.when(self.has(Self::TO_LOCAL))
    }
}

impl BitOr for Taint {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Taint {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// What is known of one function that the entry may lead to.
struct Reached {
    registers: IdVec<Register, Taint>,
    result: Taint,
    /// Whether memory may have been freed when the block starts.
    follows_free: IdVec<BlockId, bool>,
    frees: bool,
    has_locals: bool,
    initialised: FxHashSet<Register>,
    outlived: FxHashSet<Register>,
}

pub struct Taints<'p> {
    program: &'p Program,
    facts: &'p Facts,
    reached: IdVec<FunctionId, Option<Reached>>,
    /// Those in `reached`.
    pub functions: Vec<FunctionId>,
    /// The functions that a call through a pointer may lead to.
    pointed_to: Vec<FunctionId>,
    memory: Taint,
    has_changed: bool,
}

impl<'p> Taints<'p> {
    /// `subject` is included even if the entry never calls it.
    pub fn new(program: &'p Program, facts: &'p Facts, entry: FunctionId, subject: FunctionId) -> Self {
        let is_pointed_to =
            |&id: &FunctionId| program.functions[id].body.is_some() && facts.address_taken(program, id);
        let mut this = Self {
            program,
            facts,
            reached: program.functions.map(|_| None),
            functions: Vec::new(),
            pointed_to: program.functions.ids().filter(is_pointed_to).collect(),
            memory: Taint::CLEAN,
            has_changed: true,
        };
        this.reach(subject);
        this.reach(entry);
        this.taint_inputs(entry);
        while std::mem::take(&mut this.has_changed) {
            let mut done = 0;
            while let Some(&function) = this.functions.get(done) {
                this.pass(function);
                done += 1;
            }
        }
        this
    }

    pub fn of(&self, function: FunctionId, operand: Operand) -> Taint {
        let constant = match operand {
            Operand::Register(register) => return self.state(function).registers[register],
            Operand::Constant(id) => self.program.body(function).constants[id],
        };
        match constant {
            Constant::Uninitialized(_) => Taint::UNINITIALISED.when(!self.is_library(function)),
            Constant::Global(id, offset) => {
                let global = &self.program.globals[id];
                Taint::low_bits(offset | i64::from(global.align)) | Taint::TO_CONSTANT.when(global.constant)
            }
            Constant::Bits(Scalar::Pointer, address) => Taint::low_bits(address as i64),
            Constant::Bits(..) | Constant::Function(_) | Constant::Label(_) => Taint::CLEAN,
        }
    }

    pub fn follows_free(&self, function: FunctionId, block: BlockId) -> bool {
        self.state(function).follows_free[block]
    }

    /// A stub may free whatever it can reach, unless it is a known function of the library.
    pub fn may_free(&self, function: FunctionId, call: &Call) -> bool {
        let body = self.program.body(function);
        let by_itself = match direct_callee(body, call) {
            Some(callee) => match (CallSite { program: self.program, body, call }).resolve_for_run(callee) {
                Resolution::Builtin(builtin) => matches!(builtin, Builtin::Free | Builtin::Realloc),
                Resolution::Stub => {
                    !self.is_library(function) && contract(&self.program.functions[callee]).is_none()
                }
                Resolution::Body | Resolution::Mismatch => false,
            },
            None => !self.is_library(function),
        };
        by_itself || self.callees(function, call).into_iter().any(|callee| self.state(callee).frees)
    }

    /// The bodies that the call may run.
    pub fn callees(&self, function: FunctionId, call: &Call) -> Vec<FunctionId> {
        let (program, body) = (self.program, self.program.body(function));
        let site = CallSite { program, body, call };
        if let Some(callee) = direct_callee(body, call) {
            return Vec::from_iter(Some(callee).filter(|&id| site.resolve_for_run(id) == Resolution::Body));
        }
        let fits = |&id: &FunctionId| {
            let types = call.ty.zip(program.functions[id].ty);
            types.is_none_or(|(wanted, ty)| program.types.compatible(wanted, ty))
                && site.agrees_with(id, Agreement::Registers)
        };
        self.pointed_to.iter().copied().filter(fits).collect()
    }

    pub fn is_library(&self, function: FunctionId) -> bool {
        self.program.functions[function].origin == Origin::Library
    }

    fn state(&self, function: FunctionId) -> &Reached {
        self.reached[function].as_ref().expect("a function is reached before it is asked about")
    }

    fn reach(&mut self, function: FunctionId) -> &mut Reached {
        let (program, body) = (self.program, self.program.body(function));
        if self.reached[function].is_none() {
            self.functions.push(function);
            self.has_changed = true;
            for constant in body.constants.iter() {
                if let Constant::Global(global, _) = *constant {
                    self.memory |= Taint::TO_CONSTANT.when(leads_to_constant(program, global));
                }
            }
        }
        self.reached[function].get_or_insert_with(|| Reached {
            registers: body.registers.map(|_| Taint::CLEAN),
            result: Taint::CLEAN,
            follows_free: body.blocks.map(|_| false),
            frees: false,
            has_locals: body.operations().any(|operation| matches!(operation, Operation::Allocate { .. })),
            initialised: locals::initialised(program, body),
            outlived: locals::outlived(program, self.facts, function),
        })
    }

    /// Inputs are valid as far as their types say.
    fn taint_inputs(&mut self, entry: FunctionId) {
        let (types, function) = (&self.program.types, &self.program.functions[entry]);
        let Some(CType::Function { parameters, .. }) = function.ty.map(|ty| types.resolve(ty)) else {
            return;
        };
        let registers = &self.program.body(entry).blocks[BlockId::ENTRY].parameters;
        for (parameter, &register) in function.parameters.iter().zip(registers) {
            if let Passing::Bytes { index, .. } = parameter.passing
                && let Some(pointee) = parameters.get(index as usize).and_then(|&ty| types.pointee(ty))
            {
                let is_byte = types.size(pointee) == Some(1);
                let taint =
                    Taint::TO_CONSTANT.when(types.is_const(pointee)) | Taint::low_bits(is_byte.into());
                self.add(entry, register, taint);
            }
        }
    }

    fn add(&mut self, function: FunctionId, register: Register, taint: Taint) {
        let known = &mut self.reach(function).registers[register];
        let is_new = *known | taint != *known;
        *known |= taint;
        self.has_changed |= is_new;
    }

    /// A pointer in memory is taken to be aligned for its use.
    fn store(&mut self, taint: Taint) {
        let before = self.memory;
        self.memory |= taint.without(Taint::LOW_BITS);
        self.has_changed |= self.memory != before;
    }

    /// The library's models keep no pointer for longer than the real functions do.
    fn escape(&self, function: FunctionId, taint: Taint) -> Taint {
        if self.is_library(function) { taint } else { taint.escaped() }
    }

    fn set_follows_free(&mut self, function: FunctionId, block: BlockId) {
        self.has_changed |= !std::mem::replace(&mut self.reach(function).follows_free[block], true);
    }

    fn pass(&mut self, function: FunctionId) {
        let (program, body) = (self.program, self.program.body(function));
        for &id in &self.facts.control_flow(program, function).reverse_postorder {
            let (block, mut follows_free) = (&body.blocks[id], self.follows_free(function, id));
            for instruction in &block.instructions {
                let taint = match &instruction.operation {
                    Operation::Call(call) => self.call(function, call, &mut follows_free),
                    operation => self.operation(function, body, operation),
                };
                if let Some(copy) = block_copy(program, body, &instruction.operation) {
                    self.store(
                        Taint::UNINITIALISED.when(self.of(function, copy.source).has(Taint::TO_FRESH)),
                    );
                }
                for &result in instruction.operation.results() {
                    self.add(function, result, self.merged(function, result, taint));
                }
            }
            for edge in block.terminator.edges() {
                for (&argument, &parameter) in edge.arguments.iter().zip(&body.blocks[edge.target].parameters)
                {
                    self.add(
                        function,
                        parameter,
                        self.merged(function, parameter, self.of(function, argument)),
                    );
                }
                if follows_free {
                    self.set_follows_free(function, edge.target);
                }
            }
            if let Terminator::Return(values) = &block.terminator {
                let before = self.state(function).result;
                let returned = |&value: &Operand| match self.facts.root(program, function, value) {
                    Root::Parameter(_) => self.of(function, value),
                    _ => self.escape(function, self.of(function, value)),
                };
                let after = values.iter().map(returned).fold(before, Taint::bitor);
                self.reach(function).result = after;
                self.has_changed |= after != before;
            }
        }
    }

    /// The scope of a local is followed only while its pointers have it as their root.
    fn merged(&self, function: FunctionId, register: Register, taint: Taint) -> Taint {
        match self.facts.root(self.program, function, Operand::Register(register)) {
            Root::Unknown if self.state(function).has_locals => self.escape(function, taint),
            _ => taint,
        }
    }

    fn operation(&mut self, function: FunctionId, body: &Body, operation: &Operation) -> Taint {
        let mut operands = Taint::CLEAN;
        operation.visit_operands(|&operand| operands |= self.of(function, operand));
        match *operation {
            Operation::Allocate { align, .. } if self.is_library(function) => Taint::low_bits(align.into()),
            Operation::Allocate { result, align, .. } => {
                let state = self.state(function);
                Taint::low_bits(align.into())
                    | Taint::TO_LOCAL
                    | Taint::TO_FRESH.when(!state.initialised.contains(&result))
                    | Taint::TO_DEAD_LOCAL.when(state.outlived.contains(&result))
            }
            Operation::Offset { base, bytes, ref scaled, .. } => {
                let steps = scaled.iter().fold(bytes, |steps, &(_, stride)| steps | stride);
                self.of(function, base).without(Taint::UNINITIALISED)
                    | Taint::low_bits(steps)
                    | Taint::TO_MEMBER.when(member_array(&self.program.types, operation).is_some())
            }
            Operation::Load { address, .. } => {
                let is_constant = matches!(self.facts.root(self.program, function, address),
                    Root::Global(global) if self.program.globals[global].constant);
                let held = if is_constant { self.memory.only(Taint::TO_CONSTANT) } else { self.memory };
                held | Taint::UNINITIALISED.when(operands.has(Taint::TO_FRESH))
            }
            Operation::Store { value, .. } | Operation::Fill { byte: value, .. } => {
                self.store(self.escape(function, self.of(function, value)));
                Taint::CLEAN
            }
            // A run stops at the test for overflow.
            Operation::Integer { signed_overflow_is_ub: true, .. } => operands.without(Taint::UNINITIALISED),
            Operation::Compare { .. } => operands.only(Taint::UNINITIALISED),
            Operation::Cast { result, kind: CastKind::Unsigned, value } => {
                let makes_pointer =
                    body.registers[result] == Scalar::Pointer && body.scalar(value) != Scalar::Pointer;
                operands | Taint::low_bits(makes_pointer.into())
            }
            _ => operands,
        }
    }

    fn call(&mut self, function: FunctionId, call: &Call, follows_free: &mut bool) -> Taint {
        let (program, body) = (self.program, self.program.body(function));
        let arguments: Vec<_> =
            call.arguments.iter().map(|argument| self.of(function, argument.value)).collect();
        let callees = self.callees(function, call);
        let mut result = Taint::CLEAN;
        for &callee in &callees {
            let parameters = &program.body(callee).blocks[BlockId::ENTRY].parameters;
            result |= self.reach(callee).result;
            for (index, (&taint, argument)) in arguments.iter().zip(&call.arguments).enumerate() {
                let is_copy = matches!(argument.kind, ArgumentKind::Copied(_));
                let taint = if is_copy { taint.only(Taint::TO_FRESH) | Taint::TO_LOCAL } else { taint };
                match parameters.get(index) {
                    Some(&parameter) => self.add(callee, parameter, taint),
                    None => self.store(taint),
                }
            }
            if *follows_free {
                self.set_follows_free(callee, BlockId::ENTRY);
            }
        }
        if self.may_free(function, call) {
            *follows_free = true;
            self.has_changed |= !std::mem::replace(&mut self.reach(function).frees, true);
        }
        let passed = arguments.into_iter().fold(Taint::CLEAN, Taint::bitor);
        match builtin(program, body, call) {
            Some(Builtin::Malloc | Builtin::Realloc | Builtin::AlignedAlloc) => Taint::TO_FRESH,
            Some(Builtin::Calloc) => Taint::CLEAN,
            Some(_) => passed,
            // A stub may return a pointer into what it was given, and a pointer to a function may be `malloc`.
            None if direct_callee(body, call).is_none() => {
                let may_allocate =
                    call.results.iter().any(|&result| body.registers[result] == Scalar::Pointer);
                result | passed.without(Taint::UNINITIALISED) | Taint::TO_FRESH.when(may_allocate)
            }
            None if callees.is_empty() => passed.without(Taint::UNINITIALISED),
            None => result,
        }
    }
}

/// Whether the pointers in the global's initialiser may lead to a constant.
fn leads_to_constant(program: &Program, global: GlobalId) -> bool {
    let addresses = |id: GlobalId| program.globals[id].initializer.iter().flat_map(|it| &it.addresses);
    addresses(global).any(|&(_, address)| {
        matches!(address, Constant::Global(id, _) if program.globals[id].constant || addresses(id).next().is_some())
    })
}
