//! How a call is resolved. The interpreter, the encoder and the ranges all decide it here.
//!
//! There are three questions. Which function does the call name? What does a call of that function mean: its
//! body (which may be a library model), a builtin or a stub? Does the call agree with the definition? A proof
//! trusts less than a run does, and `reachlens_facts::ProofResolution` adds its doubts to these answers.

use reachlens_program::{
    ArgumentKind, Body, Call, Constant, Function, FunctionId, Operand, Passing, Program, Scalar,
};

use crate::builtin::{Builtin, Callee, classify};

/// `None` for a call through a pointer.
#[inline]
pub fn direct_callee(body: &Body, call: &Call) -> Option<FunctionId> {
    let Operand::Constant(constant) = call.callee else { return None };
    let Constant::Function(function) = body.constants[constant] else { return None };
    Some(function)
}

/// How closely a call must agree with a definition. They can differ where a declaration has no prototype or
/// is wrong, or a function pointer was cast. Each level includes the ones before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Agreement {
    /// Each parameter gets an argument of its width, in the same class of register. A native call then works.
    Registers,
    /// The arguments and results have the definition's types. Variable arguments may follow, and the results
    /// may be dropped.
    Types,
    /// There are no further arguments, no results are dropped, and the same arguments are passed as copies.
    Exact,
}

/// What a run does at a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resolution {
    Body,
    Builtin(Builtin),
    Stub,
    /// The call does not fit the definition, which is undefined behaviour.
    Mismatch,
}

/// A call, with the body that it stands in.
#[derive(Clone, Copy)]
pub struct CallSite<'a> {
    pub program: &'a Program,
    pub body: &'a Body,
    pub call: &'a Call,
}

impl CallSite<'_> {
    #[inline]
    pub fn resolve_for_run(self, callee: FunctionId) -> Resolution {
        let function = &self.program.functions[callee];
        match classify(function) {
            Callee::Defined if self.fits_registers(function) => Resolution::Body,
            // A builtin converts its arguments itself.
            Callee::Builtin(builtin) if self.has_enough_arguments(function) => Resolution::Builtin(builtin),
            Callee::Undefined => Resolution::Stub,
            Callee::Defined | Callee::Builtin(_) => Resolution::Mismatch,
        }
    }

    pub fn agrees_with(self, callee: FunctionId, agreement: Agreement) -> bool {
        let function = &self.program.functions[callee];
        match agreement {
            Agreement::Registers => self.fits_registers(function),
            Agreement::Types => self.fits_types(function),
            Agreement::Exact => self.fits_types(function) && self.has_same_shape(function),
        }
    }

    #[inline]
    fn has_enough_arguments(self, function: &Function) -> bool {
        self.call.arguments.len() >= function.parameters.len()
    }

    #[inline]
    fn fits_registers(self, function: &Function) -> bool {
        let pointer_bits = self.program.target.pointer_bits;
        let register = |scalar: Scalar| (matches!(scalar, Scalar::Float(_)), scalar.width(pointer_bits));
        let mut pairs = self.call.arguments.iter().zip(&function.parameters);
        self.has_enough_arguments(function)
            && pairs.all(|(argument, parameter)| {
                register(self.body.scalar(argument.value)) == register(parameter.scalar)
            })
    }

    fn fits_types(self, function: &Function) -> bool {
        let Self { body, call, .. } = self;
        let mut pairs = call.arguments.iter().zip(&function.parameters);
        let expected = call.results.iter().map(|&result| body.registers[result]);
        self.has_enough_arguments(function)
            && (function.variadic || call.arguments.len() == function.parameters.len())
            && pairs.all(|(argument, parameter)| body.scalar(argument.value) == parameter.scalar)
            && (call.results.is_empty() || expected.eq(function.results.iter().map(|result| result.0)))
    }

    fn has_same_shape(self, function: &Function) -> bool {
        let given =
            self.call.arguments.iter().map(|argument| matches!(argument.kind, ArgumentKind::Copied(_)));
        let taken =
            function.parameters.iter().map(|parameter| matches!(parameter.passing, Passing::Copy { .. }));
        given.eq(taken) && self.call.results.len() == function.results.len()
    }
}
