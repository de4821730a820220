//! Writing and running tests: what the command line and the language server share.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use reachlens_program::{FunctionId, LinkedFile};
use reachlens_project::files;
use reachlens_protocol::{Framework, report};
use reachlens_results::Analysis;
use reachlens_testgen::{self as testgen, Options, Suite};
use reachlens_toolchain::{Source, Surroundings};

use crate::unit::Unit;
use crate::{linking, native};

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

fn included_as(file: &Path, output: &Path) -> Result<std::path::PathBuf> {
    let file = files::resolved(file)?;
    // A name with a quote goes in angle brackets, which do not count from the test file.
    let relative = Some(files::relative(&file, output));
    let name = relative.filter(|name| !name.to_string_lossy().contains('"')).unwrap_or(file);
    anyhow::ensure!(reachlens_toolchain::can_include(&name), "C cannot include a file by the path {name:?}");
    Ok(name)
}

/// The tests for a file at `output`. They hold the linked files too, if all can be compiled as one.
pub async fn generate(
    unit: &Unit,
    analyses: &[(FunctionId, Analysis)],
    output: &Path,
    framework: Framework,
) -> Result<Suite> {
    let apart = options(unit, output, framework)?;
    let options = Options { may_join: linking::can_join(unit), ..apart.clone() };
    let suite = testgen::generate(&unit.program, analyses, &options);
    if !testgen::holds_parts(&suite.text) {
        return Ok(suite);
    }
    let (path, text) = (files::resolved(output)?, suite.text.clone().into_bytes());
    let source = Source { path, text, flags: unit.source.flags.clone(), ..Source::default() };
    let compiles = Unit::compile(unit.pool(), source, None).await.is_ok();
    Ok(if compiles { suite } else { testgen::generate(&unit.program, analyses, &apart) })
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

/// Whether writing there loses nobody's work.
pub fn is_replaceable(path: &Path) -> Result<bool> {
    if !path.is_file() {
        return Ok(true);
    }
    let contents = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(testgen::is_replaceable(&contents))
}

pub fn refusal(path: &Path) -> String {
    format!("will not overwrite {}: it was edited", path.display())
}

/// Why the unit's tests cannot run on this machine, and what to do about it.
pub fn why_not_here(unit: &Unit) -> Option<String> {
    let target = &unit.program.target;
    let remedy = match target.is_linux() {
        true => "build them with a cross compiler, and run them there or in an emulator",
        false => "tests need Linux, so leave out the target's flags to test a host build",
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
    if let Some(reason) = why_not_here(unit) {
        bail!(reason);
    }
    let suite = testgen::generate(&unit.program, analyses, &including(unit.translation_unit(), framework));
    if suite.definitions.is_empty() {
        report.run = Some(Vec::new());
        return Ok(());
    }
    let job = native::Job {
        source: &unit.source,
        read: &unit.program.files,
        linked: &unit.program.linking.files,
        tests: &suite.text,
        path: None,
        framework,
        limit,
    };
    native::run(job).await?.record_in(report);
    Ok(())
}
