//! A test file, compiled against the text in the editor.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use reachlens_frontend::Compiler;
use reachlens_program::include_line;
use reachlens_project::files;
use reachlens_protocol::Framework;
use reachlens_protocol::report::TestResult;
use reachlens_testgen::included_parts;
use reachlens_toolchain::{Source, Surroundings, verification};
use serde_json::json;

use super::scratch::Scratch;
use super::{Job, llvm_tool};

pub struct Built {
    pub scratch: Scratch,
    pub clang: PathBuf,
    pub binary: PathBuf,
}

impl Built {
    pub async fn new(job: &Job<'_>, flags: &[&str]) -> Result<Self> {
        let scratch = Scratch::new()?;
        let clang = Compiler::new(reachlens_semantics::LIBRARY)?.clang().to_owned();
        let binary = scratch.path("tests");
        let around = Surroundings::new(job.source, job.read);
        let mut stand_ins = vec![(job.source.path.as_path(), job.source.text.as_slice())];
        stand_ins.extend(job.path.map(|path| (path, job.tests.as_bytes())));
        let others = around.stand_ins.iter().filter(|(path, _)| Some(path.as_path()) != job.path);
        stand_ins.extend(others.map(|(path, text)| (path.as_path(), text.as_slice())));
        let headers = verification::stand_in_headers(&job.source.text);
        stand_ins.extend(headers.iter().map(|(path, text)| (path.as_path(), *text)));
        let root = scratch.write("tests.c", job.path.map_or_else(|| job.tests.into(), include_line))?;

        let overlay = overlay(&scratch, &stand_ins)?;
        let compile = |own: &[String]| {
            let mut command = scratch.command(&clang);
            command.args(own).args(["-w", "-ffp-contract=off"]).args(flags);
            command.args(verification::HEADER_FLAGS).arg("-ivfsoverlay").arg(&overlay).arg(&root);
            command
        };

        let mut build = compile(&around.flags);
        for (include, number) in included_parts(job.tests).into_iter().zip(1..) {
            let object = scratch.path(&format!("part{number}.o"));
            let mut part = compile(&flags_of_part(job, include));
            part.arg(format!("-DRLT_PART={number}")).args(["-c", "-o"]).arg(&object);
            scratch
                .output_of(part)
                .await
                .with_context(|| format!("{include} does not build with the tests"))?;
            build.arg(object);
        }
        // Clang would otherwise prefer a linker under the project's `--sysroot`.
        let linker = llvm_tool(&scratch, &clang, "ld").await?;
        build.arg(format!("--ld-path={}", linker.as_std().get_program().display()));
        build.arg("-o").arg(&binary).arg("-lm");
        build.args((job.framework == Framework::Cmocka).then_some("-lcmocka"));
        scratch.output_of(build).await.context("the tests do not build")?;
        Ok(Self { scratch, clang, binary })
    }

    /// With no names, all tests run. LeakSanitizer does not work in every container, so it is off unless needed.
    pub async fn run(&self, names: &[String], finds_leaks: bool) -> Result<Vec<TestResult>> {
        let mut tests = self.scratch.command(&self.binary);
        // With `%c` the counters live in the file, so that a test that aborts is counted too.
        tests.args(names).current_dir(self.scratch.path("")).env("LLVM_PROFILE_FILE", "counters%c");
        tests.env("ASAN_OPTIONS", format!("detect_leaks={}", u8::from(finds_leaks)));
        tests.env("CMOCKA_MESSAGE_OUTPUT", "TAP");
        let finished = self.scratch.finish(tests).await?;
        let results = parse_tap(&finished.output);
        if !finished.status.success() && results.iter().all(|test| test.passed) {
            bail!("the tests did not run to their end ({}): {}", finished.status, finished.errors.trim());
        }
        Ok(results)
    }
}

/// An older test file may have a part that is no longer linked. It gets the source's flags.
fn flags_of_part(job: &Job<'_>, include: &str) -> Vec<String> {
    let path = job.path.and_then(Path::parent).unwrap_or(Path::new("/")).join(include);
    let linked = job.linked.iter().find(|file| files::is_same_file(&file.path, &path));
    let flags = linked.map_or(&job.source.flags, |file| &file.flags).clone();
    let text = files::read(&path).unwrap_or_default();
    let source = Source { text, path, flags, context: None, amalgamation: None, ..job.source.clone() };
    Surroundings::new(&source, job.read).flags
}

/// Makes clang read these texts in place of the files, also where a test file names one without its links.
fn overlay(scratch: &Scratch, stand_ins: &[(&Path, &[u8])]) -> Result<PathBuf> {
    let mut entries = Vec::new();
    for (index, &(path, text)) in stand_ins.iter().enumerate() {
        let contents = scratch.write(&format!("stand-in-{index}"), text)?;
        let resolved = files::resolved(path).ok().filter(|resolved| resolved != path);
        entries.extend(resolved.as_deref().into_iter().chain([path]).map(|name| {
            json!({"type": "file", "name": name.to_string_lossy(), "external-contents": contents.to_string_lossy()})
        }));
    }
    let overlay = json!({"version": 0, "use-external-names": false, "roots": entries});
    scratch.write("overlay.json", overlay.to_string())
}

fn parse_tap(tap: &str) -> Vec<TestResult> {
    let mut tests: Vec<TestResult> = Vec::new();
    for line in tap.lines() {
        let verdict = line.strip_prefix("not ").unwrap_or(line);
        if let Some((_, name)) = verdict.strip_prefix("ok ").and_then(|rest| rest.split_once(" - ")) {
            tests.push(TestResult {
                name: name.into(),
                passed: verdict == line,
                output: String::new(),
                summary: None,
            });
        } else if let (Some(comment), Some(test)) = (line.strip_prefix("# "), tests.last_mut())
            && !test.passed
        {
            test.output += &format!("{comment}\n");
        }
    }
    tests
}
