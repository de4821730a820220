//! `reachlens check`

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, bail};
use clap::{Args, ValueEnum};
use futures::{FutureExt, StreamExt};
use reachlens_host::linking::RootError;
use reachlens_host::present::wording::printable;
use reachlens_host::public::ScopeError;
use reachlens_host::text::Text;
use reachlens_protocol::lsp::Scope;
use reachlens_protocol::{Code, FaultKind, Severity, report};

use super::arguments::{Choice, TotalFlag, scopes};
use super::losses::Losses;
use super::progress::Progress;
use super::render::{self, Excerpts};
use super::selection::{self, Shard};
use super::subject::{Opener, Subject};
use super::total::Share;
use super::{Status, complain, public, sarif, say, subject};

#[derive(Args)]
#[command(after_help = "Exits with 0, with 1 if there are findings, and with 2 on an error.")]
pub struct Check {
    /// C files, and folders, which stand for the C files of the project below them
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Also list every outcome with its inputs, proof or reason
    #[arg(long)]
    pub all: bool,
    /// Also show the faults that are the caller's mistake, as hints
    #[arg(long)]
    pub caller_mistakes: bool,
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
    /// Check only the I-th of N parts of about equal size
    #[arg(long, value_name = "I/N", value_parser = Shard::parse)]
    pub shard: Option<Shard>,
    /// `function` leaves the public scope out, and `public` gives it most of the time [default: both]
    #[arg(long, value_parser = scopes())]
    pub scope: Option<Scope>,
    #[command(flatten)]
    pub total: TotalFlag,
    #[command(flatten)]
    pub choice: Choice,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
    Sarif,
}

impl Check {
    /// Whether a file that does not define the `--entry` is analysed from there. A plain check of a whole project
    /// would take far longer if it were.
    fn follows_foreign_entry(&self, subject: &Subject) -> bool {
        match subject.settings.scope {
            Some(scope) => scope == Scope::Public,
            None => matches!(&self.paths[..], [only] if !only.is_dir()),
        }
    }
}

struct Checked<'a> {
    report: report::File,
    losses: Losses,
    result: FileResult<'a>,
}

enum FileResult<'a> {
    Analysed {
        source: Arc<Text>,
        missing_names: Vec<&'a String>,
    },
    /// The file does not compile, and this tells a person why.
    Rejected(String),
}

/// The bugs that earlier files have shown. Several files may lead to one fault in a file that they all call.
#[derive(Default)]
struct KnownBugs(Vec<(PathBuf, u32, Option<FaultKind>)>);

impl KnownBugs {
    fn drop_repeats(&mut self, file: &mut report::File) {
        let key = |finding: &report::Finding| {
            let place =
                finding.bug.as_ref()?.location.as_ref().filter(|_| finding.code == Code::ConfirmedBug)?;
            Some((std::fs::canonicalize(&place.path).ok()?, place.line, finding.fault))
        };
        file.findings.retain(|finding| key(finding).is_none_or(|key| !self.0.contains(&key)));
        self.0.extend(file.findings.iter().filter(|finding| finding.ignored.is_none()).filter_map(key));
    }
}

pub async fn run(mut arguments: Check) -> Result<Status> {
    arguments.choice.common.scope = arguments.scope;
    arguments.choice.common.caller_mistakes = arguments.caller_mistakes;
    let common = &arguments.choice.common;
    let mut paths = selection::sources(&arguments.paths, common.projects())?;
    if let Some(shard) = arguments.shard {
        paths = shard.select(paths);
    }
    let mut opener = Opener::new(common)?;
    let total = opener.limit(arguments.total.total, &paths);
    opener.progress = Progress::over(paths.len());
    let (progress, jobs) = (&opener.progress, opener.pool.jobs());
    // One file more than there are workers keeps them busy while the next one compiles. Files end in any
    // order, so that a slow one holds up nothing but the output.
    let numbered = async |(number, path): (usize, &PathBuf)| {
        check(&opener, path, total.share(path), &arguments).await.map(|checked| (number, checked))
    };
    let mut results =
        futures::stream::iter(paths.iter().enumerate()).map(numbered).buffer_unordered(jobs + 1);

    let (mut reports, mut sarif, mut early) = (Vec::new(), Vec::new(), BTreeMap::<_, Checked>::new());
    let (mut warnings, mut known_bugs) = (Vec::new(), KnownBugs::default());
    let mut defined_nowhere: Option<Vec<&String>> = None;
    while let Some(next) = paths.get(reports.len()) {
        progress.show(reports.len() + early.len(), printable(&next.display().to_string()));
        let Some(mut checked) = early.remove(&reports.len()) else {
            early.extend(results.next().await.transpose()?);
            continue;
        };
        match checked.result {
            FileResult::Analysed { source, missing_names: missing } => {
                defined_nowhere.get_or_insert_with(|| missing.clone()).retain(|name| missing.contains(name));
                known_bugs.drop_repeats(&mut checked.report);
                match arguments.format {
                    Format::Text => progress.aside(|| say(&text(&source, &checked.report, arguments.all)))?,
                    Format::Sarif => sarif.extend(sarif::results(&checked.report, &source)),
                    Format::Json => {}
                }
            }
            FileResult::Rejected(why) => progress.aside(|| complain(&why)),
        }
        progress.aside(|| checked.losses.tell());
        warnings.extend(sarif::notifications("warning", &checked.report, &checked.losses.warnings));
        reports.push(checked.report);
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
        Format::Text => {
            let was_brief = arguments.scope.is_none() && arguments.total.total.is_none();
            say(&(render::public_summary(&reports, was_brief) + &render::summary(&reports)))?
        }
        Format::Json => say(&subject::json(reports)?)?,
        Format::Sarif => say(&sarif::log(&reports, sarif, warnings))?,
    }
    Ok(status)
}

