//! Compilers that the tests share, and native builds, which are the oracle of the differential tests.

use std::process::Command;
use std::sync::LazyLock;

use reachlens_frontend::Compiler;
use reachlens_semantics::LIBRARY;

pub static COMPILER: LazyLock<Compiler> =
    LazyLock::new(|| Compiler::new(LIBRARY).expect("clang is installed"));
/// Without the library models.
pub static BARE_COMPILER: LazyLock<Compiler> =
    LazyLock::new(|| Compiler::new(&[]).expect("clang is installed"));

/// `usual`, times `REACHLENS_TEST_ROUNDS` for a long run.
pub fn rounds(usual: u64) -> u64 {
    let factor = std::env::var("REACHLENS_TEST_ROUNDS");
    usual * factor.map_or(1, |factor| factor.parse().expect("REACHLENS_TEST_ROUNDS is a number"))
}

pub fn clang() -> Command {
    Command::new(BARE_COMPILER.clang())
}

/// The standard output of a command that must succeed.
pub fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{:?} failed:\n{errors}", command.get_program());
    String::from_utf8_lossy(&output.stdout).into_owned()
}
