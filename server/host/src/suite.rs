//! Writing and running tests: what the command line and the language server share.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use reachlens_program::{FunctionId, LinkedFile};
use reachlens_project::files;
use reachlens_protocol::{Framework, Severity, report};
use reachlens_results::Analysis;
use reachlens_scenario::{Bug, Interface, PublicAnalysis};
use reachlens_testgen::{self as testgen, Options, Suite};
use reachlens_toolchain::{Source, Surroundings};

use crate::linking::Link;
use crate::native;
use crate::output::Kind;
use crate::subject::{Analyses, Subject};
use crate::unit::Unit;

/// For a test file at `output`.
pub fn options(unit: &Unit, output: &Path, framework: Framework) -> Result<Options> {
    let output = files::resolved(output)?;
    let from_output = |path: &Path| included_as(path, &output);
    let name = |path: &Path| Ok(from_output(path)?.display().to_string());
    Ok(Options {
        linked: unit.program.linking.files.iter().map(|file| name(&file.path)).collect::<Result<_>>()?,
        models: unit.program.models.iter().map(|model| name(model)).collect::<Result<_>>()?,
        build: build_commands(unit, &output, framework),
        ..including(&from_output(unit.translation_unit())?, framework)
    })
}

fn included_as(file: &Path, output: &Path) -> Result<PathBuf> {
    let file = files::resolved(file)?;
    // A name with a quote goes in angle brackets, which do not count from the test file.
    let relative = Some(files::relative(&file, output));
    let name = relative.filter(|name| !name.to_string_lossy().contains('"')).unwrap_or(file);
    anyhow::ensure!(reachlens_toolchain::can_include(&name), "C cannot include a file by the path {name:?}");
    Ok(name)
}

/// The tests of some functions, and the report on them.
pub struct TestPlan {
    pub suite: Suite,
    pub report: report::File,
}

impl TestPlan {
    /// For a test file at `output`. With `with_paths`, the report lists the path of each witness.
    pub async fn new(
        subject: &Subject,
        analyses: &Analyses,
        output: &Path,
        framework: Framework,
        with_paths: bool,
    ) -> Result<Self> {
        let Subject { unit, link, .. } = subject;
        let write = |options: &Options| testgen::generate(&unit.program, analyses, options);
        let suite = joined_if_possible(unit, link.as_deref(), output, framework, write).await?;
        Ok(Self { report: subject.report(analyses, &suite, with_paths), suite })
    }

    /// A mistake in the source, such as an impossible precondition, for which no tests may be written.
    pub fn error(&self) -> Option<&report::Finding> {
        self.report.findings.iter().find(|finding| finding.severity == Severity::Error)
    }
}

/// The scenarios as a test file at `output`. `unit` has the program that they ran in, and `link` made it.
pub async fn generate_public(
    unit: &Unit,
    link: Option<&Link>,
    analysis: &PublicAnalysis,
    output: &Path,
    framework: Framework,
) -> Result<Suite> {
    let write = |options: &Options| testgen::generate_public(&unit.program, analysis, options);
    joined_if_possible(unit, link, output, framework, write).await
}

/// As [`generate_public`], with one failing test for each of `bugs`.
pub async fn generate_public_bugs(
    unit: &Unit,
    link: Option<&Link>,
    (interface, bugs): (&Interface, &[&Bug]),
    output: &Path,
    framework: Framework,
) -> Result<Suite> {
    let write = |options: &Options| testgen::generate_public_bugs(&unit.program, interface, bugs, options);
    joined_if_possible(unit, link, output, framework, write).await
}

