//! Where a file's flags come from.

use std::path::PathBuf;
use std::sync::Arc;

use crate::database::Database;

/// What the build system says about a file.
#[derive(Clone)]
pub enum Basis {
    /// `file` is the file itself, or for a header the source that includes it. It is listed, or a listed one includes it.
    Entry {
        database: Arc<Database>,
        file: PathBuf,
    },
    /// The database does not list the file, and this one lies nearest to it.
    Neighbour {
        database: Arc<Database>,
        file: PathBuf,
    },
    FlagsFile(PathBuf),
    None,
}
