//! What a call of each function means to a proof over the roots.

use reachlens_facts::{Facts, ProofResolution, classify_for_proof, library_has_hooks};
use reachlens_program::{CType, Call, FunctionId, Linkage, Origin, Program, Site};
use reachlens_semantics::{Builtin, Callee, contract, depends_on_locale};

use crate::managed::signature;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CallKind {
    Body,
    Builtin(Builtin),
    Prints,
    /// A function of the C library that calls no root, and reaches only outside memory and its arguments.
    Library,
    /// Code that the program does not show. It may call any root.
    Outside,
}

/// With those that have a [`contract`], these are the undefined functions of the kind [`CallKind::Library`].
const PLAIN_FUNCTIONS: &[&str] = &["getopt", "getopt_long", "getopt_long_only", "localeconv"];

/// They use an argument after they have returned.
const KEEPERS: &[&str] = &["putenv", "setbuf", "setvbuf", "strtok"];

pub struct Classifier<'p> {
    program: &'p Program,
    facts: &'p Facts,
    has_hooks: bool,
}

impl<'p> Classifier<'p> {
    pub fn new(program: &'p Program, facts: &'p Facts) -> Self {
        Self { program, facts, has_hooks: library_has_hooks(program) }
    }

    pub fn kind(&self, site: Site, call: &Call, callee: Option<FunctionId>) -> CallKind {
        let Some(id) = callee else { return CallKind::Outside };
        let (program, function) = (self.program, &self.program.functions[id]);
        let effects = self.facts.effects(program, id);
        let library = if (self.has_hooks && effects.calls_outside) || calls_back(program, id) {
            CallKind::Outside
        } else {
            CallKind::Library
        };
        let with_body = match function.origin {
            Origin::Library if effects.leaves_model || depends_on_locale(function) => library,
            _ if effects.leaves_model => CallKind::Outside,
            _ => CallKind::Body,
        };
        match ProofResolution::of_all_runs(program, self.facts, site, call, id) {
            ProofResolution::Reordered if function.linkage == Linkage::Weak => CallKind::Outside,
            ProofResolution::Reordered => match classify_for_proof(program, id) {
                Callee::Builtin(builtin) => CallKind::Builtin(builtin),
                Callee::Defined => with_body,
                Callee::Undefined => CallKind::Outside,
            },
            ProofResolution::Body | ProofResolution::OtherLocale => with_body,
            ProofResolution::Builtin(builtin) => CallKind::Builtin(builtin),
            ProofResolution::Prints => CallKind::Prints,
            ProofResolution::Outside if self.is_plain(id) => library,
            ProofResolution::Outside | ProofResolution::Mismatch => CallKind::Outside,
        }
    }

    fn is_plain(&self, id: FunctionId) -> bool {
        let function = &self.program.functions[id];
        function.origin == Origin::SystemHeader
            && function.body.is_none()
            && function.ty.is_some()
            && (contract(function).is_some() || PLAIN_FUNCTIONS.contains(&function.name.as_str()))
    }
}

/// Whether it runs a function that it is given, which may be the caller's.
fn calls_back(program: &Program, id: FunctionId) -> bool {
    let mut pointees = signature(program, id).1.iter().filter_map(|&ty| program.types.pointee(ty));
    pointees.any(|ty| matches!(program.types.resolve(ty), CType::Function { .. }))
        && program.functions[id].name != "atexit"
}

pub fn keeps_arguments(program: &Program, id: FunctionId) -> bool {
    KEEPERS.contains(&program.functions[id].name.as_str())
}