/// An error ends the command, as it would be the same for each file.
async fn check<'a>(
    opener: &Opener<'_>,
    path: &Path,
    mut share: Share<'_>,
    arguments: &'a Check,
) -> Result<Checked<'a>> {
    let choice = &arguments.choice;
    let began = Instant::now();
    let opened = opener.open(path).await;
    share.was_opened_in(began.elapsed());
    let subject = match opened {
        Ok(subject) => subject,
        Err(rejected) => {
            return Ok(Checked {
                report: rejected.report(),
                losses: Losses::default(),
                result: FileResult::Rejected(render::rejected(&rejected)),
            });
        }
    };
    let missing_entry = subject::missing_entry(&subject, &choice.common)
        .filter(|_| !arguments.follows_foreign_entry(&subject));
    let functions = if missing_entry.is_some() { Vec::new() } else { subject.selected(&choice.functions) };
    let opening = async {
        if missing_entry.is_some() || !has_public_scope(&subject, choice) {
            return Ok((None, None));
        }
        match public::open(&subject, &choice.common).await {
            Ok(scope) => Ok((Some(scope), None)),
            Err(ScopeError::Roots(error)) if !matches!(error, RootError::Refused { .. }) => Err(error),
            Err(obstacle) => Ok((None, Some(obstacle))),
        }
    };
    let (own, pace) = public::function_pass(&subject, subject.settings.scope, &mut share);
    let ((scope, obstacle), mut analyses) =
        tokio::try_join!(opening, subject.analyse_at(pace, functions).map(Ok))?;
    drop(own);
    let public = match &scope {
        Some(scope) => Some((scope, public::analyse(&subject, scope, &mut analyses, share, true).await)),
        None => None,
    };
    let suite = subject.suite(&analyses, subject.name.clone());
    let mut report = subject.report(&analyses, &suite, arguments.format == Format::Json);
    if let Some((scope, analysis)) = &public {
        // Only these forms say which outcomes have a test.
        let shows_tests = arguments.all || arguments.format == Format::Json;
        let suite = if shows_tests { public::suite(&subject, scope, analysis) } else { Default::default() };
        scope.add_to(&mut report, &analyses, analysis, &suite, false);
    }
    let mut losses = subject::losses(&subject);
    losses.add_obstacle(&subject.name, obstacle);
    report.failures = losses.errors.clone();

    let missing_names =
        subject::missing_functions(&subject, choice).into_iter().chain(missing_entry).collect();
    Ok(Checked {
        report,
        losses,
        result: FileResult::Analysed { source: subject.unit.text.clone(), missing_names },
    })
}

/// Not where it is switched off, or has no function and no roots to check.
fn has_public_scope(Subject { unit, settings, .. }: &Subject, choice: &Choice) -> bool {
    let chooses_roots = !settings.api.is_empty() || choice.common.entry.is_some();
    settings.scope != Some(Scope::Function) && (!unit.functions.is_empty() || chooses_roots)
}

fn text(source: &Text, report: &report::File, lists_all: bool) -> String {
    let mut text = if lists_all { render::listing(report) } else { String::new() };
    text += &render::proved_postconditions(report);
    let shown = report.findings.iter().filter(|found| found.ignored.is_none());
    let (public, others): (Vec<_>, Vec<_>) =
        shown.partition(|found| found.code == Code::UnreachableFromRoots);
    let excerpts = Excerpts::new(&report.path, source);
    text.extend(others.into_iter().map(|found| excerpts.finding(found)));
    text + &render::public_hints(&report.path, &public, lists_all)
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