/// The tests hold the linked files too, if all can be compiled as one.
async fn joined_if_possible(
    unit: &Unit,
    link: Option<&Link>,
    output: &Path,
    framework: Framework,
    write: impl Fn(&Options) -> Suite,
) -> Result<Suite> {
    let apart = options(unit, output, framework)?;
    let suite = write(&Options { may_join: link.is_some_and(|link| link.can_join(unit)), ..apart.clone() });
    if !testgen::holds_parts(&suite.text) {
        return Ok(suite);
    }
    let (path, text) = (files::resolved(output)?, suite.text.clone().into_bytes());
    let source = Source { path, text, flags: unit.source.flags.clone(), ..Source::default() };
    let compiles = Unit::compile(unit.pool(), source, None).await.is_ok();
    Ok(if compiles { suite } else { write(&apart) })
}

/// For a shell in the folder of `output`.
fn build_commands(unit: &Unit, output: &Path, framework: Framework) -> Vec<String> {
    let name = format!("./{}", output.file_name().unwrap_or_default().to_string_lossy());
    let name = name.strip_prefix("./").filter(|name| !name.starts_with('-')).unwrap_or(&name);
    let program = name.strip_suffix(".c").map_or_else(|| format!("{name}.out"), String::from);
    let command = |source: &Source, rest: &[&str]| {
        let flags = Surroundings::new(source, unit.program.files.iter()).portable_flags();
        let flags: Vec<_> = flags.iter().map(|flag| portable(flag, output)).collect();
        let words = ["cc"].into_iter().chain(flags.iter().map(String::as_str)).chain(rest.iter().copied());
        words.map(quoted).collect::<Vec<_>>().join(" ")
    };
    let files = &unit.program.linking.files;
    let objects: Vec<_> = (1..=files.len()).map(|number| format!("{program}.part{number}.o")).collect();
    let part = |(index, file): (usize, &LinkedFile)| {
        let flags = file.flags.clone();
        let source = Source { flags, context: None, amalgamation: None, ..Source::clone(&unit.source) };
        command(&source, &[&format!("-DRLT_PART={}", index + 1), "-c", name, "-o", &objects[index]])
    };
    let mut last = vec![name];
    last.extend(
        objects.iter().map(String::as_str).chain((framework == Framework::Cmocka).then_some("-lcmocka")),
    );
    last.extend(["-lm", "-o", &program]);
    files.iter().enumerate().map(part).chain([command(&unit.source, &last)]).collect()
}

/// A path near the test file is made relative, so that the commands work in another checkout.
fn portable(flag: &str, output: &Path) -> String {
    let (option, path) = flag.strip_prefix("-I").map_or(("", flag), |path| ("-I", path));
    let path = Path::new(path);
    if !path.is_absolute() || !path.components().take(3).eq(output.components().take(3)) {
        return flag.into();
    }
    let relative = files::relative(path, output).display().to_string();
    format!("{option}{}", if relative.is_empty() { "." } else { &relative })
}

