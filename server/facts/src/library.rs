//! Where a standard name does not mean to a proof what it means to a run.

use reachlens_program::{Function, FunctionId, Intrinsic, Linkage, Origin, Program};
use reachlens_semantics::{Builtin, Callee, classify};

const PRINTERS: &[&str] = &["printf", "vprintf", "puts", "putchar"];

/// What C libraries for small systems call by name, to send output and to get memory.
const OUTPUT_HOOKS: &[&str] =
    &["write", "_write", "__write", "_write_r", "fputc", "putc", "putchar", "_putchar", "__io_putchar"];
#[rustfmt::skip]
const MEMORY_HOOKS: &[&str] = &[
    "sbrk", "_sbrk", "_sbrk_r", "malloc", "calloc", "realloc", "free", "_malloc_r", "_calloc_r", "_realloc_r",
    "_free_r", "__malloc_lock", "__malloc_unlock",
];

/// They make a stream or a conversion that runs the program's code or writes its memory. `stdout` may be such a one.
#[rustfmt::skip]
pub const STREAM_MAKERS: &[&str] = &[
    "fopencookie", "funopen", "fmemopen", "open_memstream", "register_printf_function", "register_printf_specifier",
];

pub fn library_hooks() -> impl Iterator<Item = &'static str> {
    OUTPUT_HOOKS.iter().chain(MEMORY_HOOKS).copied()
}

/// Like [`classify`], but a function that may run the user's own code counts as undefined, and the inputs of a
/// harness do not.
pub fn classify_for_proof(program: &Program, id: FunctionId) -> Callee {
    use Builtin::*;
    let function = &program.functions[id];
    let callee = match Intrinsic::of(function) {
        Some(Intrinsic::Nondet | Intrinsic::Range) => Callee::Builtin(Nondet),
        Some(Intrinsic::MakeSymbolic) => Callee::Builtin(MakeSymbolic),
        _ => classify(function),
    };
    let is_open = match callee {
        _ if is_replaced(program, function) => true,
        // A handler of the user's may log and return.
        Callee::Builtin(Exit | Abort | AssertionFailure | LongJump) => !function.noreturn,
        Callee::Builtin(Malloc | Calloc | Realloc | AlignedAlloc | Free) => defines(program, MEMORY_HOOKS),
        Callee::Defined if function.origin == Origin::Library => {
            PRINTERS.contains(&function.name.as_str()) && library_has_hooks(program)
        }
        _ => false,
    };
    if is_open { Callee::Undefined } else { callee }
}

/// Whether the C library may call the user's functions by name.
pub fn library_has_hooks(program: &Program) -> bool {
    program.target.is_bare_metal()
        || defines(program, OUTPUT_HOOKS)
        || defines(program, MEMORY_HOOKS)
        || program
            .functions
            .iter()
            .any(|function| is_replaced(program, function) || STREAM_MAKERS.contains(&function.name.as_str()))
        || program.linking.hooks.iter().any(|name| STREAM_MAKERS.contains(&name.as_str()))
}

fn is_replaced(program: &Program, function: &Function) -> bool {
    let replaced = &program.linking.replaced;
    function.linkage != Linkage::Internal
        && (replaced.contains(&function.name) || replaced.contains(&function.symbol))
}

fn defines(program: &Program, names: &[&str]) -> bool {
    let is_exported = |function: &&Function| {
        function.body.is_some()
            && function.linkage != Linkage::Internal
            && matches!(function.origin, Origin::MainFile | Origin::Header)
    };
    program.functions.iter().filter(is_exported).any(|function| names.contains(&function.name.as_str()))
        || program.linking.hooks.iter().any(|name| names.contains(&name.as_str()))
        || names.iter().any(|&name| program.linking.replaced.contains(name))
}
