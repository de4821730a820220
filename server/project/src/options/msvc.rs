//! The options of `cl` and `clang-cl`, written with `-` in place of `/`.

use super::{Syntax, words};

#[rustfmt::skip]
pub const SYNTAX: Syntax = Syntax {
    valued: &[
        ("-D", definition),
        ("-U", |name| words(["-U", name])),
        ("-I", |folder| words(["-I", folder])),
        ("-FI", |header| words(["-include", header])),
        ("-external:I", |folder| words(["-isystem", folder])),
        ("-imsvc", |folder| words(["-isystem", folder])),
        ("-Zp", |bytes| words([&format!("-fpack-struct={bytes}")])),
        ("-Tc", |_| words(["-xc"])),
        ("-Tp", |_| words(["-xc++"])),
        ("-clang:", |flag| words([flag])),
        ("-sourceDependencies", |_| words([])),
    ],
    translated: &[
        ("-J", &["-funsigned-char"]),
        ("-Zp", &["-fpack-struct"]),
        ("-X", &["-nostdlibinc"]),
        ("-TC", &["-xc"]),
        ("-TP", &["-xc++"]),
        ("-MT", &["-D_MT"]),
        ("-MTd", &["-D_MT", "-D_DEBUG"]),
        ("-MD", &["-D_MT", "-D_DLL"]),
        ("-MDd", &["-D_MT", "-D_DLL", "-D_DEBUG"]),
        ("-std:c11", &["-std=c11"]),
        ("-std:c17", &["-std=c17"]),
        ("-std:clatest", &["-std=c23"]),
        ("-fp:fast", &["-ffast-math"]),
        ("-fp:strict", &["-ffp-model=strict"]),
        ("-fp:contract", &["-ffp-contract=on"]),
        ("-arch:IA32", &["-mfpmath=387"]),
        ("-arch:SSE", &["-mfpmath=387"]),
        ("-arch:SSE2", &["-msse2"]),
        ("-arch:AVX", &["-mavx"]),
        ("-arch:AVX2", &["-mavx2", "-mfma"]),
        ("-arch:AVX512", &["-mavx512f", "-mavx512bw", "-mavx512cd", "-mavx512dq", "-mavx512vl"]),
        ("-Zc:trigraphs", &["-ftrigraphs"]),
    ],
    unsupported: &["-Za", "-u", "-openmp*", "-execution-charset:*", "-source-charset:*", "-clr*", "-Zc:__STDC__"],
    irrelevant: &[
        // Output and messages.
        "-c", "-nologo", "-w*", "-W*", "-external:*", "-diagnostics:*", "-errorReport:*", "-showIncludes*", "-FC",
        "-FS", "-FA*", "-Fa*", "-Fd*", "-Fe*", "-Fm*", "-Fo*", "-Fp*", "-FR*", "-Fr*", "-Z7", "-Zi", "-ZI", "-Zl", "-Zo*",
        "-ZH:*", "-Zm*", "-JMC*", "-MP*", "-bigobj", "-analyze*", "-Brepro", "--driver-mode=cl", "-Yc*", "-Yu*", "-Y-", "-LD*",
        // Optimisation, hardening and calling conventions.
        "-O*", "-G*", "-RTC*", "-sdl*", "-guard:*", "-Qspectre*", "-Qpar*", "-favor:*", "-EH*", "-fp:precise",
        "-fp:except*", "-volatile:*",
        // What clang does anyway, and what is about C++ alone.
        "-utf-8", "-validate-charset*", "-source-charset:utf-8", "-execution-charset:utf-8", "-permissive*",
        "-Zc:inline*", "-Zc:preprocessor*", "-Zc:wchar_t*", "-Zc:forScope*", "-Zc:__cplusplus*", "-Zc:strictStrings*",
        "-std:c++*",
    ],
};

/// A `#` may stand for the `=`.
fn definition(text: &str) -> Option<Vec<String>> {
    match text.find(['=', '#']) {
        Some(at) => words(["-D", &format!("{}={}", &text[..at], &text[at + 1..])]),
        None => words(["-D", text]),
    }
}