/// For a shell, in a form that can stand unchanged in a C comment.
fn quoted(word: &str) -> String {
    if word.chars().all(|c| c.is_alphanumeric() || "-_./=+,:".contains(c)) {
        return word.into();
    }
    let is_safe = |text: &str| testgen::commented(text) == text;
    let (mut text, mut previous) = (String::from("'"), ' ');
    for letter in word.chars() {
        if letter == '\'' {
            text += r"'\''";
        } else if !is_safe(&letter.to_string()) {
            let octal: String = letter.to_string().bytes().map(|byte| format!("\\{byte:03o}")).collect();
            text += &format!(r#"'"$(printf '{octal}')"'"#);
        } else if is_safe(&format!("{previous}{letter}")) {
            text.push(letter);
        } else {
            // The shell joins the two quoted parts again.
            text += &format!("''{letter}");
        }
        previous = letter;
    }
    text + "'"
}

pub fn including(source: &Path, framework: Framework) -> Options {
    let framework = match framework {
        Framework::Tap => testgen::Framework::Tap,
        Framework::Cmocka => testgen::Framework::Cmocka,
    };
    Options { include: source.display().to_string(), framework, ..Options::default() }
}

/// Fails if `output` is one of the files that the unit was compiled from.
pub fn check_spares_sources(unit: &Unit, output: &Path) -> Result<()> {
    let mut sources = unit.program.files.iter().chain(&unit.source.models);
    if sources.any(|source| files::is_same_file(source, output)) {
        bail!("will not overwrite {}: it is part of the code under test", output.display());
    }
    Ok(())
}

/// A test file that somebody has changed since it was generated.
#[derive(Debug, thiserror::Error)]
#[error("will not overwrite {}: it was edited", .0.display())]
pub struct Edited(PathBuf);

/// Fails if writing tests to `path` would lose somebody's work, on disk or in `buffer`, the text that an editor has
/// for it. With `force`, only a file that is no test file is spared, and the error is never [`Edited`].
pub fn check_replaceable(path: &Path, buffer: Option<&[u8]>, force: bool) -> Result<()> {
    if let Some(text) = buffer {
        Kind::Tests.check_contents(path, text)?;
    }
    Kind::Tests.check(path)?;
    if force {
        return Ok(());
    }
    let saved = if path.is_file() {
        Some(std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?)
    } else {
        None
    };
    if !buffer.into_iter().chain(saved.as_deref()).all(testgen::is_replaceable) {
        return Err(Edited(path.into()).into());
    }
    Ok(())
}

/// Why the unit's tests cannot run on this machine, and what to do about it.
pub fn why_not_here(unit: &Unit) -> Option<String> {
    let target = &unit.program.target;
    let remedy = if target.is_linux() {
        "build them with a cross compiler, and run them there or in an emulator"
    } else {
        "tests need Linux, so leave out the target's flags to test a host build"
    };
    (!target.is_host()).then(|| format!("tests for {} cannot run on this machine; {remedy}", target.triple))
}

/// Runs the tests of `analyses` against the text that was analysed, and adds what happened to `report`.
pub async fn run(
    unit: &Unit,
    analyses: &[(FunctionId, Analysis)],
    framework: Framework,
    limit: Duration,
    report: &mut report::File,
) -> Result<()> {
    let suite = testgen::generate(&unit.program, analyses, &including(unit.translation_unit(), framework));
    run_suite(unit, &suite, framework, limit, report).await
}

/// As [`run`], for the tests of scenarios. `unit` has the program that they ran in.
pub async fn run_public(
    unit: &Unit,
    analysis: &PublicAnalysis,
    framework: Framework,
    limit: Duration,
    report: &mut report::File,
) -> Result<()> {
    let options = including(unit.translation_unit(), framework);
    run_suite(unit, &testgen::generate_public(&unit.program, analysis, &options), framework, limit, report)
        .await
}

/// Runs the test of each bug that has one.
pub async fn run_public_bugs(
    unit: &Unit,
    (interface, bugs): (&Interface, &[&Bug]),
    framework: Framework,
    limit: Duration,
) -> Result<Vec<(report::TestResult, Option<native::Showing>)>> {
    if let Some(reason) = why_not_here(unit) {
        bail!(reason);
    }
    let options = including(unit.translation_unit(), framework);
    let suite = testgen::generate_public_bugs(&unit.program, interface, bugs, &options);
    let names: Vec<_> = suite.definitions.into_iter().map(|(name, _)| name).collect();
    let job = native::Job { limit, ..native::Job::of(unit, &suite.text, framework) };
    let known = native::BugTests::of(&suite.text);
    let judged = |test| {
        let showing = known.showing(&test);
        (test, showing)
    };
    Ok(native::run_named(job, &names).await?.into_iter().map(judged).collect())
}

async fn run_suite(
    unit: &Unit,
    suite: &Suite,
    framework: Framework,
    limit: Duration,
    report: &mut report::File,
) -> Result<()> {
    if let Some(reason) = why_not_here(unit) {
        bail!(reason);
    }
    if suite.definitions.is_empty() {
        report.run = Some(Vec::new());
        return Ok(());
    }
    let job = native::Job { limit, ..native::Job::of(unit, &suite.text, framework) };
    native::run(job).await?.record_in(report);
    Ok(())
}
