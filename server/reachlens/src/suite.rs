//! Writing and running tests: what the command line and the language server share.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use reachlens_engine::Analysis;
use reachlens_program::FunctionId;
use reachlens_protocol::{Framework, report};
use reachlens_testgen::{self as testgen, Options};

use crate::unit::Unit;
use crate::{files, native};

/// For a test file at `output`.
pub fn options(source: &Path, output: &Path, framework: Framework) -> Result<Options> {
    Ok(including(&files::relative(&files::resolved(source)?, &files::resolved(output)?), framework))
}

pub fn including(source: &Path, framework: Framework) -> Options {
    let framework = match framework {
        Framework::Tap => testgen::Framework::Tap,
        Framework::Cmocka => testgen::Framework::Cmocka,
    };
    Options { include: source.display().to_string(), framework }
}

/// Whether writing there loses nobody's work.
pub fn is_replaceable(path: &Path) -> Result<bool> {
    if !path.is_file() {
        return Ok(true);
    }
    let contents = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(testgen::is_replaceable(&contents))
}

pub fn refusal(path: &Path) -> String {
    format!("will not overwrite {}: it was edited, or reachlens did not write it", path.display())
}

/// Runs the tests of `analyses` against the text that was analysed, and adds what happened to `report`.
pub async fn run(
    unit: &Unit,
    analyses: &[(FunctionId, Analysis)],
    framework: Framework,
    limit: Duration,
    report: &mut report::File,
) -> Result<()> {
    let suite = testgen::generate(&unit.program, analyses, &including(&unit.source.path, framework));
    // Then there is nothing to learn, and a file for another machine would not even build.
    if suite.definitions.is_empty() {
        report.run = Some(Vec::new());
        return Ok(());
    }
    let job = native::Job {
        source: &unit.source,
        read: &unit.program.files,
        tests: &suite.text,
        path: None,
        framework,
        limit,
    };
    native::run(job).await?.record_in(report);
    Ok(())
}
