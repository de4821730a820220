//! The executable: its arguments, and the output of its commands.

mod cli;
mod logging;

use std::io::Write;
use std::process::ExitCode;

use anyhow::{Context, Result};
use reachlens_search::{STAGES_VARIABLE, StageSet};

fn main() -> ExitCode {
    if let Err(error) = read_environment() {
        // There is nowhere to report a closed standard error.
        let _ = writeln!(anstream::stderr(), "error: {error:#}");
        return ExitCode::from(2);
    }
    cli::run()
}

/// Workers inherit the environment and start here too. A mistake in it is reported before any of them is started.
fn read_environment() -> Result<()> {
    logging::start().context(logging::VARIABLE)?;
    StageSet::from_environment().context(STAGES_VARIABLE)?;
    Ok(())
}
