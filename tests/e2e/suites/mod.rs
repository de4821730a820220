//! What `tests` writes and runs, and `check --format sarif`.

mod bugs;
mod mutants;
mod running;
mod sarif;
mod writing;

use std::process::Command;

use crate::support::Project;

/// Builds a test file as `./built`.
fn build(project: &Project, compiler: &str, arguments: &[&str]) -> Result<Command, String> {
    let mut command = Command::new(compiler);
    let built =
        project.finish(command.current_dir(project.root()).args(arguments).args(["-lm", "-o", "built"]));
    if built.code == 0 { Ok(Command::new(project.root().join("built"))) } else { Err(built.stderr) }
}
