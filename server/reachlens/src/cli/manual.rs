//! `reachlens completions` and `reachlens man-pages`. Both are made from the definition of the flags.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, CommandFactory};
use clap_complete::Shell;
use reachlens_host::output::Kind;

use super::arguments::Arguments;
use super::{Status, say};

#[derive(Args)]
pub struct Completions {
    /// The shell that is to read the script
    shell: Shell,
}

#[derive(Args)]
pub struct ManPages {
    /// Where to write them, such as ~/.local/share/man/man1
    folder: PathBuf,
}

pub fn completions(Completions { shell }: Completions) -> Result<Status> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut for_users(), "reachlens", &mut script);
    say(&String::from_utf8(script)?).map(|()| Status::Clean)
}

pub fn man_pages(ManPages { folder }: ManPages) -> Result<Status> {
    let mut commands = for_users();
    commands.build();
    for command in [&commands].into_iter().chain(commands.get_subcommands()) {
        Kind::ManualPage.check(&folder.join(clap_mangen::Man::new(command.clone()).get_filename()))?;
    }
    std::fs::create_dir_all(&folder)
        .and_then(|()| clap_mangen::generate_to(for_users(), &folder))
        .with_context(|| format!("cannot write to {}", folder.display()))?;
    Ok(Status::Clean)
}

/// The generator of completions would offer hidden commands too.
fn for_users() -> clap::Command {
    let all = Arguments::command();
    clap::Command::new("reachlens")
        .version(env!("CARGO_PKG_VERSION"))
        .about(all.get_about().cloned().unwrap_or_default())
        .subcommand_required(true)
        .subcommands(all.get_subcommands().filter(|command| !command.is_hide_set()).cloned())
}
