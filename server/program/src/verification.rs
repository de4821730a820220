//! The functions with which harnesses speak to verifiers: those of SV-COMP, CBMC, LLBMC and KLEE.

use crate::{
    BlockId, Constant, Function, FunctionId, GlobalId, Linkage, Operand, Operation, Passing, Program, Site,
    Terminator,
};

/// The front end turns an assumption into a branch, whose other side calls this. It discards the run.
pub const REJECT: &str = "__reachlens_reject";
/// The same for an assertion. It fails the run.
pub const FAIL: &str = "__reachlens_fail";
/// The symbol of an `assert` that a harness calls without its header.
pub const PLAIN_ASSERT: &str = "__reachlens_assert";

const NONDET_PREFIXES: &[&str] = &["__VERIFIER_nondet_", "__llbmc_nondef_", "nondet_"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intrinsic {
    /// Gives any value of its type, and does nothing else.
    Nondet,
    /// `klee_range(begin, end, name)`: any value from `begin` up to, but not including, `end`.
    Range,
    /// `klee_make_symbolic(address, size, name)`: gives these bytes any values.
    MakeSymbolic,
    /// Only the runs in which its first argument is true count.
    Assume,
    /// Fails unless its first argument is true.
    Assert,
    /// Fails.
    Error,
}

impl Intrinsic {
    pub fn named(symbol: &str) -> Option<Self> {
        Some(match symbol {
            "__VERIFIER_assume" | "__CPROVER_assume" | "__llbmc_assume" | "klee_assume" => Self::Assume,
            "__VERIFIER_assert" | "__CPROVER_assert" | "__llbmc_assert" | "klee_assert" | PLAIN_ASSERT => {
                Self::Assert
            }
            "reach_error" | "__VERIFIER_error" | "klee_abort" => Self::Error,
            "klee_make_symbolic" => Self::MakeSymbolic,
            "klee_range" => Self::Range,
            "klee_int" => Self::Nondet,
            _ => nondet_type(symbol).map(|_| Self::Nondet)?,
        })
    }

    /// `None` for a function that the program defines, or declares in a form that the intrinsic does not have.
    pub fn of(function: &Function) -> Option<Self> {
        if function.body.is_some() || function.linkage != Linkage::External {
            return None;
        }
        let (intrinsic, parameters) = (Self::named(&function.symbol)?, &function.parameters);
        let fits = match intrinsic {
            Self::Nondet => parameters.is_empty() || function.symbol == "klee_int",
            Self::Range | Self::MakeSymbolic => parameters.len() == 3,
            Self::Error => parameters.is_empty(),
            Self::Assume | Self::Assert => true,
        };
        let is_plain = parameters.iter().all(|parameter| matches!(parameter.passing, Passing::Bytes { .. }));
        (fits && is_plain).then_some(intrinsic)
    }

    /// Whether it gives the harness its inputs.
    pub fn is_input(self) -> bool {
        matches!(self, Self::Nondet | Self::Range | Self::MakeSymbolic)
    }
}

/// The part of a name such as `__VERIFIER_nondet_uint` that stands for its type.
pub fn nondet_type(name: &str) -> Option<&str> {
    NONDET_PREFIXES.iter().find_map(|prefix| name.strip_prefix(prefix))
}

impl Function {
    /// Whether it has the name of an intrinsic that reports a failure. Harnesses often define those themselves.
    pub fn reports_failure(&self) -> bool {
        matches!(Intrinsic::named(&self.symbol), Some(Intrinsic::Assert | Intrinsic::Error))
    }
}

impl Program {
    /// The string constant that a call of `klee_make_symbolic` passes as the name of its object.
    pub fn symbolic_label(&self, callee: FunctionId, call: Site) -> Option<GlobalId> {
        if Intrinsic::of(&self.functions[callee]) != Some(Intrinsic::MakeSymbolic) {
            return None;
        }
        let Operation::Call(made) = &self.instruction(call)?.operation else { return None };
        let Operand::Constant(name) = made.arguments.get(2)?.value else { return None };
        let Constant::Global(text, 0) = self.body(call.function).constants[name] else { return None };
        Some(text)
    }

    /// Whether the block is where a run goes that breaks an assumption.
    pub fn rejects(&self, function: FunctionId, block: BlockId) -> bool {
        let body = self.body(function);
        let first = body.blocks[block].instructions.first().map(|instruction| &instruction.operation);
        let Some(Operation::Call(call)) = first else { return false };
        let Operand::Constant(callee) = call.callee else { return false };
        matches!(body.constants[callee], Constant::Function(id) if self.functions[id].name == REJECT)
    }

    /// Whether the block ends with the test of an assumption.
    pub fn assumes(&self, function: FunctionId, block: BlockId) -> bool {
        matches!(&self.body(function).blocks[block].terminator,
            Terminator::Branch { edges: [_, broken], .. } if self.rejects(function, broken.target))
    }
}
