//! The command line, the language server, and the worker processes that both use.

#![expect(dead_code, reason = "hover has no caller yet")]
mod cli;
mod present;
mod text;
mod unit;
mod worker;

fn main() -> std::process::ExitCode {
    cli::run()
}
