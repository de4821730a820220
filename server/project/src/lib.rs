//! The project around a file: its flags, its settings and its other files. All of it is only ever read.

mod basis;
mod build;
mod cache;
mod caveat;
mod command;
mod config;
mod context;
mod database;
mod doubles;
mod error;
pub mod files;
mod folder;
mod given;
pub mod includes;
mod invocation;
mod nearness;
mod options;
mod projects;
mod relocation;
mod seen;
mod settings;
mod source;
mod stand_in;
pub mod structured;
mod toolchain;
mod unity;
mod variants;

pub use basis::Basis;
pub use build::Build;
pub use cache::Cache;
pub use caveat::Doubt;
pub use doubles::Doubles;
pub use error::{ConfigError, DatabaseError, Error, SettingError};
pub use folder::{FILE_NAMES, is_shared};
pub use projects::Projects;
pub use seen::Stamp;
pub use settings::{DEFAULT_TIMEOUT, Layer, Settings, timeout};
pub use source::source;

// FORWARDER: use Result<T, Error>
pub type Result<T> = std::result::Result<T, String>;

// FORWARDER: use timeout
pub fn timeout_from_seconds(seconds: f64) -> Result<std::time::Duration> {
    timeout(seconds).map_err(|error| error.to_string())
}
