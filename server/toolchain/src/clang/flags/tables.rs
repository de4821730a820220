//! The flags that reachlens knows. A `*` at the end stands for any text.

pub fn matches(table: &[&str], word: &str) -> bool {
    table.iter().any(|entry| entry.strip_suffix('*').map_or(word == *entry, |start| word.starts_with(start)))
}

/// They bear on what the source means.
#[rustfmt::skip]
pub const KEPT: &[&str] = &[
    "-ansi", "-trigraphs", "-undef", "-nostdinc", "-nostdlibinc", "-nobuiltininc", "-pthread", "-ffreestanding",
    "-fhosted", "-fno-builtin*", "-fbuiltin", "-fpack-struct=*", "-fstrict-flex-arrays=*", "-fgnuc-version=*",
    "-fms-compatibility-version=*", "-fmsc-version=*", "-ftrivial-auto-var-init=*", "-fbracket-depth=*",
    "-O", "-O0", "-O1", "-O2", "-O3", "-O4", "-Os", "-Oz", "-Og", "-Ofast",
    // The target.
    "-m16", "-m32", "-m64", "-mx32", "-march=*", "-mcpu=*", "-mmcu=*", "-mabi=*", "-mfpu=*", "-mfloat-abi=*",
    "-mfpmath=*", "-mdouble=*", "-marm", "-mbig-endian", "-mlittle-endian", "-msoft-float", "-mhard-float",
    "-msingle-float", "-mdouble-float", "-mlong-double-64", "-mlong-double-80", "-mlong-double-128",
    "-malign-double", "-mcmse", "-mgeneral-regs-only", "-mregparm=*", "-mips32*", "-mips64*",
    // Without these no verdict could be trusted. Clang refuses them, and so says why there is none.
    "-mint8", "-mshort", "-fsso-struct=*",
];

/// The same, and also with `no-`.
#[rustfmt::skip]
pub const KEPT_EITHER_WAY: &[&str] = &[
    "-fwrapv", "-fstrict-overflow", "-fstrict-aliasing", "-fdelete-null-pointer-checks", "-fsigned-char",
    "-funsigned-char", "-fshort-enums", "-fshort-wchar", "-fpack-struct", "-fcommon", "-fgnu89-inline", "-fasm",
    "-fgnu-keywords", "-fms-extensions", "-fms-compatibility", "-fdeclspec", "-fblocks", "-ffixed-point",
    "-fdollars-in-identifiers", "-ftrigraphs", "-fdigraphs", "-fmath-errno", "-ffinite-loops",
    "-mms-bitfields", "-mthumb", "-munaligned-access", "-mstrict-align",
    // Instruction sets, which define macros.
    "-mmmx", "-msse", "-msse2", "-msse3", "-mssse3", "-msse4", "-msse4a", "-msse4.1", "-msse4.2", "-mavx", "-mavx2",
    "-mavx512*", "-mavxvnni", "-maes", "-mvaes", "-mpclmul", "-mvpclmulqdq", "-mgfni", "-msha", "-mbmi", "-mbmi2",
    "-madx", "-mfma", "-mf16c", "-mpopcnt", "-mlzcnt", "-mmovbe", "-mcx16", "-mcrc32", "-mcrc", "-mrdrnd",
    "-mrdseed", "-mxsave*", "-mfxsr", "-mrtm", "-m80387", "-maltivec", "-mvsx", "-mmsa", "-msimd128",
];

/// They say how the real build differs from clang's, and are withheld from clang. Also with `no-`.
#[rustfmt::skip]
pub const DESCRIBING: &[&str] = &[
    "-mfpmath=387*", "-mfpmath=both", "-mfpmath=sse+387", "-mfpmath=sse,387", "-ffp-contract=*", "-ffp-model=*",
    "-frounding-math", "-fsigned-zeros", "-fassociative-math", "-freciprocal-math", "-funsafe-math-optimizations",
    "-fhonor-nans", "-fhonor-infinities",
];

/// From GCC's spelling to clang's.
pub const TRANSLATED: &[(&str, &[&str])] = &[
    ("-EB", &["-mbig-endian"]),
    ("-EL", &["-mlittle-endian"]),
    ("-mbig", &["-mbig-endian"]),
    ("-mlittle", &["-mlittle-endian"]),
    ("--ansi", &["-ansi"]),
    ("--signed-char", &["-fsigned-char"]),
    ("--unsigned-char", &["-funsigned-char"]),
    ("--short-enums", &["-fshort-enums"]),
    // It takes back an earlier `-fwrapv`.
    ("-ftrapv", &["-fno-wrapv"]),
    ("-fno-hosted", &["-ffreestanding"]),
    ("-fno-freestanding", &["-fhosted"]),
    ("-fplan9-extensions", &["-fms-extensions"]),
    ("-fstrict-flex-arrays", &["-fstrict-flex-arrays=3"]),
    ("-fno-strict-flex-arrays", &["-fstrict-flex-arrays=0"]),
    ("-fsingle-precision-constant", &["-Xclang", "-cl-single-precision-constant"]),
];

