//! Makes clang read a file as the project's own compiler does, as far as macros and headers can.

use std::path::Path;

use crate::clang::Input;
use crate::clang::flags::Family;
use crate::targets;

const FOLDER: &str = "/reachlens/compilers";

/// These calling conventions of Windows put a function under another symbol, by which it would not be found.
#[rustfmt::skip]
const PLAIN_CALLS: &[&str] = &[
    "-D__stdcall=", "-D_stdcall=", "-D__fastcall=", "-D_fastcall=", "-D__vectorcall=", "-Dstdcall=cdecl",
    "-D__stdcall__=__cdecl__", "-Dfastcall=cdecl", "-D__fastcall__=__cdecl__",
];

/// A file's name and its text.
type Header = (&'static str, &'static str);

macro_rules! header {
    ($name:literal) => {
        ($name, include_str!(concat!("../include/compilers/", $name)))
    };
}

/// The macros by which code knows a compiler that is not GCC or clang.
pub fn identity(family: Option<Family>) -> &'static [&'static str] {
    match family {
        Some(Family::Iar) => &["-D__ICCARM__=1", "-D__IAR_SYSTEMS_ICC__=9"],
        Some(Family::Armcc) => &["-D__CC_ARM=1", "-D__ARMCC_VERSION=5060960"],
        Some(Family::Armclang) => &["-D__ARMCC_VERSION=6190004", "-D__ARMCOMPILER_VERSION=6190004"],
        _ => &[],
    }
}

/// Adds the compiler's keywords and types as macros, and its own headers.
pub fn supply(family: Option<Family>, input: &mut Input) {
    let triple = targets::triple(&input.flags);
    if triple.as_deref().is_some_and(targets::is_windows) {
        input.flags.extend(PLAIN_CALLS.iter().map(|&flag| flag.into()));
    }
    let uses_newlib_types = triple.is_some_and(|it| targets::is_bare_metal(&it) && !it.starts_with("avr"));
    let (macros, headers): (Option<Header>, &[Header]) = match family {
        Some(Family::Gcc) if uses_newlib_types => (Some(header!("gcc_types.h")), &[header!("stdint.h")]),
        Some(Family::Iar) => (Some(header!("iar_keywords.h")), &[header!("intrinsics.h")]),
        Some(Family::Armcc) => (Some(header!("armcc_keywords.h")), &[]),
        Some(Family::Armclang) => (None, &[header!("arm_compat.h")]),
        _ => return,
    };
    if let Some((name, _)) = macros {
        // It comes first, so that the project's own macro files can override it.
        input.flags.splice(..0, ["-imacros".into(), format!("{FOLDER}/{name}")]);
    }
    if !input.flags.iter().any(|flag| flag == "-nostdinc") {
        input.flags.extend(["-isystem".into(), FOLDER.into()]);
    }
    let files = macros.iter().chain(headers);
    input.files.extend(files.map(|(name, text)| (Path::new(FOLDER).join(name), text.as_bytes())));
}
