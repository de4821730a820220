//! Builds and runs generated tests under the sanitizers. Only an explicit command gets here.

mod counts;
mod scratch;

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use reachlens_frontend::{Compiler, Source, meaningful_flags};
use reachlens_protocol::Framework;
use reachlens_protocol::report::{self, TestResult};
use serde_json::json;

use crate::present::wording::{self, count, printable};
use counts::Counts;
use scratch::Scratch;

pub const DEFAULT_LIMIT: Duration = Duration::from_secs(300);

#[rustfmt::skip]
const FLAGS: &[&str] = &[
    "-w", "-gline-tables-only", "-ffp-contract=off", "-fsanitize=address,undefined", "-fno-sanitize-recover=all",
    "-fprofile-instr-generate", "-fcoverage-mapping", "-mllvm", "-runtime-counter-relocation",
];

pub struct Job<'a> {
    /// Its text stands in for the file on disk.
    pub source: &'a Source,
    /// A test file that includes the source by its absolute path.
    pub tests: &'a str,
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
    let seconds = job.limit.as_secs_f64();
    tokio::time::timeout(job.limit, build_and_run(&job))
        .await
        .ok()
        .with_context(|| format!("the tests were stopped: building and running them took over {seconds} s"))?
}

async fn build_and_run(job: &Job<'_>) -> Result<Ran> {
    let scratch = Scratch::new()?;
    let compiler = Compiler::new(reachlens_semantics::LIBRARY)?;
    let (clang, binary) = (compiler.clang(), scratch.path("tests"));
    let analysed = scratch.write("analysed.c", &job.source.text)?;
    let entry = json!({"type": "file", "name": job.source.path.to_string_lossy(), "external-contents": analysed.to_string_lossy()});
    let overlay = json!({"version": 0, "use-external-names": false, "roots": [entry]});

    let mut build = scratch.command(clang);
    build.args(meaningful_flags(&job.source.flags)).args(FLAGS);
    build.arg("-ivfsoverlay").arg(scratch.write("overlay.json", overlay.to_string())?);
    build.arg(scratch.write("tests.c", job.tests)?).arg("-o").arg(&binary).arg("-lm");
    build.args((job.framework == Framework::Cmocka).then_some("-lcmocka"));
    scratch.output_of(build).await.context("the tests do not build")?;

    let mut tests = scratch.command(&binary);
    // With `%c` the counters live in the file, so that a test that aborts is counted too.
    tests.current_dir(scratch.path("")).env("LLVM_PROFILE_FILE", "counters%c");
    tests.env("ASAN_OPTIONS", "detect_leaks=0").env("CMOCKA_MESSAGE_OUTPUT", "TAP");
    let finished = scratch.finish(tests).await?;
    let results = parse_tap(&finished.output);
    if !finished.status.success() && results.iter().all(|test| test.passed) {
        bail!("the tests did not run to their end ({}): {}", finished.status, finished.errors.trim());
    }

    let profile = scratch.path("profile");
    let mut merge = llvm_tool(&scratch, clang, "llvm-profdata").await?;
    merge.arg("merge").arg(scratch.path("counters")).arg("-o").arg(&profile);
    scratch.output_of(merge).await.context("cannot read the tests' counters")?;
    let mut export = llvm_tool(&scratch, clang, "llvm-cov").await?;
    export.args(["export", "-skip-expansions", "-instr-profile"]).arg(&profile).arg(&binary);
    let export = scratch.output_of(export).await.context("cannot read the tests' coverage")?;
    Ok(Ran { tests: results, counts: Counts::parse(&export, &job.source.path)? })
}

/// Of the same LLVM as `clang`.
async fn llvm_tool(scratch: &Scratch, clang: &Path, name: &str) -> Result<tokio::process::Command> {
    let mut ask = scratch.command(clang);
    ask.arg(format!("-print-prog-name={name}"));
    Ok(scratch.command(Path::new(scratch.output_of(ask).await?.trim())))
}

fn parse_tap(tap: &str) -> Vec<TestResult> {
    let mut tests: Vec<TestResult> = Vec::new();
    for line in tap.lines() {
        let verdict = line.strip_prefix("not ").unwrap_or(line);
        if let Some((_, name)) = verdict.strip_prefix("ok ").and_then(|rest| rest.split_once(" - ")) {
            tests.push(TestResult { name: name.into(), passed: verdict == line, output: String::new() });
        } else if let (Some(comment), Some(test)) = (line.strip_prefix("# "), tests.last_mut())
            && !test.passed
        {
            test.output += &format!("{comment}\n");
        }
    }
    tests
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
