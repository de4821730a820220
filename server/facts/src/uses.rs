//! What one function's own instructions do with memory and with other functions.

use reachlens_program::graph::ControlFlow;
use reachlens_program::{
    ArgumentKind, Body, Call, Constant, FunctionId, Operand, Operation, Program, Scalar, Site, Terminator,
};
use reachlens_semantics::{Builtin, Callee, direct_callee, only_prints};
use rustc_hash::FxHashSet;

use crate::library::classify_for_proof;
use crate::roots::{Root, Roots, derived_from};

#[derive(Default)]
pub(super) struct Uses {
    pub read: FxHashSet<Root>,
    pub written: FxHashSet<Root>,
    /// Their addresses go where they cannot be followed.
    pub leaked: FxHashSet<Root>,
    pub read_as_volatile: FxHashSet<Root>,
    /// Accessed other than at a fixed place within them.
    pub indexed: FxHashSet<Root>,
    /// Pointers given to a parameter of a defined function.
    pub lent: FxHashSet<(Root, FunctionId, u32)>,
    /// Direct calls, whether or not the callee is defined.
    pub calls: Vec<(Site, FunctionId)>,
    pub addresses_taken: Vec<FunctionId>,
    /// Code that the program does not show may run, and return.
    pub runs_outside_code: bool,
    /// The process ends, which may run handlers.
    pub ends_process: bool,
    /// From some block, no path leads to a return.
    pub has_dead_end: bool,
    pub sets_errno: bool,
    pub leaves_model: bool,
}

struct Scan<'a> {
    program: &'a Program,
    body: &'a Body,
    roots: &'a Roots,
    uses: Uses,
}

impl Uses {
    pub fn new(program: &Program, function: FunctionId, roots: &Roots) -> Self {
        let body = program.body(function);
        let uses = Self { leaked: roots.merged.iter().copied().collect(), ..Self::default() };
        let mut scan = Scan { program, body, roots, uses };
        for (id, block) in body.blocks.enumerate() {
            for (index, instruction) in block.instructions.iter().enumerate() {
                scan.operation(&instruction.operation, Site { function, block: id, index: index as u32 });
            }
            for &operand in block.terminator.edges().iter().flat_map(|edge| &edge.arguments) {
                scan.mention(operand);
            }
            if let Terminator::Return(values) = &block.terminator {
                for &value in values.iter() {
                    scan.leak(value);
                }
            }
        }
        Self { has_dead_end: has_dead_end(body), ..scan.uses }
    }
}

fn has_dead_end(body: &Body) -> bool {
    let returns =
        body.blocks.enumerate().filter(|(_, block)| matches!(block.terminator, Terminator::Return(_)));
    ControlFlow::new(body).distances_to(returns.map(|(id, _)| id)).iter().any(Option::is_none)
}

