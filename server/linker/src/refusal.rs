//! Why a symbol that the project may define is left undefined, so that its calls go to a stub.

use std::path::PathBuf;
use std::sync::Arc;

use reachlens_project::files::shown;
use reachlens_toolchain::CompileError;

/// How many files are compiled for one.
pub const MOST_FILES: usize = 64;
/// In instructions, with all that it leads to. Behind a larger callee, few inputs are found in time.
pub const LARGEST_CALLEE: usize = 1500;
/// In bytes. An amalgamation takes far longer to compile than a user should wait for another file's verdicts.
pub const LARGEST_FILE: usize = 1 << 20;

/// Its text is a clause for the user, in which "it" is the symbol.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Refusal {
    #[error("the `doubles` setting names it")]
    NamedAsDouble,
    #[error("a linker flag redirects it")]
    Redirected,
    #[error("with all that it leads to, it has more than {LARGEST_CALLEE} instructions")]
    TooLarge,
    #[error("both {} and {} define it", shown(first), shown(second))]
    DefinedTwice { first: PathBuf, second: PathBuf },
    #[error("{} declares it with another type than {} defines", shown(user), shown(owner))]
    OtherType { user: PathBuf, owner: PathBuf },
    #[error("{} {objection}", shown(path))]
    File { path: PathBuf, objection: Objection },
}

/// What stands against one file. Its text follows the file's name.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Objection {
    #[error("is past the limit of {MOST_FILES} files")]
    PastTheLimit,
    #[error("has no flags: {0}")]
    NoFlags(reachlens_project::Error),
    #[error("cannot be read: {0}")]
    Unreadable(Arc<std::io::Error>),
    #[error("is larger than {} MiB", LARGEST_FILE >> 20)]
    TooLarge,
    #[error("does not compile: {}", .0.to_string().lines().next().unwrap_or_default())]
    DoesNotCompile(CompileError),
    #[error("cannot be compiled: {0}")]
    TaskFailed(Arc<tokio::task::JoinError>),
    #[error("is named by the `doubles` setting")]
    NamedAsDouble,
    #[error("has only a weak definition")]
    WeakDefinition,
    #[error("declares it weak")]
    WeakDeclaration,
    #[error("is compiled for another target, {triple}")]
    OtherTarget { triple: String },
    #[error("has a constructor or a destructor")]
    Constructor,
    #[error("defines `{shared_name}` too, so it is part of another program")]
    OtherProgram { shared_name: String },
    #[error("may define it too, in assembly or as an alias")]
    Assembly,
    #[error("has `{wrapper}`, which the linker may call in its place")]
    Wrapper { wrapper: String },
}

impl Objection {
    pub fn to(self, path: impl Into<PathBuf>) -> Refusal {
        Refusal::File { path: path.into(), objection: self }
    }
}
