//! One translation unit, from text to program.

use std::path::PathBuf;
use std::thread;

use reachlens_program::{Origin, Program};

use crate::ast::{Ast, may_be_inline_only};
use crate::clang::{Clang, Input, flags};
use crate::llvm::Module;
use crate::{CompileError, lower};

/// Walks of the syntax tree recurse as deeply as the source nests. Untouched stack costs nothing.
pub fn big_stack() -> thread::Builder {
    thread::Builder::new().stack_size(256 << 20)
}

/// Runs clang and libclang side by side, and lowers what they give.
pub fn translate(clang: &Clang, input: &Input, models: &[PathBuf]) -> Result<(Program, Ast), CompileError> {
    let (bitcode, ast) = thread::scope(|scope| {
        let bitcode = scope.spawn(|| clang.bitcode(input, &[]));
        let ast = Ast::parse(clang, input, models).map(|mut ast| {
            ast.outline_main_file();
            ast
        });
        (bitcode.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), ast)
    });
    let (mut module, mut ast) = (read(&bitcode?)?, ast?);

    if omits_inline_definition(&module, &ast) {
        module = read(&clang.bitcode(input, flags::WITH_INLINE_DEFINITIONS)?)?;
    }
    let program = lower::lower(&module, &mut ast, &input.files[0].0);
    Ok((program, ast))
}

fn read(bitcode: &[u8]) -> Result<Module, CompileError> {
    Module::from_bitcode(bitcode)
        .ok_or_else(|| CompileError::failed("LLVM 19 cannot read the bitcode that clang wrote"))
}

fn omits_inline_definition(module: &Module, ast: &Ast) -> bool {
    let is_omitted = |symbol: &str, definition| match module.function(symbol) {
        Some(function) => function.is_declaration(),
        None => ast.origin(definition) == Origin::MainFile,
    };
    ast.definitions.iter().any(|(symbol, it)| may_be_inline_only(*it) && is_omitted(symbol, *it))
}
