//! What a call does with its arguments, where there is no body to read or its name says more.

use reachlens_program::{Function, FunctionId, Origin, Passing, Program, TypeId};
use reachlens_semantics::{Builtin, Callee, classify, duplicates_string};

use crate::names::Words;
use crate::types::{Prototype, TypeQuestions};

/// What a function with no body to read does with a pointer, to judge by its prototype.
#[derive(Default)]
pub struct Handling {
    pub reads: bool,
    pub writes: bool,
    pub is_string: bool,
    /// It stops at a NUL, or else at its length.
    pub is_scanned: bool,
    pub is_output_stream: bool,
    /// Its memory may be used in any way.
    pub escapes: bool,
    /// The bytes that it touches, if it takes one object.
    pub size: Option<u64>,
    /// The position of the parameter that gives its length.
    pub length: Option<u32>,
}

/// The C library is known by its prototypes, which say more plainly than its models what each argument is.
pub fn is_read(function: &Function) -> bool {
    function.body.is_some() && !is_library(function)
}

pub fn is_library(function: &Function) -> bool {
    matches!(function.origin, Origin::Library | Origin::SystemHeader)
}

/// The position in the prototype of the IR parameter at `index`, if that is a whole C parameter.
pub fn position_of(function: &Function, index: usize) -> Option<u32> {
    match function.parameters.get(index)?.passing {
        Passing::Bytes { index, offset: 0 } | Passing::Copy { index, .. } => Some(index),
        Passing::Bytes { .. } | Passing::ReturnSlot { .. } => None,
    }
}

/// Whether a call reports a broken assumption, so that no correct caller gets there.
pub fn is_failure(function: &Function) -> bool {
    let words = Words::of(&function.name);
    matches!(classify(function), Callee::Builtin(Builtin::AssertionFailure | Builtin::Abort))
        || words.has(&["panic", "fatal"])
        || (words.mentions("assert") && (function.body.is_none() || words.has(&["failed", "fail", "called"])))
}

pub fn allocates(program: &Program, id: FunctionId) -> bool {
    use Builtin::{AlignedAlloc, Calloc, Malloc, Realloc};
    let function = &program.functions[id];
    let returns_bytes = Prototype::of(program, id)
        .and_then(|prototype| program.types.pointee(prototype.returns))
        .is_some_and(|pointee| program.types.is_void(pointee));
    matches!(classify(function), Callee::Builtin(Malloc | Calloc | Realloc | AlignedAlloc))
        || duplicates_string(function)
        || (returns_bytes && Words::of(&function.name).suggests_allocator())
}

/// The position of the parameter that the function frees, if it is the counterpart of an allocator.
pub fn freed_position(program: &Program, id: FunctionId) -> Option<u32> {
    let (function, types) = (&program.functions[id], &program.types);
    if matches!(classify(function), Callee::Builtin(Builtin::Free | Builtin::Realloc)) {
        return Some(0);
    }
    if !Words::of(&function.name).suggests_deallocator() {
        return None;
    }
    let is_raw = |ty| types.pointee(ty).is_some_and(|pointee| types.is_void(pointee));
    let raw = Prototype::of(program, id)?.positions().filter(|&(_, ty)| is_raw(ty));
    raw.last().map(|(position, _)| position)
}

/// `None` stands for one of the variable arguments.
pub fn handling(program: &Program, id: FunctionId, position: Option<u32>) -> Handling {
    let (function, types) = (&program.functions[id], &program.types);
    let unknown = Handling { escapes: true, ..Handling::default() };
    let Some(prototype) = Prototype::of(program, id) else { return unknown };
    let Some(position) = position else {
        let writes = function.name.ends_with("scanf");
        return Handling { writes, ..unknown };
    };
    let Some(pointee) = prototype.parameters.get(position as usize).and_then(|&ty| types.pointee(ty)) else {
        return unknown;
    };
    if types.is_stream(pointee) {
        let is_output_stream =
            ["put", "print", "write", "flush"].iter().any(|verb| function.name.contains(verb));
        return Handling { is_output_stream, ..unknown };
    }
    let (reads, is_bytes) = (types.is_const(pointee), types.is_void(pointee) || types.is_byte(pointee));
    let length = length_position(program, prototype, position).filter(|_| types.record(pointee).is_none());
    // Of other people's functions, only those that take a buffer can be taken to fill it.
    if !reads && !is_library(function) && length.is_none() {
        return unknown;
    }
    let appends = ["strcat", "strncat", "strtok", "strtok_r", "qsort"].contains(&function.name.as_str());
    Handling {
        reads: reads || appends,
        writes: !reads,
        is_scanned: reads && function.name.starts_with("strn"),
        is_string: types.is_plain_char(pointee) && length.is_none() && (reads || appends),
        size: types.size(pointee).filter(|_| !is_bytes && length.is_none()),
        length,
        ..Handling::default()
    }
}

/// The last of the first run of lengths that follows the pointer, which for `fread` is the count.
fn length_position(program: &Program, prototype: Prototype, pointer: u32) -> Option<u32> {
    let types = &program.types;
    let is_length = |&(position, ty): &(u32, TypeId)| {
        let is_named = || Words::of(prototype.parameter_name(position)).measured().is_some();
        types.is_size(ty) || (types.is_integer(ty) && is_named())
    };
    let later: Vec<_> = prototype.positions().skip(pointer as usize + 1).collect();
    // As in `memcmp` and `memchr`, one other parameter may come between.
    let first = later.iter().take(if is_library(prototype.function) { 2 } else { 1 }).position(is_length)?;
    later[first..].iter().take_while(|it| is_length(it)).last().map(|&(position, _)| position)
}
