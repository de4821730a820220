//! One translation unit, from text to program.

use std::path::PathBuf;
use std::thread;

use reachlens_program::{Origin, Program};
use reachlens_toolchain::CompileError;
use reachlens_toolchain::clang::{Clang, Input, flags};
use reachlens_toolchain::text::contains;

use crate::ast::{Ast, may_be_inline_only};
use crate::conventions::LLVM_PREFIX;
use crate::llvm::Module;
use crate::{conventions, lower};

/// Walks of the syntax tree recurse as deeply as the source nests. Untouched stack costs nothing.
pub fn big_stack() -> thread::Builder {
    thread::Builder::new().stack_size(256 << 20)
}

/// Runs clang and libclang side by side, and lowers what they give.
pub fn translate(clang: &Clang, input: &Input, models: &[PathBuf]) -> Result<(Program, Ast), CompileError> {
    let (main, text) = &input.files[0];
    // Clang leaves out unused functions unless it is told to emit them all. With a header of vector
    // intrinsics that takes long or fails, and it is better to wait for the names of those that matter.
    let is_huge = crate::ast::may_have_too_many_exits(text);
    let emit_all = !contains(text, "intrin.h>") && !contains(text, "<arm_neon.h>") && !is_huge;
    let (first_try, ast) = thread::scope(|scope| {
        let child = emit_all.then(|| scope.spawn(|| clang.bitcode(input, &[flags::EMIT_ALL])));
        let ast = Ast::parse(clang, input, models).map(|mut ast| {
            if !is_huge {
                ast.walk_main_file();
            }
            ast
        });
        (child.map(|child| child.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))), ast)
    });
    let mut ast = match ast {
        Ok(ast) => ast,
        // Clang can say what is wrong with the flags.
        Err(error) => {
            return Err(first_try.unwrap_or_else(|| clang.bitcode(input, &[])).err().unwrap_or(error));
        }
    };
    if is_huge {
        ast.check_early_exits()?;
    }
    let compile_used = |extra_flags: &[&str]| clang.bitcode(&using_own_functions(input, &ast), extra_flags);
    let bitcode = match first_try {
        Some(Err(CompileError::Rejected { diagnostics }))
            if diagnostics.iter().all(|it| it.file != *main) =>
        {
            compile_used(&[])
        }
        Some(result) => result,
        None => compile_used(&[]),
    };
    let mut module = read(&bitcode?)?;
    if omits_inline_definition(&module, &ast) {
        module = read(&compile_used(&flags::with_inline_definitions(&input.flags))?)?;
    }
    let mut program = lower::lower(&module, &mut ast, main);
    reachlens_toolchain::surroundings::list_files(&mut program, ast.included_files());
    Ok((program, ast))
}

/// The input with a use of each function that is to be lowered. Lowering ignores the variables that make these uses.
fn using_own_functions<'a>(input: &Input<'a>, ast: &Ast) -> Input<'a> {
    let mut input = input.clone();
    for (index, (symbol, definition)) in ast.definitions.iter().enumerate() {
        let is_overloaded = conventions::is_mangled(symbol);
        if matches!(ast.origin(*definition), Origin::MainFile | Origin::Generated) && !is_overloaded {
            let name = definition.name();
            input
                .root
                .extend(format!("#undef {name}\nvoid *{LLVM_PREFIX}use_{index} = (void *){name};\n").bytes());
        }
    }
    input
}

fn read(bitcode: &[u8]) -> Result<Module, CompileError> {
    Module::from_bitcode(bitcode).ok_or(CompileError::UnreadableBitcode)
}

fn omits_inline_definition(module: &Module, ast: &Ast) -> bool {
    let is_omitted = |symbol: &str, definition| match module.function(symbol) {
        Some(function) => function.is_declaration(),
        None => ast.origin(definition) == Origin::MainFile,
    };
    ast.definitions.iter().any(|(symbol, it)| may_be_inline_only(*it) && is_omitted(symbol, *it))
}
