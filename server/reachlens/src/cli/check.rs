//! `reachlens check`

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::{Args, ValueEnum};
use futures::StreamExt;
use reachlens_host::present::wording::printable;
use reachlens_protocol::{Severity, report};

use super::arguments::Scope;
use super::losses::Losses;
use super::progress::Progress;
use super::render::{self, Excerpts};
use super::selection::{self, Shard};
use super::subject::Opener;
use super::{Status, complain, sarif, say, subject};

#[derive(Args)]
#[command(after_help = "Exits with 0, with 1 if there are findings, and with 2 on an error.")]
pub struct Check {
    /// C files, and folders, which stand for the C files of the project below them
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Also list every outcome with its inputs, proof or reason
    #[arg(long)]
    pub all: bool,
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
    /// Check only the I-th of N parts of about equal size
    #[arg(long, value_name = "I/N", value_parser = Shard::parse)]
    pub shard: Option<Shard>,
    #[command(flatten)]
    pub scope: Scope,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
    Sarif,
}

struct Checked<'a> {
    report: report::File,
    /// For a person.
    text: String,
    sarif: Vec<serde_json::Value>,
    losses: Losses,
    /// `None` when the file does not compile.
    missing_names: Option<Vec<&'a String>>,
}

pub async fn run(arguments: Check) -> Result<Status> {
    let common = &arguments.scope.common;
    let mut paths = selection::sources(&arguments.paths, common.projects())?;
    if let Some(shard) = arguments.shard {
        paths = shard.select(paths);
    }
    let mut opener = Opener::new(common)?;
    opener.progress = Progress::over(paths.len());
    let (progress, jobs) = (&opener.progress, opener.pool.jobs());
    // One file more than there are workers keeps them busy while the next one compiles. Files end in any
    // order, so that a slow one holds up nothing but the output.
    let numbered = async |(number, path): (usize, &PathBuf)| (number, check(&opener, path, &arguments).await);
    let mut results =
        futures::stream::iter(paths.iter().enumerate()).map(numbered).buffer_unordered(jobs + 1);

    let (mut reports, mut sarif, mut early) = (Vec::new(), Vec::new(), BTreeMap::<_, Checked>::new());
    let mut warnings = Vec::new();
    let mut defined_nowhere: Option<Vec<&String>> = None;
    while let Some(next) = paths.get(reports.len()) {
        progress.show(reports.len() + early.len(), printable(&next.display().to_string()));
        let Some(checked) = early.remove(&reports.len()) else {
            early.extend(results.next().await);
            continue;
        };
        match checked.missing_names {
            Some(missing) => {
                defined_nowhere.get_or_insert_with(|| missing.clone()).retain(|name| missing.contains(name));
                progress.aside(|| say(&checked.text))?;
            }
            None => progress.aside(|| complain(&checked.text)),
        }
        progress.aside(|| checked.losses.tell());
        warnings.extend(sarif::notifications("warning", &checked.report, &checked.losses.warnings));
        reports.push(checked.report);
        sarif.extend(checked.sarif);
    }
    progress.finish();
    // Another shard may have the function.
    let defined_nowhere = defined_nowhere.filter(|_| arguments.shard.is_none());
    if let Some(name) = defined_nowhere.unwrap_or_default().first() {
        match paths.as_slice() {
            [path] => bail!("{} defines no function `{name}`", path.display()),
            _ => bail!("none of the files defines a function `{name}`"),
        }
    }

    let is_empty = |file: &report::File| file.functions.is_empty() && status(file) == Status::Clean;
    if let Some(folder) = arguments.paths.iter().find(|path| path.is_dir())
        && arguments.shard.is_none()
        && reports.iter().all(is_empty)
    {
        bail!("no function was analysed: the C files under {} define none", folder.display());
    }

    let status = reports.iter().map(status).max().unwrap_or(Status::Clean);
    match arguments.format {
        Format::Text => say(&render::summary(&reports))?,
        Format::Json => say(&subject::json(reports)?)?,
        Format::Sarif => say(&sarif::log(&reports, sarif, warnings))?,
    }
    Ok(status)
}

async fn check<'a>(opener: &Opener<'_>, path: &Path, arguments: &'a Check) -> Checked<'a> {
    let scope = &arguments.scope;
    let subject = match opener.open(path).await {
        Ok(subject) => subject,
        Err(rejected) => {
            return Checked {
                report: rejected.report(),
                text: render::rejected(&rejected),
                sarif: Vec::new(),
                losses: Losses::default(),
                missing_names: None,
            };
        }
    };
    let lacks_entry = scope.common.entry.is_some() && subject.unit.entry.is_none();
    let analyses =
        if lacks_entry { Vec::new() } else { subject.analyse(subject.selected(&scope.functions)).await };
    let suite = subject.suite(&analyses, subject.name.clone());
    let losses = subject::losses(&subject);
    let mut report = subject.report(&analyses, &suite, arguments.format == Format::Json);
    report.failures = losses.errors.clone();

    let mut text = String::new();
    if arguments.format == Format::Text {
        if arguments.all {
            text += &render::listing(&report);
        }
        let excerpts = Excerpts::new(&subject.name, &subject.unit.text);
        text.extend(
            report
                .findings
                .iter()
                .filter(|found| found.ignored.is_none())
                .map(|found| excerpts.finding(found)),
        );
    }
    let sarif = sarif::results(&report, &subject.unit.text);
    Checked { report, text, sarif, losses, missing_names: Some(subject::missing_names(&subject, scope)) }
}

fn status(file: &report::File) -> Status {
    let of_finding = |finding: &report::Finding| match finding.severity {
        Severity::Error => Status::Error,
        Severity::Warning if finding.ignored.is_none() => Status::Findings,
        Severity::Warning | Severity::Hint => Status::Clean,
    };
    let errors = file.errors.iter().chain(&file.failures).map(|_| Status::Error);
    errors.chain(file.findings.iter().map(of_finding)).max().unwrap_or(Status::Clean)
}
