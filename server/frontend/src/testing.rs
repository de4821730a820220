//! For the tests of other crates. The product is built without this module.

use std::sync::{Arc, Mutex, PoisonError};

use reachlens_program::Program;
use reachlens_toolchain::CompileError;

use crate::{Compiler, Library};

/// Calls with the same library share one [`Compiler`], since lowering a library takes longer than most tests.
pub fn compile_snippet(library: Library, text: &str) -> Result<Program, CompileError> {
    static COMPILERS: Mutex<Vec<(Library, Arc<Compiler>)>> = Mutex::new(Vec::new());
    let mut compilers = COMPILERS.lock().unwrap_or_else(PoisonError::into_inner);
    let compiler = match compilers.iter().find(|(known, _)| *known == library) {
        Some((_, compiler)) => compiler.clone(),
        None => {
            let compiler = Arc::new(Compiler::new(library)?);
            compilers.push((library, compiler.clone()));
            compiler
        }
    };
    drop(compilers);
    compiler.compile_snippet(text)
}
