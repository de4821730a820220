//! The command line.

mod api;
mod arguments;
mod bug_tests;
mod cache;
mod check;
mod criteria;
mod doctor;
mod graph;
mod html;
mod ir;
mod losses;
mod manual;
mod progress;
mod public;
mod reach;
mod render;
mod sarif;
mod selection;
mod subject;
mod terminal;
mod tests;
mod total;
mod trace;

use std::io::Write;
use std::process::ExitCode;

use anyhow::Result;
use arguments::{Arguments, Command, Lsp};
use clap::Parser;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Clean = 0,
    Findings = 1,
    Error = 2,
}

pub fn run() -> ExitCode {
    let status = dispatch(Arguments::parse().command).unwrap_or_else(|error| {
        let reader_left = error.downcast_ref().is_some_and(is_broken_pipe);
        if !reader_left {
            complain(&render::error(&format!("{error:#}")));
        }
        Status::Error
    });
    ExitCode::from(status as u8)
}

fn dispatch(command: Command) -> Result<Status> {
    match command {
        Command::Check(arguments) => block_on(check::run(arguments)),
        Command::Reach(arguments) => block_on(reach::run(arguments)),
        Command::Tests(arguments) => block_on(tests::run(arguments)),
        Command::Api(arguments) => block_on(api::run(arguments)),
        Command::Trace(arguments) => block_on(trace::run(arguments)),
        Command::Graph(arguments) => block_on(graph::run(arguments)),
        Command::Doctor(arguments) => block_on(doctor::run(arguments)),
        Command::Lsp(arguments) => block_on(serve(arguments)),
        Command::Completions(arguments) => manual::completions(arguments),
        Command::ManPages(arguments) => manual::man_pages(arguments),
        Command::Worker => reachlens_host::worker::serve().map(|()| Status::Clean),
    }
}

fn block_on(work: impl Future<Output = Result<Status>>) -> Result<Status> {
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build()?;
    runtime.block_on(work)
}

async fn serve(Lsp { mut common, scope, clicks_only, .. }: Lsp) -> Result<Status> {
    common.scope = scope;
    let pool = common.pool(true).with_cache(common.cache.open());
    // LSP asks for exit code 1 when the client leaves without a `shutdown` request.
    Ok(if reachlens_lsp::serve(pool, common.layer(), !clicks_only).await {
        Status::Clean
    } else {
        Status::Findings
    })
}

fn is_broken_pipe(error: &std::io::Error) -> bool {
    error.kind() == std::io::ErrorKind::BrokenPipe
}

/// Colours are dropped unless the output is a terminal.
fn say(text: &str) -> Result<()> {
    Ok(anstream::stdout().write_all(terminal::harmless(text).as_bytes())?)
}

fn complain(text: &str) {
    let _ = anstream::stderr().write_all(terminal::harmless(text).as_bytes());
}
