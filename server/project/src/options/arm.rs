//! The options of IAR's `iccarm` and of Keil's `armcc`.

use super::{Syntax, words};

#[rustfmt::skip]
pub const IAR: Syntax = Syntax {
    valued: &[
        ("-D", |definition| words(["-D", definition])),
        ("-I", |folder| words(["-I", folder])),
        ("--preinclude", |header| words(["-include", header])),
        ("--cpu", processor),
        ("--fpu", |name| floating_point_unit(name, "-D__ARMVFP__=1")),
        ("--endian", |order| match order {
            "l" | "little" => words(["-mlittle-endian"]),
            "b" | "big" => words(["-mbig-endian"]),
            _ => None,
        }),
    ],
    translated: &[
        ("--char_is_signed", &["-fsigned-char"]),
        ("--char_is_unsigned", &["-funsigned-char"]),
        ("--enum_is_int", &["-fno-short-enums"]),
        ("--c89", &["-std=gnu89"]),
        ("--c++", &["-xc++"]),
        ("--ec++", &["-xc++"]),
        ("--eec++", &["-xc++"]),
        ("--cmse", &["-mcmse"]),
        ("--relaxed_fp", &["-funsafe-math-optimizations"]),
    ],
    unsupported: &["--source_encoding*", "--enable_multibytes"],
    irrelevant: &[
        "-c", "-e", "-r", "-l*", "-o*", "-O*", "--output*", "--silent", "--debug", "--dependencies*", "--diag*",
        "--remarks", "--warn*", "--error_limit*", "--only_stdout", "--header_context", "--misrac*", "--strict",
        "--require_prototypes", "--vla", "--dlib_config*", "--use_c++_inline", "--mfc", "--discard_unused_publics",
        "--arm", "--thumb", "--cpu_mode*", "--interwork", "--aapcs*", "--aeabi", "--guard_calls", "--ropi*", "--rwpi*",
        "--section*", "--stack_protection", "--no_cse", "--no_unroll", "--no_inline", "--no_code_motion", "--no_tbaa",
        "--no_clustering", "--no_scheduling", "--no_size_constraints", "--no_loop_align", "--no_fragments",
        "--no_literal_pool", "--no_unaligned_access", "--no_warnings", "--no_wrap_diagnostics",
        "--no_path_in_file_macros", "--no_typedefs_in_diagnostics", "--no_exceptions", "--no_rtti",
    ],
};

#[rustfmt::skip]
pub const ARMCC: Syntax = Syntax {
    valued: &[
        ("-D", |definition| words(["-D", definition])),
        ("-U", |name| words(["-U", name])),
        ("-I", |folders| Some(folders.split(',').map(|folder| format!("-I{folder}")).collect())),
        ("--preinclude", |header| words(["-include", header])),
        ("--cpu", processor),
        ("--fpu", |name| floating_point_unit(name, "-D__TARGET_FPU_VFP=1")),
        ("--fpmode", |mode| match mode {
            "fast" => words(["-ffast-math"]),
            "ieee_full" => words(["-frounding-math"]),
            _ => words([]),
        }),
    ],
    translated: &[
        ("--signed_chars", &["-fsigned-char"]),
        ("--unsigned_chars", &["-funsigned-char"]),
        ("--enum_is_int", &["-fno-short-enums"]),
        ("--wchar16", &["-fshort-wchar"]),
        ("--wchar32", &["-fno-short-wchar"]),
        ("--c90", &["-std=gnu89"]),
        ("--c99", &["-std=gnu99"]),
        ("--cpp", &["-xc++"]),
        ("--cpp11", &["-xc++"]),
        ("--li", &["-mlittle-endian"]),
        ("--littleend", &["-mlittle-endian"]),
        ("--bi", &["-mbig-endian"]),
        ("--bigend", &["-mbig-endian"]),
    ],
    unsupported: &["--unsigned_bitfields", "--multibyte_chars", "--locale*", "--pointer_alignment*"],
    irrelevant: &[
        "-c", "-g", "-o*", "-O*", "-W*", "-J*", "-M", "--md", "--debug*", "--dwarf*", "--depend*", "--no_depend*",
        "--omf_browse*", "--list*", "--asm*", "--interleave", "--diag_*", "--brief_diagnostics", "--remarks", "--strict*",
        "--gnu", "--arm", "--thumb", "--apcs*", "--split_*", "--library_*", "--feedback*", "--signed_bitfields",
        "--no_multibyte_chars", "--unaligned_access", "--no_unaligned_access", "--no_inline", "--no_autoinline",
        "--multifile", "--no_multifile", "--bss_threshold*", "--execute_only", "--restrict", "--loose_implicit_cast",
        "--reduce_paths",
    ],
};

/// Such as `Cortex-M0+`, `Cortex-M4F`, `Cortex-M7.fp.dp`, or the architecture `7E-M`.
fn processor(name: &str) -> Option<Vec<String>> {
    let name = name.to_ascii_lowercase().replace('+', "plus");
    if name.starts_with(|letter: char| letter.is_ascii_digit()) {
        let profile = name.replace("-m.", "m.").replace("baseline", "base").replace("mainline", "main");
        return words([&format!("-march=armv{profile}")]);
    }
    let core = name.split('.').next()?;
    words([&format!("-mcpu={}", if core == "cortex-m4f" { "cortex-m4" } else { core })])
}

fn floating_point_unit(name: &str, announcement: &str) -> Option<Vec<String>> {
    match name.to_ascii_lowercase().as_str() {
        "none" | "softvfp" => words(["-mfloat-abi=soft"]),
        _ => words(["-mfloat-abi=softfp", announcement]),
    }
}
