//! What the flags say about the real build, beyond what clang is told.

use std::path::Path;

use super::kept;
use super::tables::matches;

/// A flag of reachlens's own, which a project derives from the name of its compiler.
const FAMILY_FLAG: &str = "--compiler-family=";

/// Compilers that read C alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Gcc,
    Clang,
    /// `cl` and `clang-cl`.
    Msvc,
    /// IAR's compiler for Arm.
    Iar,
    /// Arm Compiler 5, of older Keil projects.
    Armcc,
    /// Arm Compiler 6.
    Armclang,
}

impl Family {
    const ALL: [Self; 6] = [Self::Gcc, Self::Clang, Self::Msvc, Self::Iar, Self::Armcc, Self::Armclang];

    pub fn flag(self) -> String {
        let name = match self {
            Self::Gcc => "gcc",
            Self::Clang => "clang",
            Self::Msvc => "msvc",
            Self::Iar => "iar",
            Self::Armcc => "armcc",
            Self::Armclang => "armclang",
        };
        format!("{FAMILY_FLAG}{name}")
    }

    pub(super) fn from_flag(flag: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|family| flag.starts_with(FAMILY_FLAG) && family.flag() == flag)
    }

    /// `None` if the flags do not say.
    pub fn of(flags: &[String]) -> Option<Self> {
        flags.iter().rev().find_map(|flag| Self::from_flag(flag))
    }
}

/// A flag of reachlens's own, which a project derives from its settings. As a flag it goes with every file that is
/// compiled, and into every key of the store.
pub const ALSO_FAULT_FLAG: &str = "--also-fault=";

/// For each fault that is checked on request, its name in that flag and clang's sanitizers for it.
const OPTIONAL_CHECKS: &[(&str, &str)] = &[
    ("wrap", "unsigned-integer-overflow"),
    (
        "narrowing",
        "implicit-unsigned-integer-truncation,implicit-signed-integer-truncation,implicit-bitfield-conversion",
    ),
];

pub(super) fn optional_check(flag: &str) -> Option<&'static str> {
    let name = flag.strip_prefix(ALSO_FAULT_FLAG)?;
    OPTIONAL_CHECKS.iter().find(|check| check.0 == name).map(|check| check.1)
}

/// What makes clang add the checks that these flags ask for.
pub fn optional_checks(flags: &[String]) -> Vec<String> {
    let checks = flags.iter().filter_map(|flag| optional_check(flag));
    let options =
        checks.flat_map(|check| [format!("-fsanitize={check}"), format!("-fsanitize-trap={check}")]);
    options.flat_map(|option| ["-Xclang".into(), option]).collect()
}

#[rustfmt::skip]
const CXX_EXTENSIONS: &[&str] = &[
    "cc", "cp", "cpp", "cxx", "c++", "cppm", "ixx", "hh", "hp", "hpp", "hxx", "h++", "ipp", "tpp", "tcc", "ii", "ino",
    "mm", "cu",
];

pub fn has_cxx_extension(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default().to_string_lossy();
    extension == "C" || CXX_EXTENSIONS.contains(&extension.to_ascii_lowercase().as_str())
}

/// Whether a compiler takes the file as C++. The last `-x` decides, or else the extension.
pub fn is_cxx(path: &Path, flags: &[String]) -> bool {
    match kept(flags).filter(|flag| flag[0].starts_with("-x")).last() {
        Some(flag) if flag[0] != "-xnone" => flag[0].contains("++"),
        _ => has_cxx_extension(path),
    }
}

/// The ways in which the build's floating point may depart from one IEEE 754 operation for each operator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Arithmetic {
    /// Intermediate results may be kept in the wider registers of an x87.
    pub x87: bool,
    /// A product and a sum may be fused, if the target has an instruction for that.
    pub contracts: bool,
    pub changes_rounding: bool,
    /// The compiler may reorder operations, or assume that there is no NaN, infinity or negative zero.
    pub fast_math: bool,
}

#[rustfmt::skip]
const FAST_MATH: &[&str] = &[
    "-ffast-math", "-Ofast", "-ffp-model=fast", "-ffp-model=aggressive", "-funsafe-math-optimizations",
    "-ffinite-math-only", "-fassociative-math", "-freciprocal-math", "-fno-signed-zeros", "-fno-honor-nans",
    "-fno-honor-infinities",
];

impl Arithmetic {
    /// `triple` is that of the compiled module. A compiler that the flags do not name may be GCC or clang.
    pub fn of(flags: &[String], triple: &str) -> Self {
        let flags: Vec<_> = kept(flags).flatten().collect();
        let last = |table: &[&str]| flags.iter().map(String::as_str).rfind(|flag| matches(table, flag));
        let family = Family::of(&flags);
        let machine = triple.split('-').next().unwrap_or_default();
        // GCC keeps to the x87 in 32-bit code even where SSE is on. Clang and MSVC do not.
        let defaults_to_x87 = matches!(machine, "i386" | "i486" | "i586" | "i686")
            && matches!(family, None | Some(Family::Gcc));
        let x87 = match last(&["-mfpmath=*"]) {
            Some(unit) => unit.contains("387") || unit.ends_with("both"),
            None => defaults_to_x87,
        };
        let fast_math =
            last(&[FAST_MATH, &["-fno-fast-math"]].concat()).is_some_and(|it| it != "-fno-fast-math");
        let is_iso = last(&["-std=*", "-ansi"]).is_some_and(|standard| !standard.starts_with("-std=gnu"));
        let contracts = match last(&["-ffp-contract=*", "-ffp-model=strict"]) {
            Some(mode) => !matches!(mode, "-ffp-contract=off" | "-ffp-model=strict"),
            None => fast_math || !(is_iso && family == Some(Family::Gcc)),
        };
        let rounding = last(&["-frounding-math", "-ffp-model=strict", "-fno-rounding-math"]);
        let changes_rounding = rounding.is_some_and(|flag| flag != "-fno-rounding-math");
        Self { x87, contracts, changes_rounding, fast_math }
    }
}