impl Scan<'_> {
    fn operation(&mut self, operation: &Operation, site: Site) {
        match *operation {
            Operation::Load { address, .. } | Operation::Store { address, .. } if self.is_fixed(address) => {}
            Operation::Load { address, .. } | Operation::Store { address, .. } => self.index(address),
            Operation::Copy { .. } | Operation::Fill { .. } | Operation::Call(_) => {
                operation.visit_operands(|&operand| self.index(operand));
            }
            _ => {}
        }
        match *operation {
            Operation::Call(ref call) => return self.call(call, site),
            Operation::Load { address, volatile, .. } => self.read(address, volatile),
            Operation::Store { address, value, .. } => {
                self.write(address);
                self.leak(value);
            }
            Operation::Copy { destination, source, volatile, .. } => {
                self.write(destination);
                self.read(source, volatile);
            }
            Operation::Fill { destination: address, .. } | Operation::VaStart { list: address } => {
                self.write(address);
            }
            Operation::Compare { .. } | Operation::Lifetime { .. } => {}
            _ => {
                self.uses.runs_outside_code |=
                    matches!(operation, Operation::Opaque { touches_memory: true, .. });
                let followed = derived_from(self.program, self.body, operation);
                operation.visit_operands(|&operand| {
                    if !followed.contains(&Some(operand)) {
                        self.leak(operand);
                    }
                });
            }
        }
        operation.visit_operands(|&operand| self.mention(operand));
    }

    fn call(&mut self, call: &Call, site: Site) {
        let direct = direct_callee(self.body, call);
        let callee = direct.map_or(Callee::Undefined, |id| classify_for_proof(self.program, id));
        if callee == Callee::Defined && only_prints(self.program, self.body, call) {
            for argument in call.arguments.iter() {
                self.leak(argument.value);
            }
            self.uses.sets_errno = true;
            return;
        }
        self.uses.calls.extend(direct.map(|id| (site, id)));
        match callee {
            Callee::Defined => {}
            Callee::Undefined => self.uses.runs_outside_code = true,
            Callee::Builtin(builtin) => self.builtin(builtin),
        }
        for (index, argument) in call.arguments.iter().enumerate() {
            let value = argument.value;
            self.mention(value);
            match (callee, direct) {
                _ if self.body.scalar(value) != Scalar::Pointer => {}
                _ if matches!(argument.kind, ArgumentKind::Copied(_)) => self.read(value, false),
                (Callee::Defined, Some(id)) if self.takes_pointer(id, index) => {
                    self.uses.lent.insert((self.roots.of(self.body, value), id, index as u32));
                }
                (
                    Callee::Builtin(
                        Builtin::Copy { .. } | Builtin::Fill | Builtin::Free | Builtin::MakeSymbolic,
                    ),
                    _,
                ) if index == 0 => {
                    self.write(value);
                    if call.results.iter().any(|&result| self.body.registers[result] != Scalar::Pointer) {
                        self.leak(value);
                    }
                }
                (Callee::Builtin(Builtin::Realloc | Builtin::SetJump), _) => {
                    self.write(value);
                    self.leak(value);
                }
                (Callee::Builtin(Builtin::Copy { .. } | Builtin::Access | Builtin::Unsupported), _) => {
                    self.read(value, false);
                }
                _ => self.leak(value),
            }
        }
    }

    fn builtin(&mut self, builtin: Builtin) {
        use Builtin::*;
        self.uses.sets_errno |= builtin.may_set_errno();
        match builtin {
            Exit | Abort | AssertionFailure => self.uses.ends_process = true,
            Unsupported => self.uses.leaves_model = true,
            Malloc
            | Calloc
            | Realloc
            | AlignedAlloc
            | Math(_)
            | Free
            | Copy { .. }
            | Fill
            | SetJump
            | LongJump
            | Check
            | Access
            | Reject
            | Nondet
            | MakeSymbolic
            | SameSign
            | Usually => {}
        }
    }

    /// False for variable arguments, and where a call disagrees with the definition.
    fn takes_pointer(&self, callee: FunctionId, index: usize) -> bool {
        let parameter = self.program.functions[callee].parameters.get(index);
        parameter.is_some_and(|parameter| parameter.scalar == Scalar::Pointer)
    }

    fn is_fixed(&self, address: Operand) -> bool {
        let Operand::Constant(constant) = address else { return false };
        let Constant::Global(global, offset) = self.body.constants[constant] else { return false };
        u64::try_from(offset).is_ok_and(|offset| Some(offset) < self.program.globals[global].size)
    }

    fn index(&mut self, address: Operand) {
        if let root @ Root::Global(_) = self.roots.of(self.body, address) {
            self.uses.indexed.insert(root);
        }
    }

    fn read(&mut self, address: Operand, volatile: bool) {
        self.uses.read.insert(self.roots.of(self.body, address));
        if volatile {
            self.uses.read_as_volatile.insert(self.roots.of(self.body, address));
        }
    }

    fn write(&mut self, address: Operand) {
        self.uses.written.insert(self.roots.of(self.body, address));
    }

    fn leak(&mut self, operand: Operand) {
        if self.body.scalar(operand) == Scalar::Pointer {
            self.mention(operand);
            self.uses.leaked.insert(self.roots.of(self.body, operand));
        }
    }

    fn mention(&mut self, operand: Operand) {
        if let Operand::Constant(constant) = operand
            && let Constant::Function(function) = self.body.constants[constant]
        {
            self.uses.addresses_taken.push(function);
        }
    }
}
