//! `reachlens tests`

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use futures::future::join_all;
use reachlens_host::output::Kind;
use reachlens_host::present::wording::{count, printable};
use reachlens_host::suite::{Edited, TestPlan};
use reachlens_host::{native, suite};
use reachlens_project::files;
use reachlens_protocol::{Criterion, Framework, report};
use reachlens_results::FaultAnswer;
use reachlens_testgen::generate_bugs;
use tokio::signal::unix::{SignalKind, signal};

use super::arguments::{Scope, parse_timeout};
use super::render::{self, Excerpts};
use super::subject::{self, Analyses, Opener, Subject};
use super::{Status, complain, criteria, html};

#[derive(Args)]
#[command(
    after_help = "Exits with 0 once written, with 1 if --run contradicts the tests, and with 2 on an error."
)]
pub struct Tests {
    /// The C file to test
    pub file: PathBuf,
    /// Where to write the tests
    #[arg(short, long, value_name = "OUT.c")]
    pub output: PathBuf,
    /// Also write the verdicts, as `check --format json` does
    #[arg(long, value_name = "OUT.json")]
    pub report: Option<PathBuf>,
    /// Also write a page with the coloured source, and each requirement's test or proof
    #[arg(long, value_name = "OUT.html")]
    pub html: Option<PathBuf>,
    /// Also write tests that fail because of a bug, to this file
    #[arg(long, value_name = "BUGS.c")]
    pub bugs: Option<PathBuf>,
    /// What the tests must cover
    #[arg(long, default_value_t, value_parser = criteria::parser())]
    pub criterion: Criterion,
    /// Plain C that prints TAP, or cmocka
    #[arg(long, default_value_t, value_parser = frameworks())]
    pub framework: Framework,
    /// Replace a test file even if it was edited
    #[arg(long)]
    pub force: bool,
    /// Build and run the tests under the sanitizers, and report which outcomes they really take
    #[arg(long)]
    pub run: bool,
    /// The time for building and running them [default: 300]
    #[arg(long, value_name = "SECONDS", value_parser = parse_timeout, requires = "run")]
    pub run_timeout: Option<Duration>,
    #[command(flatten)]
    pub scope: Scope,
}

fn frameworks() -> impl TypedValueParser<Value = Framework> {
    PossibleValuesParser::new(Framework::ALL.iter().map(|framework| framework.name())).map(|name| {
        Framework::ALL.iter().copied().find(|framework| framework.name() == name).unwrap_or_default()
    })
}

pub async fn run(arguments: Tests) -> Result<Status> {
    let scope = &arguments.scope;
    let opener = Opener::new(&scope.common)?;
    arguments.check_outputs_differ()?;
    let Some(subject) = opener.open_or_complain(&arguments.file).await else { return Ok(Status::Error) };
    subject::require_names(&subject, scope)?;
    arguments.outputs().try_for_each(|(_, path)| suite::check_spares_sources(&subject.unit, path))?;
    arguments.check_replaceable()?;

    let analyses = subject.cover(subject.selected(&scope.functions), arguments.criterion).await?;
    let faults = if arguments.bugs.is_some() { find_faults(&subject, scope).await } else { Vec::new() };
    let with_paths = arguments.report.is_some();
    let plan = TestPlan::new(&subject, &analyses, &arguments.output, arguments.framework, with_paths).await?;
    if let Some(error) = plan.error() {
        complain(&Excerpts::new(&subject.name, &subject.unit.text).finding(error));
        return Ok(Status::Error);
    }
    let TestPlan { suite, mut report } = plan;

    if subject::losses(&subject).tell() == Status::Error {
        bail!("the tests would be incomplete, so nothing was written");
    }

    // The analysis may have taken long enough for an edit.
    arguments.check_replaceable()?;
    files::write_atomically(&arguments.output, &suite.text)?;
    let written = count(suite.definitions.len(), "test");
    // On standard error, so that `-o /dev/stdout` gives plain C.
    complain(&format!("wrote {written} to {}: {}\n", arguments.output.display(), render::coverage(&report)));
    complain(&criteria::summary(arguments.criterion, &report));
    files::too_wide_for_compilers(&subject.unit.program.files)
        .iter()
        .for_each(|why| complain(&render::warning(why)));
    complain(&render::not_linked(&report.not_linked));
    if !report.linked_files.is_empty() {
        let commands: String = report.build.iter().map(|line| format!("    {}\n", printable(line))).collect();
        let others = count(report.linked_files.len(), "other file");
        complain(&if reachlens_testgen::holds_parts(&suite.text) {
            format!("they call into {others}, which they include, so they build alone\n")
        } else {
            format!(
                "they call into {others}; to build them, in their folder:\n{commands}\
                 for tests that build alone, pass --doubles '*'\n"
            )
        });
    }
    if let Some(reason) = suite::why_not_here(&subject.unit).filter(|_| !arguments.run) {
        complain(&format!("note: {reason}\n"));
    }
    if let Some(path) = &arguments.bugs {
        let options = suite::options(&subject.unit, path, arguments.framework)?;
        let bugs = generate_bugs(&subject.unit.program, &analyses, &faults, &options);
        files::write_atomically(path, &bugs.text)?;
        complain(&format!("wrote {} to {}\n", count(bugs.tests.len(), "failing test"), path.display()));
    }

    let status = if arguments.run {
        run_natively(&arguments, &subject, &analyses, &mut report).await
    } else {
        Ok(Status::Clean)
    };
    if let Some(path) = &arguments.html {
        Kind::Page.write(path, &html::page(&report, &subject.unit.text, &suite))?;
    }
    if let Some(path) = &arguments.report {
        Kind::Report.write(path, &subject::json(vec![report])?)?;
    }
    status
}

