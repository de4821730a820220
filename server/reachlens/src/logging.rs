//! Writes `tracing` events to standard error, as `REACHLENS_LOG` asks.
//!
//! Standard output is never used, since it carries reports, LSP messages and the replies of workers. Without the
//! variable no subscriber is installed, and an event costs one comparison.

use anyhow::{Context, Result, ensure};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;

pub const VARIABLE: &str = "REACHLENS_LOG";

/// The name of this crate, which the names of all the others start with.
const PREFIX: &str = "reachlens";
/// The module of this crate that can be named like a crate.
const OWN_MODULE: &str = "cli";

pub fn start() -> Result<()> {
    let setting = std::env::var_os(VARIABLE).unwrap_or_default();
    if setting.is_empty() {
        return Ok(());
    }
    let filter = parse(&setting.to_string_lossy())?;
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).log_internal_errors(false);
    Ok(tracing::subscriber::set_global_default(tracing_subscriber::registry().with(filter).with(lines))?)
}

/// Reads a list such as `info,search=debug,prove::bmc=off`. A level by itself holds for all of reachlens.
fn parse(setting: &str) -> Result<Targets> {
    let mut filter = Targets::new();
    for directive in setting.split(',').map(str::trim).filter(|directive| !directive.is_empty()) {
        let (target, level) = match directive.split_once('=') {
            Some((name, level)) => (full_name(name), level),
            None => (PREFIX.to_owned(), directive),
        };
        let mistake = || {
            let levels = "off, error, warn, info, debug or trace";
            format!("cannot read {directive:?}; write LEVEL or CRATE=LEVEL, where LEVEL is {levels}")
        };
        ensure!(!level.is_empty(), mistake());
        filter = filter.with_target(target, level.parse::<LevelFilter>().ok().with_context(mistake)?);
    }
    Ok(filter)
}

/// The module path that a short name stands for. A full one, as the log prints it, stays as it is.
fn full_name(name: &str) -> String {
    if name.starts_with(PREFIX) {
        name.to_owned()
    } else if name.split("::").next() == Some(OWN_MODULE) {
        format!("{PREFIX}::{name}")
    } else {
        format!("{PREFIX}_{name}")
    }
}

#[cfg(test)]
mod tests {
    use tracing::Level;

    use super::parse;

    #[test]
    fn short_names_select_crates_and_modules() {
        let filter = parse("warn, search=debug,search::stages=off,cli=info").unwrap();
        assert!(filter.would_enable("reachlens_search::counters", &Level::DEBUG));
        assert!(!filter.would_enable("reachlens_search::stages::pump", &Level::ERROR));
        assert!(filter.would_enable("reachlens::cli::check", &Level::INFO));
        assert!(filter.would_enable("reachlens_prove", &Level::WARN));
        assert!(!filter.would_enable("reachlens_prove", &Level::INFO));
        assert!(!filter.would_enable("tower_lsp_server", &Level::WARN));
    }

    #[test]
    fn a_missing_or_unknown_level_is_an_error() {
        for setting in ["search", "search=", "search=loud"] {
            assert!(parse(setting).is_err(), "{setting}");
        }
    }
}
