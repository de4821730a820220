//! A target that clang lacks, played by one that lays out data in the same way.

use std::path::Path;

use reachlens_toolchain::Fate;

use crate::caveat::Caveat;
use crate::given::{self, Given};

/// What clang defines for MIPS, by which code would take the stand-in for the real thing.
#[rustfmt::skip]
const MIPS_MACROS: &[&str] = &[
    "mips", "_mips", "__mips", "__mips__", "MIPSEL", "_MIPSEL", "__MIPSEL", "__MIPSEL__", "MIPSEB", "_MIPSEB",
    "__MIPSEB", "__MIPSEB__", "_MIPS_ARCH", "_MIPS_ISA", "_MIPS_SIM", "__mips_isa_rev", "__mips_hard_float",
];

/// If the flags end up naming Xtensa, puts 32-bit MIPS in its place. Both have 32-bit `long` and pointers, and
/// align `long long`, `double` and the 64-bit `long double` to 8 bytes.
pub fn replace_target(flags: &mut Vec<Given>) -> Option<Caveat> {
    let real = given::targets(flags).pop().filter(|triple| triple.starts_with("xtensa"))?;
    let is_big_endian = real.starts_with("xtensaeb");
    let stand_in = if is_big_endian { "mips-unknown-elf" } else { "mipsel-unknown-elf" };
    let mut has_windows = !real.contains("lx106");
    for given in flags.iter_mut() {
        let Fate::Kept(words) = &given.flag.fate else { continue };
        if words[0].starts_with("--target=") {
            given.flag.fate = Fate::Kept(vec![format!("--target={stand_in}")]);
        } else if words[0].starts_with("-mcpu=") || words[0].starts_with("-mabi=") {
            has_windows &= words[0] != "-mabi=call0";
            given.flag.fate = Fate::Irrelevant;
        }
    }
    let mut words: Vec<String> = [
        "-funsigned-char",
        if real.contains("linux") { "-fno-short-wchar" } else { "-fshort-wchar" },
        "-D__xtensa__",
        "-D__XTENSA__",
        if is_big_endian { "-D__XTENSA_EB__" } else { "-D__XTENSA_EL__" },
        if has_windows { "-D__XTENSA_WINDOWED_ABI__" } else { "-D__XTENSA_CALL0_ABI__" },
    ]
    .map(String::from)
    .into();
    words.extend(MIPS_MACROS.iter().map(|name| format!("-U{name}")));
    // They go first, so that the project's own flags override them.
    flags.splice(..0, given::sifted(&words, Path::new("/"), &format!("the stand-in for {real}")));
    Some(Caveat::StandInTarget { real, stand_in })
}