/// A function whose worker fails gives none, and is among the subject's losses.
async fn find_faults(subject: &Subject, scope: &Scope) -> Vec<FaultAnswer> {
    let unit = &subject.unit;
    let each =
        |function| unit.faults(function, unit.name_position(function).line, None, subject.settings.timeout);
    join_all(subject.selected(&scope.functions).into_iter().map(each))
        .await
        .into_iter()
        .flatten()
        .flatten()
        .collect()
}

async fn run_natively(
    arguments: &Tests,
    subject: &Subject,
    analyses: &Analyses,
    report: &mut report::File,
) -> Result<Status> {
    let limit = arguments.run_timeout.unwrap_or(native::DEFAULT_LIMIT);
    // The tests have a process group of their own, which a signal to this one would leave running.
    let mut interrupt = signal(SignalKind::interrupt())?;
    let (mut terminate, mut hangup) = (signal(SignalKind::terminate())?, signal(SignalKind::hangup())?);
    tokio::select! {
        done = suite::run(&subject.unit, analyses, arguments.framework, limit, report) => done?,
        _ = interrupt.recv() => bail!("interrupted"),
        _ = terminate.recv() => bail!("terminated"),
        _ = hangup.recv() => bail!("hung up"),
    }
    let complaints = native::complaints(report);
    complaints.iter().chain([&native::summary(report)]).for_each(|line| complain(&format!("{line}\n")));
    Ok(if complaints.is_empty() { Status::Clean } else { Status::Findings })
}

impl Tests {
    fn outputs(&self) -> impl Iterator<Item = (&str, &PathBuf)> {
        let optional = [("report", &self.report), ("page", &self.html), ("bugs", &self.bugs)];
        let given = optional.into_iter().filter_map(|(what, path)| Some((what, path.as_ref()?)));
        [("tests", &self.output)].into_iter().chain(given)
    }

    fn check_outputs_differ(&self) -> Result<()> {
        for (index, (what, path)) in self.outputs().enumerate() {
            let resolved = files::resolved(path)?;
            let mut earlier = self.outputs().take(index);
            if let Some((other, _)) = earlier.find(|(_, other)| files::is_same_file(other, &resolved)) {
                bail!("the {other} and the {what} cannot both go to {}", path.display());
            }
        }
        Ok(())
    }

    fn check_replaceable(&self) -> Result<()> {
        for path in [&self.output].into_iter().chain(&self.bugs) {
            match suite::check_replaceable(path, None, self.force) {
                Err(error) if error.is::<Edited>() => bail!("{error}; choose another file, or pass --force"),
                other => other?,
            }
        }
        self.report.iter().try_for_each(|path| Kind::Report.check(path))?;
        self.html.iter().try_for_each(|path| Kind::Page.check(path))?;
        Ok(())
    }
}
