//! The ways in which the analysed program may differ from the one that is built.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use reachlens_protocol::report::{self, CaveatKind};
use reachlens_toolchain::{Family, Fate, Flag};

use crate::files::shown;

/// With more, a caveat would no longer fit beside a finding.
const MOST_DIFFERENCES: usize = 3;

#[derive(Clone)]
pub enum Caveat {
    /// The file takes the flags of one that includes it.
    Included {
        by: PathBuf,
    },
    /// Nothing says how the file is built.
    Unlisted {
        nearest: PathBuf,
    },
    DroppedFlag {
        written: String,
        origin: Arc<str>,
        cause: Doubt,
    },
    /// `chosen` counts from 0. `unmatched` is a `variant` setting that none of the entries holds.
    OtherEntries {
        count: usize,
        chosen: usize,
        differences: Vec<String>,
        unmatched: Option<String>,
    },
    Relocated {
        from: String,
        to: PathBuf,
    },
    /// `assumed` is `None` for this machine.
    AssumedTarget {
        compiler: String,
        assumed: Option<&'static str>,
    },
    StandInTarget {
        real: String,
        stand_in: &'static str,
    },
    /// `mspgcc`, which came before GCC's own port.
    OldMsp430Compiler,
    StandInCompiler {
        compiler: String,
        family: Family,
    },
}

/// Why a flag that may matter is left out.
#[derive(Clone, Copy)]
pub enum Doubt {
    UnreadableResponseFile,
    Unsafe,
    Unsupported,
    Unknown,
}

impl Doubt {
    pub fn about(flag: &Flag) -> Option<Self> {
        match flag.fate {
            Fate::Kept(_) | Fate::Irrelevant => None,
            Fate::Unsafe if flag.written[0].starts_with('@') => Some(Self::UnreadableResponseFile),
            Fate::Unsafe => Some(Self::Unsafe),
            Fate::Unsupported => Some(Self::Unsupported),
            Fate::Unknown => Some(Self::Unknown),
        }
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::UnreadableResponseFile => "the response file cannot be read",
            Self::Unsafe => "it could run a program or write a file",
            Self::Unsupported => "clang cannot follow it, and it may change what the code means",
            Self::Unknown => "it is not known, and may change what the code means",
        })
    }
}

impl Caveat {
    fn kind(&self) -> CaveatKind {
        match self {
            Self::Included { .. } | Self::Unlisted { .. } => CaveatKind::BorrowedFlags,
            Self::DroppedFlag { .. } => CaveatKind::DroppedFlag,
            Self::OtherEntries { .. } => CaveatKind::OtherEntries,
            Self::Relocated { .. } => CaveatKind::RelocatedDatabase,
            Self::AssumedTarget { .. } => CaveatKind::AssumedTarget,
            Self::StandInTarget { .. } => CaveatKind::StandInTarget,
            Self::StandInCompiler { .. } | Self::OldMsp430Compiler => CaveatKind::StandInCompiler,
        }
    }

    /// Whether the user can mend it, and so should hear of it even where there is no finding.
    pub fn is_warning(&self) -> bool {
        matches!(
            self,
            Self::DroppedFlag { .. }
                | Self::AssumedTarget { .. }
                | Self::OtherEntries { unmatched: Some(_), .. }
        )
    }

    pub fn to_report(&self) -> report::Caveat {
        report::Caveat { kind: self.kind(), message: self.to_string() }
    }
}

impl fmt::Display for Caveat {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Included { by } => write!(out, "the flags are those of {}, which includes this file", shown(by)),
            Self::Unlisted { nearest } => write!(
                out,
                "the database does not list this file, so the flags are a guess: those of {}",
                shown(nearest)
            ),
            Self::DroppedFlag { written, origin, cause } => {
                write!(out, "the flag `{written}` from {origin} is left out: {cause}")
            }
            Self::OtherEntries { count, chosen, differences, unmatched } => {
                let listed = differences.iter().take(MOST_DIFFERENCES).map(|flag| format!("`{flag}`"));
                let listed = listed.collect::<Vec<_>>().join(", ");
                let more = if differences.len() > MOST_DIFFERENCES { " and more" } else { "" };
                let number = chosen + 1;
                write!(out, "the flags are those of entry {number} of {count}, ")?;
                write!(out, "which differ in {listed}{more}; ")?;
                match unmatched {
                    Some(variant) => write!(out, "none of them holds the variant `{variant}`"),
                    None => out.write_str("the setting `variant` chooses among them"),
                }
            }
            Self::Relocated { from, to } => {
                write!(out, "the database was made elsewhere, and its {from} is taken to be {}", to.display())
            }
            Self::AssumedTarget { compiler, assumed } => write!(
                out,
                "the target of the compiler `{compiler}` is not known, so {} is assumed; add a `--target=` flag",
                assumed.unwrap_or("this machine's")
            ),
            Self::StandInTarget { real, stand_in } => write!(
                out,
                "clang lacks the target {real}, so {stand_in} stands in, with the same sizes, alignments and byte order"
            ),
            Self::OldMsp430Compiler => out.write_str(
                "`msp430-gcc` is taken to be the old mspgcc, with a signed `char`; its 32-bit `double` is analysed as 64-bit",
            ),
            Self::StandInCompiler { compiler, family } => {
                let signs = if *family == Family::Iar { "enums and plain `int` bit-fields" } else { "plain `int` bit-fields" };
                write!(
                    out,
                    "clang stands in for `{compiler}`, so the sign of {signs}, and code under the compiler's own macros and pragmas, may differ"
                )
            }
        }
    }
}
