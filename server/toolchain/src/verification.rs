//! What a verifier's own compiler gives a harness: the declarations of its intrinsics, and its headers.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use reachlens_program::{Intrinsic, PLAIN_ASSERT, nondet_type};

use crate::text::{code_tokens, contains};

const FOLDER: &str = "/reachlens/verification";
const HEADERS: &[&str] = &["klee/klee.h", "klee.h", "llbmc.h"];
/// The intrinsics themselves are declared wherever a file leaves them undeclared.
const HEADER_TEXT: &[u8] = b"#include <stddef.h>\n#include <stdint.h>\n";

/// The flags under which clang finds the [`stand_in_headers`], after all real ones.
pub const HEADER_FLAGS: [&str; 2] = ["-idirafter", FOLDER];

/// Stand-ins for the verifiers' headers that the text names.
pub fn stand_in_headers(text: &[u8]) -> Vec<(PathBuf, &'static [u8])> {
    let named = HEADERS.iter().filter(|name| contains(text, name));
    named.map(|name| (Path::new(FOLDER).join(name), HEADER_TEXT)).collect()
}

/// The intrinsics that the code names. Beside any of them, a plain `assert` needs no header either.
pub fn names_in(text: &[u8]) -> BTreeSet<&str> {
    const MARKS: &[&str] = &["__VERIFIER_", "__CPROVER_", "__llbmc_", "klee_", "nondet_", "reach_error"];
    if !MARKS.iter().any(|mark| contains(text, mark)) {
        return BTreeSet::new();
    }
    let words = || code_tokens(text, 0).filter_map(|token| str::from_utf8(&text[token]).ok());
    let mut names: BTreeSet<_> = words().filter(|word| Intrinsic::named(word).is_some()).collect();
    if !names.is_empty() && !contains(text, "assert.h") {
        names.extend(words().find(|&word| word == "assert"));
    }
    names
}

/// Lines of C that declare one of the [`names_in`] a file. `None` if the name does not tell the type.
pub fn declaration(name: &str) -> Option<String> {
    let (returns, parameters) = match name {
        "klee_make_symbolic" => ("void", "void *, __SIZE_TYPE__, const char *"),
        "klee_int" => ("int", "const char *"),
        "klee_range" => ("int", "int, int, const char *"),
        "__CPROVER_assert" => ("void", "_Bool, const char *"),
        _ => match Intrinsic::named(name) {
            Some(Intrinsic::Nondet) => (c_type(nondet_type(name)?)?, "void"),
            Some(Intrinsic::Error) => ("void", "void"),
            _ => ("void", "_Bool"),
        },
    };
    let label = if name == "assert" { format!(" __asm__(\"{PLAIN_ASSERT}\")") } else { String::new() };
    Some(format!("#ifndef {name}\n__extension__ {returns} {name}({parameters}){label};\n#endif\n"))
}

/// The tools spell one type as `uint`, `unsigned_int` or `unsigned`.
fn c_type(suffix: &str) -> Option<&'static str> {
    let short = suffix.replace('_', "").replace("unsigned", "u").replace("signed", "s");
    Some(match short.as_str() {
        "bool" | "Bool" => "_Bool",
        "char" => "char",
        "schar" | "int8t" | "s8" => "signed char",
        "uchar" | "uint8t" | "u8" => "unsigned char",
        "short" | "sshort" | "int16t" | "s16" => "short",
        "ushort" | "uint16t" | "u16" => "unsigned short",
        "int" | "sint" => "int",
        "uint" | "u" => "unsigned",
        "long" | "slong" => "long",
        "ulong" | "pthreadt" => "unsigned long",
        "longlong" | "lofft" => "long long",
        "ulonglong" | "sectort" => "unsigned long long",
        "int32t" | "s32" => "__INT32_TYPE__",
        "uint32t" | "u32" => "__UINT32_TYPE__",
        "int64t" | "s64" => "__INT64_TYPE__",
        "uint64t" | "u64" => "__UINT64_TYPE__",
        "int128" => "__int128",
        "uint128" => "unsigned __int128",
        "sizet" => "__SIZE_TYPE__",
        "float" => "float",
        "double" => "double",
        "pointer" => "void *",
        "pchar" => "char *",
        _ => return None,
    })
}