/// They ask for what clang does anyway, although a later table would match them.
#[rustfmt::skip]
pub const DEFAULT: &[&str] = &[
    "-mfpu=auto", "-mlong-double=32", "-fsigned-bitfields", "-fno-unsigned-bitfields", "-fsso-struct=native",
    "-finput-charset=UTF-8", "-finput-charset=utf-8", "-fexec-charset=UTF-8", "-fexec-charset=utf-8",
    "-fno-single-precision-constant", "-mfp16-format=ieee", "-mstructure-size-boundary=8", "-fno-openmp",
    "-mcpu=msp430*", "-mcpu=430*", "-msmall",
];

#[rustfmt::skip]
pub const UNSUPPORTED: &[&str] = &[
    "-funsigned-bitfields", "-fno-signed-bitfields", "-finput-charset=*", "-fexec-charset=*",
    "-fwide-exec-charset=*", "-fwrapv-pointer", "-fopenmp", "-fopenmp=*", "-fopenacc", "-traditional*",
    "-mstructure-size-boundary=*", "-mlong-double=*", "-mfp16-format=*", "-fshort-double", "-mlarge",
];

#[rustfmt::skip]
pub const UNSAFE: &[&str] = &[
    "-fplugin*", "-fpass-plugin*", "-plugin*", "-B*", "--prefix*", "--config*", "--gcc-*", "--driver-mode*",
    "--ld-path*", "-ccc-*", "-resource-dir*", "-working-directory*", "-ivfsoverlay*", "-vfsoverlay*", "-fmodule*",
    "-fimplicit-module*", "-fprebuilt-*", "-fno-integrated-cc1", "-mllvm*", "-cc1*",
];

#[rustfmt::skip]
pub const UNSAFE_WITH_VALUE: &[&str] = &[
    "-load", "-plugin", "-add-plugin", "-plugin-arg-*", "-B", "--prefix", "--config", "-gcc-toolchain", "-wrapper",
    "-ccc-gcc-name", "-ccc-install-dir", "-resource-dir", "-working-directory", "-ivfsoverlay", "-vfsoverlay",
    "-mllvm", "-Xanalyzer", "-Xarch_*",
];

#[rustfmt::skip]
pub const IRRELEVANT_WITH_VALUE: &[&str] = &[
    "-o", "--output", "-MF", "-MT", "-MQ", "-MJ", "-dependency-file", "--serialize-diagnostics", "-dumpdir",
    "-dumpbase", "-dumpbase-ext", "-aux-info", "-index-store-path", "-include-pch", "--param", "-specs", "--specs",
    "-Xlinker", "-Xassembler", "-L", "-l", "-T", "-u", "-z", "-e", "-G", "-framework",
];

