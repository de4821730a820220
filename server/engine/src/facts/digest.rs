//! The facts that code elsewhere in the program can change. [Reuse](crate::reuse) compares them across an edit, so
//! a fact that is not decided by a part and what that refers to must be listed here.

use reachlens_program::{FunctionId, GlobalId, Id, Program};
use serde::Serialize;

use super::Facts;

impl Facts {
    pub(crate) fn about_function(&self, program: &Program, id: FunctionId) -> impl Serialize {
        let calls = &self.whole(program).calls;
        let is_undefined = super::classify_for_proof(program, id) == reachlens_semantics::Callee::Undefined;
        (calls.address_taken[id], calls.open[id], calls.called_back[id], is_undefined)
    }

    pub(crate) fn about_global(&self, program: &Program, id: GlobalId) -> impl Serialize {
        let whole = self.whole(program);
        (whole.globals[id], whole.written_by_callbacks.contains(id.index()))
    }

    pub(crate) fn about_program(&self, program: &Program) -> impl Serialize {
        let runs_code_unasked = program.functions.iter().any(|function| function.externally_referenced);
        (super::library_has_hooks(program), runs_code_unasked)
    }
}
