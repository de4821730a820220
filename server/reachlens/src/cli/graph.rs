//! `reachlens graph`

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::{Args, ValueEnum};
use reachlens_frontend::IrSource;
use reachlens_host::present::graph_of_ir;
use reachlens_project::files;
use reachlens_protocol::report::{Place, Span};
use reachlens_toolchain::encoding::narrowed;

use super::arguments::Choice;
use super::ir::{holds_ir, read_ir};
use super::subject::{self, Opener};
use super::{Status, say};

#[derive(Args)]
pub struct Graph {
    /// C, or LLVM IR as .ll or .bc; name one of its functions with --function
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
    // A file that cannot be read is reported as for any other command.
    let contents = narrowed(files::read(&file).unwrap_or_default());
    if !contents.is_empty() && holds_ir(Some(&file), &contents) {
        let name = file.display().to_string();
        let function = match &choice.functions[..] {
            [] => String::new(),
            [only] => only.clone(),
            _ => bail!("name one function of {name} with --function"),
        };
        let (unit, ir) = read_ir(&opener.pool, &choice.common, IrSource { name, contents, function }).await?;
        print(&graph_of_ir(&unit.program, &ir), format)?;
        return Ok(Status::Clean);
    }
    let Some(subject) = opener.open_or_complain(&file).await else { return Ok(Status::Error) };
    subject::require_names(&subject, &choice)?;
    let [function] = subject.selected(&choice.functions)[..] else {
        bail!("name one function of {} with --function", subject.name)
    };
    let (_, analysis) = subject.analyse(vec![function]).await.swap_remove(0);
    print(&subject.presenter(false).graph(&subject.unit, function, &analysis, subject::span), format)?;
    Ok(subject::losses(&subject).tell())
}

fn print(graph: &reachlens_protocol::Graph<Span, Place>, format: Format) -> Result<()> {
    match format {
        Format::Json => say(&(serde_json::to_string(graph)? + "\n")),
        Format::Dot => say(&graph.dot),
    }
}
