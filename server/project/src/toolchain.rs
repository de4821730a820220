//! What a compiler's name says about its target and its dialect. The compiler is never run.

use std::path::{Path, PathBuf};

use reachlens_toolchain::{Family, uses_installed_headers};

use crate::caveat::Caveat;
use crate::database::Entry;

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

/// Compilers for this machine that are not named after GCC or clang.
const OTHERS_OF_THIS_MACHINE: &[&str] = &["c89", "c99", "mpicc", "tcc", "icc", "icx"];
const OTHERS_FOR_CXX: &[&str] = &["mpicxx", "mpic++", "icpc", "icpx", "em++"];

const WINDOWS: &str = "x86_64-pc-windows-msvc";

#[derive(Default)]
pub struct Toolchain {
    pub family: Option<Family>,
    /// They stand before the command's own flags, which so can override them.
    pub flags: Vec<String>,
    /// An assumed target is no caveat once a later flag names one.
    pub caveat: Option<Caveat>,
}

impl Toolchain {
    pub fn of(compiler: &str, words: &[String], entry: &Entry) -> Self {
        let path = compiler.to_ascii_lowercase();
        let mut parts = path.rsplit(['/', '\\']);
        let name = parts.next().unwrap_or_default().trim_end_matches(".exe");
        let unversioned =
            name.trim_end_matches(|letter: char| letter.is_ascii_digit() || "-.".contains(letter));
        let stands_in = |family| Some(Caveat::StandInCompiler { compiler: name.into(), family });
        let assuming = |assumed| Some(Caveat::AssumedTarget { compiler: compiler.into(), assumed });
        let new = |family, target: &str, flags: &[&str], caveat| {
            let flags = flags.iter().map(|&flag| flag.into());
            Self {
                family: Some(family),
                flags: [format!("--target={target}")].into_iter().chain(flags).collect(),
                caveat,
            }
        };
        let is_cl_mode = words.iter().any(|word| word == "--driver-mode=cl");
        let mut toolchain = match unversioned {
            _ if is_cl_mode || unversioned == "clang-cl" => new(Family::Msvc, WINDOWS, &[], None),
            // Visual Studio keeps a `cl` for each target, in a folder that is named after it.
            "cl" => match parts.next() {
                Some("x64" | "amd64" | "x86_amd64") => new(Family::Msvc, WINDOWS, &[], None),
                Some("x86") => new(Family::Msvc, "i686-pc-windows-msvc", &[], None),
                Some("arm64") => new(Family::Msvc, "aarch64-pc-windows-msvc", &[], None),
                _ => new(Family::Msvc, WINDOWS, &[], assuming(Some("64-bit Windows"))),
            },
            "iccarm" => new(Family::Iar, "arm-none-eabi", &["-fshort-enums"], stands_in(Family::Iar)),
            "armcc" => new(
                Family::Armcc,
                "arm-none-eabi",
                &["-fshort-enums", "-fshort-wchar"],
                stands_in(Family::Armcc),
            ),
            "armclang" => new(Family::Armclang, "arm-none-eabi", &[], None),
            "tiarmclang" => new(Family::Clang, "arm-none-eabi", &["-fshort-enums"], None),
            _ => match split(name) {
                Some((triple, driver)) if is_triple(&triple) => {
                    Self::cross(compiler, &triple, driver, words, entry)
                }
                Some((prefix, driver)) if prefix.is_empty() && entry.is_of_windows() => {
                    let family = family_of(driver).unwrap_or(Family::Gcc);
                    let target = if family == Family::Gcc { "x86_64-w64-mingw32" } else { WINDOWS };
                    new(family, target, &[], assuming(Some("64-bit Windows")))
                }
                Some((prefix, driver)) if OF_THIS_MACHINE.contains(&prefix.as_str()) => {
                    Self { family: family_of(driver), ..Self::default() }
                }
                _ if OTHERS_OF_THIS_MACHINE.contains(&name) => Self::default(),
                _ => Self { caveat: assuming(None), ..Self::default() },
            },
        };
        toolchain.flags.extend(toolchain.family.map(Family::flag));
        // Such a driver compiles a `.c` file as C++ too.
        if split(name).is_some_and(|(_, driver)| driver.contains("++")) || OTHERS_FOR_CXX.contains(&name) {
            toolchain.flags.push("-xc++".into());
        }
        toolchain
    }

    fn cross(compiler: &str, triple: &str, driver: &str, words: &[String], entry: &Entry) -> Self {
        let family = family_of(driver).unwrap_or(Family::Gcc);
        let mut toolchain = Self { family: Some(family), ..Self::default() };
        let is_here = triple.split('-').next() == Some(std::env::consts::ARCH)
            && triple.contains("-linux")
            && !triple.contains("android")
            && !triple.ends_with("x32");
        if is_here {
            return toolchain;
        }
        let for_clang = triple.strip_prefix("riscv-").map_or(triple.into(), |rest| format!("riscv32-{rest}"));
        toolchain.flags.push(format!("--target={for_clang}"));
        if family == Family::Gcc {
            toolchain.flags.extend(defaults_of_gcc(triple, words).iter().map(|&flag| flag.into()));
            toolchain.caveat = (triple == "msp430").then_some(Caveat::OldMsp430Compiler);
        }
        if let Some(folder) = library_headers(compiler, triple, entry) {
            toolchain.flags.extend([
                "-nostdlibinc".into(),
                "-idirafter".into(),
                folder.display().to_string(),
            ]);
        }
        toolchain
    }
}

/// The parts of a name such as `arm-none-eabi-gcc-13.2` before and at the driver.
fn split(name: &str) -> Option<(String, &str)> {
    let parts: Vec<_> = name.split('-').collect();
    let driver = parts.iter().position(|part| {
        DRIVERS.contains(&part.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.'))
    })?;
    Some((parts[..driver].join("-"), parts[driver]))
}

fn is_triple(prefix: &str) -> bool {
    ARCHITECTURES.iter().any(|start| prefix.starts_with(start))
}

/// A plain `cc` may be either.
fn family_of(driver: &str) -> Option<Family> {
    if driver.starts_with("clang") {
        return Some(Family::Clang);
    }
    driver.starts_with('g').then_some(Family::Gcc)
}

/// Where GCC's port for the target differs from clang's.
fn defaults_of_gcc(triple: &str, words: &[String]) -> &'static [&'static str] {
    let is_embedded_abi = triple.contains("eabi") && !triple.contains("linux");
    if triple.starts_with("arm") && is_embedded_abi && !words.iter().any(|word| word == "-mabi=aapcs-linux") {
        &["-fshort-enums"]
    } else if triple.starts_with("powerpc-") && is_embedded_abi {
        &["-mlong-double-64"]
    } else if triple.starts_with("msp430-") {
        &["-funsigned-char"]
    } else {
        &[]
    }
}

/// Those of the C library that is installed with the compiler.
fn library_headers(compiler: &str, triple: &str, entry: &Entry) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").filter(|_| uses_installed_headers());
    let mut places: Vec<_> = if compiler.contains(['/', '\\']) {
        vec![entry.locate(compiler)]
    } else {
        path.iter().flat_map(std::env::split_paths).map(|folder| folder.join(compiler)).collect()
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
