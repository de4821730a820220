//! The command line and the language server: arguments, transport and rendering.

mod cli;
mod lsp;

fn main() -> std::process::ExitCode {
    cli::run()
}
