//! What a compiler's name says about its target. The compiler is never run.

use std::path::{Path, PathBuf};

/// How the first part of a triple may start. Clang refuses those that it lacks, which beats a wrong guess.
#[rustfmt::skip]
const ARCHITECTURES: &[&str] = &[
    "aarch64", "alpha", "arc", "arm", "avr", "bfin", "bpf", "csky", "h8300", "hexagon", "hppa", "i386", "i486",
    "i586", "i686", "loongarch", "m32", "m68", "microblaze", "mips", "msp430", "nds32", "nios2", "or1k", "powerpc",
    "ppc", "pru", "riscv", "rl78", "rx", "s390", "sh", "sparc", "thumb", "tricore", "v850", "wasm", "x86_64",
    "xtensa",
];

/// Wrappers of this machine's compiler, as in `musl-gcc`.
const OF_THIS_MACHINE: &[&str] = &["", "musl", "afl", "c89", "c99", "llvm"];

const DRIVERS: &[&str] = &["gcc", "cc", "g++", "c++", "clang", "clang++"];

/// The parts of a name such as `arm-none-eabi-gcc-13.2` before and at the driver.
fn split(compiler: &str) -> Option<(String, &str)> {
    let name = compiler.rsplit(['/', '\\']).next()?;
    let parts: Vec<_> = name.trim_end_matches(".exe").split('-').collect();
    let driver = parts.iter().position(|part| {
        DRIVERS.contains(&part.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.'))
    })?;
    Some((parts[..driver].join("-"), parts[driver]))
}

fn is_triple(prefix: &str) -> bool {
    ARCHITECTURES.iter().any(|start| prefix.starts_with(start))
}

pub fn is_known(compiler: &str) -> bool {
    let is_plain =
        ["c89", "c99", "mpicc", "tcc", "icc", "icx"].iter().any(|name| Path::new(compiler).ends_with(name));
    is_plain
        || split(compiler)
            .is_some_and(|(prefix, _)| is_triple(&prefix) || OF_THIS_MACHINE.contains(&prefix.as_str()))
}

/// They stand before the command's own flags, which so can override them.
pub fn implied_flags(compiler: &str, words: &[String], directory: &Path) -> Vec<String> {
    let Some((triple, driver)) = split(compiler).filter(|(prefix, _)| is_triple(prefix)) else {
        return Vec::new();
    };
    let is_here = triple.split('-').next() == Some(std::env::consts::ARCH)
        && triple.contains("-linux")
        && !triple.contains("android")
        && !triple.ends_with("x32");
    if is_here {
        return Vec::new();
    }
    let for_clang = triple.strip_prefix("riscv-").map_or(triple.clone(), |rest| format!("riscv32-{rest}"));
    let mut flags = vec![format!("--target={for_clang}")];
    // On ARM with no operating system, GCC gives an enum the smallest type that fits, and clang does not.
    if triple.starts_with("arm")
        && triple.contains("eabi")
        && !triple.contains("linux")
        && !driver.starts_with("clang")
        && !words.iter().any(|word| word == "-mabi=aapcs-linux")
    {
        flags.push("-fshort-enums".into());
    }
    if let Some(folder) = library_headers(compiler, &triple, directory) {
        flags.extend(["-nostdlibinc".into(), "-idirafter".into(), folder.display().to_string()]);
    }
    flags
}

/// Those of the C library that is installed with the compiler.
fn library_headers(compiler: &str, triple: &str, directory: &Path) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut places = match compiler.contains('/') {
        true => vec![directory.join(compiler)],
        false => std::env::split_paths(&path).map(|folder| folder.join(compiler)).collect(),
    };
    places.extend(places.clone().iter().flat_map(|place| place.canonicalize()));
    let prefixes = places.iter().filter(|place| place.is_file()).filter_map(|place| place.parent()?.parent());
    let below = |prefix: &Path| {
        let own = prefix.join(triple);
        [
            own.join("include"),
            own.join("libc/usr/include"),
            own.join("sysroot/usr/include"),
            prefix.join("lib").join(triple).join("include"),
        ]
    };
    prefixes.flat_map(below).find(|folder| folder.join("string.h").is_file())
}
