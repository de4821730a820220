//! How the encoder and the ranges resolve a call whose callee is known.
//!
//! A run follows one build, in which a name means the definition that the program shows. A proof must hold for the
//! build that the user really has. There the linker may replace a function, the locale may change a model's result,
//! and another compiler may make the calls of an expression in another order.

use reachlens_program::{Call, FunctionId, Linkage, Program, Site};
use reachlens_semantics::{Agreement, Builtin, CallSite, Callee, classify, depends_on_locale, only_prints};

use crate::Facts;
use crate::library::classify_for_proof;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProofResolution {
    /// The body says what the call does. Following it is optional, since the callee's effects cover it too.
    Body,
    Builtin(Builtin),
    /// It only prints: it may return any value and set `errno`.
    Prints,
    /// It conflicts with another operand of its expression, so only its effects are known.
    Reordered,
    /// The model holds only in the "C" locale, so only its effects are known.
    OtherLocale,
    /// The call does not agree with the definition.
    Mismatch,
    /// Code that the program does not show may run.
    Outside,
}

impl ProofResolution {
    /// For the call at `site`, in all builds.
    pub fn of_all_runs(program: &Program, facts: &Facts, site: Site, call: &Call, id: FunctionId) -> Self {
        let call = CallSite { program, body: program.body(site.function), call };
        let (function, callee) = (&program.functions[id], classify_for_proof(program, id));
        if depends_on_order(callee)
            && facts.latitude(program, site).is_some()
            && call.agrees_with(id, Agreement::Types)
        {
            return Self::Reordered;
        }
        if function.linkage == Linkage::Weak {
            return Self::Outside;
        }
        match Self::of(call, id, callee) {
            Self::Body if depends_on_locale(function) => Self::OtherLocale,
            resolution => resolution,
        }
    }

    /// For bounded model checking, which looks for a run and so trusts what a run does.
    pub fn of_some_run(program: &Program, site: Site, call: &Call, id: FunctionId) -> Self {
        let call = CallSite { program, body: program.body(site.function), call };
        Self::of(call, id, classify(&program.functions[id]))
    }

    fn of(call: CallSite, id: FunctionId, callee: Callee) -> Self {
        let agrees = call.agrees_with(id, Agreement::Types);
        match callee {
            Callee::Defined if only_prints(call.program, call.body, call.call) => Self::Prints,
            Callee::Defined if agrees => Self::Body,
            Callee::Defined => Self::Mismatch,
            Callee::Builtin(builtin) if agrees => Self::Builtin(builtin),
            Callee::Builtin(_) | Callee::Undefined => Self::Outside,
        }
    }
}

/// Whether following a call says more about memory than its effects do, and so fixes an order.
fn depends_on_order(callee: Callee) -> bool {
    use Builtin::{Copy, Fill, Free, MakeSymbolic, Realloc};
    matches!(callee, Callee::Defined | Callee::Builtin(Copy { .. } | Fill | Realloc | Free | MakeSymbolic))
}
