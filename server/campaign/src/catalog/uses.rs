//! The functions and globals that a root mentions, directly or through others. It only guides the search.

use reachlens_program::{Constant, FunctionId, GlobalId, Origin, Program};
use rustc_hash::FxHashSet;

#[derive(Default)]
pub struct Uses {
    pub functions: FxHashSet<FunctionId>,
    pub globals: FxHashSet<GlobalId>,
}

impl Uses {
    /// It does not look into the C library.
    pub fn new(program: &Program, root: FunctionId) -> Self {
        let mut uses = Self::default();
        let mut pending = vec![Constant::Function(root)];
        while let Some(constant) = pending.pop() {
            match constant {
                Constant::Function(id) if uses.functions.insert(id) => {
                    let function = &program.functions[id];
                    let body = function.body.as_ref().filter(|_| function.origin != Origin::Library);
                    pending.extend(body.into_iter().flat_map(|body| body.constants.iter()));
                }
                Constant::Global(id, _) if uses.globals.insert(id) => {
                    let global = &program.globals[id];
                    let initializer = global.initializer.iter().filter(|_| global.origin != Origin::Library);
                    pending.extend(initializer.flat_map(|it| &it.addresses).map(|&(_, address)| address));
                }
                _ => {}
            }
        }
        uses
    }
}
