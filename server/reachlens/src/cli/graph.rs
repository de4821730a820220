//! `reachlens graph`

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::{Args, ValueEnum};
use reachlens_host::worker::Lane;

use super::arguments::Scope;
use super::{Status, complain, render, say, subject};

#[derive(Args)]
pub struct Graph {
    /// The C file; name one of its functions with --function
    file: PathBuf,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    scope: Scope,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Format {
    #[default]
    Json,
    Dot,
}

pub async fn run(Graph { file, format, scope }: Graph) -> Result<Status> {
    subject::check_models(&scope.common)?;
    let opened = subject::open(&scope.common.pool(), &file, &scope.common).await;
    let Ok(subject) = opened.inspect_err(|rejected| complain(&render::rejected(rejected))) else {
        return Ok(Status::Error);
    };
    subject::require_names(&subject, &scope)?;
    let [function] = subject.selected(&scope.functions)[..] else {
        bail!("name one function of {} with --function", subject.name)
    };
    let analysis = subject.unit.analyse(Lane::Click, function, None, subject.settings.timeout).await;
    let graph = subject.presenter(false).graph(&subject.unit, function, &analysis, subject::span);
    match format {
        Format::Json => say(&(serde_json::to_string(&graph)? + "\n"))?,
        Format::Dot => say(&graph.dot)?,
    }
    Ok(subject::losses(&subject).tell())
}
