//! The facts that code elsewhere in the program can change. Reuse compares them across an edit, so
//! a fact that is not decided by a part and what that refers to must be listed here.

use reachlens_program::{FunctionId, GlobalId, Id, Program};
use serde::Serialize;

use crate::Facts;

impl Facts {
    pub fn about_function(&self, program: &Program, id: FunctionId) -> impl Serialize {
        let calls = &self.whole(program).calls;
        let is_undefined = super::classify_for_proof(program, id) == reachlens_semantics::Callee::Undefined;
        (calls.address_taken[id], calls.open[id], calls.called_back[id], is_undefined)
    }

    pub fn about_global(&self, program: &Program, id: GlobalId) -> impl Serialize {
        let whole = self.whole(program);
        let users = [&whole.written_by_callbacks, &whole.read_by_callbacks, &whole.written_by_main];
        (whole.globals[id], users.map(|globals| globals.contains(id.index())))
    }

    pub fn about_program(&self, program: &Program) -> impl Serialize {
        let runs_code_unasked = program.functions.iter().any(|function| function.externally_referenced);
        let latitude = (
            self.floating_point(program),
            self.labels_are_confined(program),
            crate::latitude::folds_sign_of_nan(program),
        );
        (super::library_has_hooks(program), runs_code_unasked, latitude)
    }
}