/// Also with `no-`.
#[rustfmt::skip]
pub const IRRELEVANT: &[&str] = &[
    // Stages, output and messages.
    "--", "-c", "-S", "-E", "-P", "-C", "-H", "-v", "-###", "-w", "-W*", "-M*", "-o*", "--output=*", "-g*", "-pipe",
    "-pedantic*", "--pedantic*", "-Qunused-arguments", "-emit-llvm", "-fsyntax-only", "-save-temps*",
    "--save-temps*", "-no-canonical-prefixes", "-fcanonical-system-headers", "-fdiagnostics-*", "-fcolor-diagnostics",
    "-fansi-escape-codes", "-fcaret-diagnostics", "-fshow-*", "-fmessage-length*", "-fmax-errors*", "-ferror-limit*",
    "-ftrack-macro-expansion*", "-fmacro-backtrace-limit*", "-fpermissive", "-fanalyzer*", "-fdump-*", "-fopt-info*",
    "-ftime-*", "-fstack-usage", "-fcallgraph-info*", "-fcyclomatic-complexity", "-fsave-optimization-record*",
    "-foptimization-record-*", "-fcrash-diagnostics*", "-fverbose-asm", "-fdebug-*", "-ffile-*", "-fmacro-prefix-map*",
    "-fvar-tracking*", "-feliminate-unused-debug-*", "-fdwarf*", "-fstandalone-debug", "-flimit-debug-info",
    "-frecord-*", "-fident", "-frandom-seed*", "-fpch-*", "-fembed-bitcode*", "-fintegrated-as", "-no-integrated-as",
    "-integrated-as", "-fworking-directory",
    // Linking. A specs file chooses the C library.
    "-l*", "-L*", "-T*", "-s", "-r", "-shared*", "-static*", "--static", "-pie", "-no-pie", "-rdynamic", "-nostdlib",
    "-nostartfiles", "-nodefaultlibs", "-nolibc", "-specs=*", "--specs=*", "-rtlib=*", "--rtlib=*", "-stdlib=*",
    "-fuse-ld=*", "-fuse-linker-plugin", "-flto*", "-ffat-lto-objects", "-fwhole-program*",
    // Instrumentation and hardening.
    "-p", "-pg", "--coverage", "-coverage", "-fprofile*", "-fcoverage*", "-ftest-coverage", "-fsanitize*",
    "-finstrument-*", "-fpatchable-*", "-fstack-*", "-fcf-protection*", "-fzero-call-used-regs*", "-fharden*",
    "-ftrapv", "-mfentry", "-mrecord-mcount", "-mbranch-protection*", "-mindirect-branch*", "-mfunction-return*",
    "-mretpoline*", "-mharden-sls*", "-mstack*", "-mshstk",
    // Floating-point exceptions, and the moments at which excess precision is dropped.
    "-ffp-*", "-ftrapping-math", "-fsignaling-nans", "-ffloat-store", "-fexcess-precision=*", "-mieee-fp",
    // Optimisation.
    "--param=*", "-falign-*", "-finline*", "-fipa-*", "-ftree-*", "-floop-*", "-fgcse*", "-fsched*", "-fira-*",
    "-funroll-*", "-fpeel-loops", "-funswitch-loops", "-fmove-loop-*", "-fsplit-*", "-freorder-*", "-foptimize-*",
    "-fmerge-*", "-fomit-frame-pointer", "-fjump-tables", "-fvectorize", "-fslp-vectorize", "-fvect-cost-model*",
    "-fdefer-pop", "-fcrossjumping", "-fivopts", "-fweb", "-ftracer", "-fpeephole*", "-fcaller-saves", "-fcse-*",
    "-fif-conversion*", "-fthread-jumps", "-fstrength-reduce", "-fexpensive-optimizations", "-frename-registers",
    "-fconserve-stack", "-fpartial-inlining", "-fguess-branch-probability", "-fprefetch-loop-arrays", "-fgraphite*",
    "-faggressive-loop-optimizations", "-fallow-store-data-races", "-fisolate-erroneous-paths-*", "-fshrink-wrap*",
    "-ftoplevel-reorder", "-funit-at-a-time", "-fkeep-*", "-fdevirtualize*", "-fprintf-return-value", "-mtune=*",
    // Code generation.
    "-fpic", "-fPIC", "-fpie", "-fPIE", "-fplt", "-fvisibility*", "-fsemantic-interposition", "-ffunction-sections",
    "-fdata-sections", "-fzero-initialized-in-bss", "-fexceptions", "-fnon-call-exceptions", "-funwind-tables",
    "-fasynchronous-unwind-tables", "-ftls-model*", "-ffixed-*", "-fcall-*", "-faddrsig", "-funique-*",
    "-fstrict-volatile-bitfields", "-freg-struct-return", "-fpcc-struct-return", "-frtti", "-fthreadsafe-statics",
    "-fuse-cxa-atexit", "-mcmodel=*", "-mred-zone", "-momit-leaf-frame-pointer", "-mpreferred-stack-boundary*",
    "-mincoming-stack-boundary*", "-maccumulate-*", "-mskip-rax-setup", "-mvzeroupper", "-mprefer-vector-width*",
    "-mthumb-interwork", "-mlong-calls", "-mlongcalls", "-mapcs*", "-msched-prolog", "-mtp=*", "-mpure-code",
    "-mslow-flash-data", "-mword-relocations", "-msingle-pic-base", "-mpic-*", "-mfix-*", "-moutline*", "-mrelax*",
    "-mcall-prologues", "-mstrict-X", "-msave-restore", "-msmall-data-limit*", "-mexplicit-relocs", "-mdiv", "-mfdiv",
    "-misa-spec=*", "-mabicalls", "-mgpopt", "-mhwmult=*", "-mtext-section-literals",
    "-mauto-litpools", "-mtarget-align", "-mforce-l32", "-mserialize-volatile", "-mdisable-hardware-atomics",
    "-mdynconfig=*", "-mcode-region=*", "-mdata-region=*", "-msilicon-errata*", "-mwarn-*", "-mexecute-only",
];
