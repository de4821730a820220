//! Builds and runs generated tests under the sanitizers. Only an explicit command gets here.

mod bugs;
mod built;
mod counts;
mod debug;
mod scratch;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
pub use bugs::{BugTests, Showing};
use built::Built;
use counts::Counts;
pub use debug::DebugBuilds;
use reachlens_protocol::Framework;
use reachlens_protocol::report::{self, TestResult};
use reachlens_testgen::Detector;
use reachlens_toolchain::Source;
use scratch::Scratch;

use crate::present::wording::{self, count, printable};
use crate::unit::Unit;

pub const DEFAULT_LIMIT: Duration = Duration::from_secs(300);

const SANITIZED: &[&str] =
    &["-gline-tables-only", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"];
const FOR_UNINITIALISED: &[&str] =
    &["-gline-tables-only", "-fsanitize=memory", "-fsanitize-memory-track-origins"];
const COUNTED: &[&str] =
    &["-fprofile-instr-generate", "-fcoverage-mapping", "-mllvm", "-runtime-counter-relocation"];

pub struct Job<'a> {
    /// Its text stands in for the file on disk.
    pub source: &'a Source,
    /// The files that it includes.
    pub read: &'a [PathBuf],
    /// They give their flags to the parts of the test file.
    pub linked: &'a [reachlens_program::LinkedFile],
    /// A test file.
    pub tests: &'a str,
    /// The file that `tests` stands in for. With none, it includes the source by its absolute path.
    pub path: Option<&'a Path>,
    pub framework: Framework,
    /// For the build and the run together.
    pub limit: Duration,
}

pub struct Ran {
    pub tests: Vec<TestResult>,
    counts: Counts,
}

/// Dropping the future ends every process that it started, and removes its files.
pub async fn run(job: Job<'_>) -> Result<Ran> {
    job.in_time(run_and_count(&job)).await
}

/// As [`run`], for the named tests and without coverage. The test of a bug gets the sanitizer that sees it.
pub async fn run_named(job: Job<'_>, names: &[String]) -> Result<Vec<TestResult>> {
    job.in_time(async {
        let bugs = BugTests::of(job.tests);
        let needs = |name: &String, detector| bugs.detector(name) == Some(detector);
        let (apart, usual): (Vec<_>, Vec<_>) =
            names.iter().cloned().partition(|name| needs(name, Detector::MemorySanitizer));
        let mut results = Vec::new();
        for (flags, names) in [(SANITIZED, usual), (FOR_UNINITIALISED, apart)] {
            if names.is_empty() {
                continue;
            }
            let built = Built::new(&job, flags).await?;
            let finds_leaks = names.iter().any(|name| needs(name, Detector::LeakSanitizer));
            // cmocka takes one pattern.
            let at_once = if job.framework == Framework::Cmocka { 1 } else { names.len() };
            for names in names.chunks(at_once) {
                results.extend(built.run(names, finds_leaks).await?);
            }
        }
        results.sort_by_cached_key(|test| names.iter().position(|name| *name == test.name));
        results.iter_mut().for_each(|test| test.summary = bugs.summary(test));
        Ok(results)
    })
    .await
}

impl<'a> Job<'a> {
    /// For tests that include the source by its absolute path.
    pub fn of(unit: &'a Unit, tests: &'a str, framework: Framework) -> Self {
        Self {
            source: &unit.source,
            read: &unit.program.files,
            linked: &unit.program.linking.files,
            tests,
            path: None,
            framework,
            limit: DEFAULT_LIMIT,
        }
    }

    async fn in_time<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let seconds = self.limit.as_secs_f64();
        tokio::time::timeout(self.limit, work).await.ok().with_context(|| {
            format!("the tests were stopped: building and running them took over {seconds} s")
        })?
    }
}

async fn run_and_count(job: &Job<'_>) -> Result<Ran> {
    let built = Built::new(job, &[SANITIZED, COUNTED].concat()).await?;
    let results = built.run(&[], false).await?;
    let Built { scratch, clang, binary } = &built;

    let profile = scratch.path("profile");
    let mut merge = llvm_tool(scratch, clang, "llvm-profdata").await?;
    merge.arg("merge").arg(scratch.path("counters")).arg("-o").arg(&profile);
    scratch.output_of(merge).await.context("cannot read the tests' counters")?;
    let mut export = llvm_tool(scratch, clang, "llvm-cov").await?;
    export.args(["export", "-skip-expansions", "-instr-profile"]).arg(&profile).arg(binary);
    let export = scratch.output_of(export).await.context("cannot read the tests' coverage")?;
    Ok(Ran { tests: results, counts: Counts::parse(&export, &job.source.path)? })
}

/// Of the same LLVM as `clang`.
async fn llvm_tool(scratch: &Scratch, clang: &Path, name: &str) -> Result<tokio::process::Command> {
    let mut ask = scratch.command(clang);
    ask.arg(format!("-print-prog-name={name}"));
    Ok(scratch.command(Path::new(scratch.output_of(ask).await?.trim())))
}

impl Ran {
    pub fn record_in(self, file: &mut report::File) {
        file.functions.iter_mut().for_each(|function| self.counts.mark(function));
        file.run = Some(self.tests);
    }
}

/// Each test that failed, and each outcome that the run contradicts.
pub fn complaints(file: &report::File) -> Vec<String> {
    let failed = file.run.iter().flatten().filter(|test| !test.passed).map(|test| {
        let output: String = test.output.lines().map(|line| format!("\n    {}", printable(line))).collect();
        format!("{} failed{output}", test.name)
    });
    let branches = file.functions.iter().flat_map(|function| &function.branches);
    let missed = branches.filter(|branch| branch.tested && branch.taken == Some(false)).map(|branch| {
        let (span, outcome) = (branch.span, wording::outcome(&branch.answer));
        printable(&format!("{}:{}:{}: no test really took {outcome}", file.path, span.line, span.column))
    });
    failed.chain(missed).collect()
}

pub fn summary(file: &report::File) -> String {
    let tests = file.run.as_deref().unwrap_or_default();
    let branches = || file.functions.iter().flat_map(|function| &function.branches);
    format!(
        "{} of {} passed under the sanitizers, and really took {} of {}",
        tests.iter().filter(|test| test.passed).count(),
        count(tests.len(), "test"),
        branches().filter(|branch| branch.taken == Some(true)).count(),
        count(branches().filter(|branch| !branch.answer.constant).count(), "outcome")
    )
}
