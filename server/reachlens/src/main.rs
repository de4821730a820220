//! The command line, the language server, and the worker processes that both use.

mod cli;
mod files;
mod inquiry;
mod linking;
mod lsp;
mod native;
mod output;
mod present;
mod project;
mod structured;
mod subject;
mod suite;
mod tether;
mod text;
mod unit;
mod worker;

fn main() -> std::process::ExitCode {
    cli::run()
}
