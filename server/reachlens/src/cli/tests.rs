//! `reachlens tests`

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Args;
use reachlens_protocol::{Criterion, Severity};

use super::arguments::Scope;
use super::render::{self, Excerpts};
use super::subject::{self, Subject};
use super::{Status, complain, criteria, files};
use crate::present::wording::count;

#[derive(Args)]
pub struct Tests {
    /// The C file to test
    pub file: PathBuf,
    /// Where to write the tests
    #[arg(short, long, value_name = "OUT.c")]
    pub output: PathBuf,
    /// Also write the verdicts, as `check --format json` does
    #[arg(long, value_name = "OUT.json")]
    pub report: Option<PathBuf>,
    /// What the tests must cover
    #[arg(long, default_value_t, value_parser = criteria::parser())]
    pub criterion: Criterion,
    #[command(flatten)]
    pub scope: Scope,
}

pub async fn run(arguments: Tests) -> Result<Status> {
    let scope = &arguments.scope;
    subject::check_models(&scope.common)?;
    let output = files::resolved(&arguments.output)?;
    if let Some(report) = &arguments.report
        && files::is_same_file(&files::resolved(report)?, &output)
    {
        bail!("the tests and the report cannot both go to {}", report.display());
    }
    let subject = match Subject::open(&scope.common.pool(), &arguments.file, &scope.common).await {
        Ok(subject) => subject,
        Err(rejected) => {
            complain(&render::rejected(&rejected));
            return Ok(Status::Error);
        }
    };
    subject.require_names(scope)?;
    let inputs: Vec<_> =
        subject.unit.program.files.iter().chain(&scope.common.models).chain([&arguments.file]).collect();
    for path in [&arguments.output].into_iter().chain(&arguments.report) {
        check_destination(path, &inputs)?;
    }

    let analyses = subject.cover(scope, arguments.criterion).await?;
    let include = files::relative(&files::resolved(&arguments.file)?, &output);
    let suite = subject.suite(&analyses, include.display().to_string());
    let report = subject.report(&analyses, &suite, arguments.report.is_some());
    if let Some(error) = report.findings.iter().find(|finding| finding.severity == Severity::Error) {
        complain(&Excerpts::new(&subject.name, &subject.unit.text).finding(error));
        return Ok(Status::Error);
    }

    let tests: BTreeSet<_> = suite.tests.values().flatten().collect();
    let summary = format!(
        "wrote {} to {}: {}\n",
        count(tests.len(), "test"),
        arguments.output.display(),
        render::coverage(&report)
    );
    let gaps = criteria::summary(arguments.criterion, &report);
    files::write_atomically(&arguments.output, &suite.text)?;
    if let Some(path) = &arguments.report {
        files::write_atomically(path, &subject::json(vec![report])?)?;
    }
    // On standard error, so that `-o /dev/stdout` gives plain C.
    complain(&(summary + &gaps));
    Ok(Status::Clean)
}

fn check_destination(path: &Path, inputs: &[&PathBuf]) -> Result<()> {
    if path.is_dir() {
        bail!("cannot write {}: it is a folder", path.display());
    }
    if inputs.iter().any(|input| files::is_same_file(input, path)) {
        bail!("will not overwrite {}: it is part of the code under test", path.display());
    }
    Ok(())
}
