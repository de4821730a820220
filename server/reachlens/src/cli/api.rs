//! `reachlens api`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use reachlens_protocol::lsp::Scope;

use super::arguments::{Common, Format};
use super::subject::{self, Opener};
use super::{Status, complain, public, render, say};

#[derive(Args)]
pub struct Api {
    /// The C file
    file: PathBuf,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    common: Common,
}

pub async fn run(Api { file, format, mut common }: Api) -> Result<Status> {
    common.scope = Some(Scope::Public);
    let opener = Opener::new(&common)?;
    let Some(subject) = opener.open_or_complain(&file).await else { return Ok(Status::Error) };
    let scope = public::open(&subject, &common).await?;
    let description = reachlens_interface::describe(&scope.unit.program, &scope.interface);
    match format {
        Format::Json => say(&(serde_json::to_string(&description)? + "\n"))?,
        Format::Text if scope.interface.roots.is_empty() => {
            say(&format!("{} has no roots; choose some with --api or --entry\n", subject.name))?;
        }
        Format::Text => say(&format!("{}\n", description.to_string().trim_end()))?,
    }
    complain(&render::refused_roots(&scope));
    let mut linking = subject.empty_report();
    reachlens_host::subject::list_linking(&scope.unit.program, &mut linking);
    complain(&render::not_linked(&linking.not_linked));
    Ok(subject::losses(&subject).tell())
}
