//! What the flags say about the target. For one that is not this machine, finds the C library's headers or says
//! how to get them.

use std::path::Path;

use reachlens_program::{FloatingPoint, Target};

use crate::clang::{Clang, Complaint, Input, flags};
use crate::{CompileError, CompilerDiagnostic};

/// Where Debian and its kin install newlib.
const NEWLIB: &str = "/usr/lib/arm-none-eabi/include";
const FOLDER: &str = "/reachlens/include";

macro_rules! headers {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../include/", $name)))),*] };
}

/// They declare only what the common C libraries for small systems agree on.
const HEADERS: &[(&str, &str)] =
    headers!["assert.h", "ctype.h", "errno.h", "inttypes.h", "math.h", "stdio.h", "stdlib.h", "string.h"];

pub fn triple(given: &[String]) -> Option<String> {
    flags::of_target(given).iter().rev().find_map(|flag| flag.strip_prefix("--target=")).map(String::from)
}

/// The triple is as the user wrote it, so its parts may stand anywhere.
pub fn is_bare_metal(triple: &str) -> bool {
    let names_no_system = |part: &str| {
        ["none", "unknown", "elf", "pc", "atmel", "esp", "arm", "zephyr"].contains(&part)
            || part.starts_with("eabi")
    };
    triple.split('-').skip(1).all(names_no_system)
}

pub fn is_windows(triple: &str) -> bool {
    triple.contains("windows") || triple.contains("mingw")
}

fn is_arm(triple: &str) -> bool {
    triple.starts_with("arm") || triple.starts_with("thumb")
}

/// Lowering knows only the processor. The flags may forbid what that allows, or allow more.
pub fn follow_floating_point_flags(target: &mut Target, given: &[String]) {
    let arithmetic = flags::Arithmetic::of(given, &target.triple);
    if target.floating_point == FloatingPoint::Fused && !arithmetic.contracts {
        target.floating_point = FloatingPoint::Exact;
    }
    let allowances = [
        (arithmetic.changes_rounding, FloatingPoint::AnyRounding),
        (arithmetic.x87, FloatingPoint::ExcessPrecision),
        (arithmetic.fast_math, FloatingPoint::FastMath),
    ];
    for (is_allowed, latitude) in allowances {
        if is_allowed {
            target.floating_point = target.floating_point.max(latitude);
        }
    }
}

/// Whether to look for a target's C library where no flag says that it is. Without that, a result does not
/// depend on the cross compilers that a machine happens to have.
pub fn uses_installed_headers() -> bool {
    std::env::var_os("REACHLENS_INSTALLED_HEADERS").is_none_or(|value| value != "no")
}

/// Adds folders to the end of the search, so that the user's own come first.
pub fn supply_headers(clang: &Clang, input: &mut Input) {
    let Some(triple) = triple(&input.flags) else { return };
    let has = |prefix: &str| input.flags.iter().any(|flag| flag.starts_with(prefix));
    if has("-nostdinc") {
        return;
    }
    // For some targets, libclang looks for the compiler's own headers in the wrong place.
    let mut folders = vec![format!("{}/include", clang.resource_directory)];
    // Microsoft's headers are never on this machine unless the flags name them.
    let lacks_library = is_bare_metal(&triple) || is_windows(&triple);
    if lacks_library && !has("--sysroot") && !has("-isysroot") && !has("-nostdlibinc") {
        // For a machine that it has no toolchain for, clang would fall back on this one's /usr/include.
        input.flags.extend(["-Xclang", "-nostdsysteminc"].map(String::from));
        if !uses_installed_headers() {
            input.flags.push("-nostdlibinc".into());
        } else if is_arm(&triple) && is_bare_metal(&triple) && Path::new(NEWLIB).join("newlib.h").is_file() {
            folders.push(NEWLIB.into());
        }
        folders.push(FOLDER.into());
        input
            .files
            .extend(HEADERS.iter().map(|(name, text)| (Path::new(FOLDER).join(name), text.as_bytes())));
    }
    input.flags.extend(folders.into_iter().flat_map(|folder| ["-idirafter".into(), folder]));
}

/// Adds to an error about a missing header how to get the target's C library.
pub fn advise(error: &mut CompileError, given: &[String]) {
    let CompileError::Rejected { diagnostics } = error else { return };
    let header_of = |diagnostic: &CompilerDiagnostic| match diagnostic.complaint() {
        Some(Complaint::MissingHeader { name }) => Some(name.to_owned()),
        _ => None,
    };
    let Some((header, missing)) = diagnostics.iter_mut().find_map(|it| Some((header_of(it)?, it))) else {
        return;
    };
    let header = header.as_str();
    let is_the_librarys = missing.file.starts_with("/usr/include")
        || ["sys/", "avr/", "util/", "machine/"].iter().any(|folder| header.starts_with(folder))
        || HEADERS.iter().any(|(name, _)| *name == header)
        || ["setjmp.h", "signal.h", "strings.h", "time.h", "unistd.h", "wchar.h"].contains(&header);
    let (target, package) = match triple(given) {
        Some(triple) if triple.starts_with("avr") => (triple, "avr-libc"),
        Some(triple) if is_bare_metal(&triple) && is_arm(&triple) => (triple, "libnewlib-dev"),
        Some(triple) if triple.contains("linux") => (triple, "libc6-dev-ARCH-cross"),
        Some(triple) => (triple, ""),
        None if given.iter().any(|flag| flag == "-m32") => ("-m32".into(), "libc6-dev-i386"),
        None => return,
    };
    if is_the_librarys {
        let install =
            if package.is_empty() { String::new() } else { format!("install {package} (Debian), or ") };
        missing.message += &format!(
            "; for the C library of {target}, {install}pass --sysroot=DIR with the folder that your cross compiler's \
             -print-sysroot gives"
        );
    }
}
