//! `reachlens graph`

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::{Args, ValueEnum};

use super::arguments::Choice;
use super::subject::{self, Opener};
use super::{Status, say};

#[derive(Args)]
pub struct Graph {
    /// The C file; name one of its functions with --function
    file: PathBuf,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    choice: Choice,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Format {
    #[default]
    Json,
    Dot,
}

pub async fn run(Graph { file, format, choice }: Graph) -> Result<Status> {
    let opener = Opener::new(&choice.common)?;
    let Some(subject) = opener.open_or_complain(&file).await else { return Ok(Status::Error) };
    subject::require_names(&subject, &choice)?;
    let [function] = subject.selected(&choice.functions)[..] else {
        bail!("name one function of {} with --function", subject.name)
    };
    let (_, analysis) = subject.analyse(vec![function]).await.swap_remove(0);
    let graph = subject.presenter(false).graph(&subject.unit, function, &analysis, subject::span);
    match format {
        Format::Json => say(&(serde_json::to_string(&graph)? + "\n"))?,
        Format::Dot => say(&graph.dot)?,
    }
    Ok(subject::losses(&subject).tell())
}
