//! Whether the shell lines for real programs take their outcomes when they are run.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, anyhow};
use reachlens_harness::coverage::Coverage;
use reachlens_protocol::Verdict;
use reachlens_protocol::report::Branch;
use serde_json::json;
use tempfile::TempDir;

use crate::bench::{Bench, CLANG, outcomes};
use crate::process::finish;
use crate::table::Row;

const SECONDS: u32 = 20;

struct RealProgram {
    /// Debian's source package.
    package: &'static str,
    /// The first has `main`, and is the one that is analysed.
    files: &'static [&'static str],
    flags: &'static [&'static str],
}

const OF_BSD: &[&str] = &["-D__COPYRIGHT(text)=extern int unused", "-D__RCSID(text)=extern int unused"];

const PROGRAMS: [RealProgram; 6] = [
    RealProgram { package: "bsdgames", files: &["morse/morse.c"], flags: OF_BSD },
    RealProgram { package: "bsdgames", files: &["number/number.c"], flags: OF_BSD },
    RealProgram { package: "bsdgames", files: &["ppt/ppt.c"], flags: OF_BSD },
    RealProgram {
        package: "tofrodos",
        files: &["src/tofrodos.c", "src/init.c", "src/emsg.c", "src/utility.c"],
        flags: &[],
    },
    RealProgram {
        package: "figlet",
        files: &["figlet.c", "zipio.c", "crc.c", "inflate.c", "utf8.c"],
        flags: &["-DDEFAULTFONTDIR=\"fonts\"", "-DDEFAULTFONTFILE=\"standard\"", "-DTLF_FONTS"],
    },
    RealProgram {
        package: "ncompress",
        files: &["compress42.c"],
        flags: &["-DNOFUNCDEF", "-DUTIME_H", "-DLSTAT", "-DCOMPILE_DATE=\"\""],
    },
];

pub fn shell_lines(bench: &Bench) -> Result<Vec<Row>> {
    PROGRAMS.iter().map(|program| measure(bench, program)).collect()
}

fn measure(bench: &Bench, program: &RealProgram) -> Result<Row> {
    let project = bench.source_package(program.package)?;
    let files: Vec<_> = program.files.iter().map(|file| project.join(file)).collect();
    describe_build(&project, &files, program.flags)?;
    let (functions, _) =
        bench.check(&files[0], &["--scope=public", &format!("--public-timeout={SECONDS}")])?;
    let branches: Vec<_> = outcomes(&functions).collect();

    let (mut by_line, mut conditional, mut ruled_out) = (BTreeMap::<_, Vec<_>>::new(), 0, 0);
    for &branch in &branches {
        let Some(public) = &branch.public else { continue };
        ruled_out += usize::from(public.answer.verdict == Verdict::Unreachable);
        let Some(scenario) = &public.answer.scenario else { continue };
        match &scenario.shell {
            Some(line) if scenario.conditions.is_empty() => by_line.entry(line).or_default().push(branch),
            _ => conditional += 1,
        }
    }
    let native = Native::build(&files, program.flags)?;
    let mut failed = 0;
    for (line, claimed) in &by_line {
        failed += usize::from(!native.takes(line, claimed)?);
    }
    let (with_line, all) = (by_line.values().map(Vec::len).sum::<usize>(), branches.len());
    let result = format!(
        "{:.1}% of {all} outcomes; {failed} of {} lines fail; {conditional} more need a condition, {ruled_out} are \
         ruled out",
        100.0 * with_line as f64 / all as f64,
        by_line.len(),
    );
    let name = files[0].file_name().unwrap_or_default().to_string_lossy();
    Ok(Row::new(format!("shell lines for `{name}`, {SECONDS} s"), "no line fails", result, failed == 0))
}

/// The project then has just this program's files.
fn describe_build(project: &Path, files: &[PathBuf], flags: &[&str]) -> Result<()> {
    let command = |file: &PathBuf| {
        let file = file.to_string_lossy();
        let arguments = [&["cc", "-c", &*file], flags].concat();
        json!({"directory": project, "file": file, "arguments": arguments})
    };
    let commands: Vec<_> = files.iter().map(command).collect();
    Ok(fs::write(project.join("compile_commands.json"), serde_json::to_vec(&commands)?)?)
}

/// A program that is built with branch coverage.
struct Native {
    source: PathBuf,
    executable: PathBuf,
    profile: PathBuf,
    _folder: TempDir,
}

impl Native {
    fn build(files: &[PathBuf], flags: &[&str]) -> Result<Self> {
        let folder = TempDir::new()?;
        let executable = folder.path().join(files[0].file_stem().context("a file has no name")?);
        let profile = folder.path().join("run.profraw");
        // The path is built in, because a line may clear the environment. With `%c` an abort loses no counts.
        let instrumentation = format!("-fprofile-instr-generate={}%c", profile.display());
        let mut clang = Command::new(CLANG);
        clang.args([&instrumentation, "-fcoverage-mapping", "-mllvm", "-runtime-counter-relocation"]);
        finish(
            clang
                .args(["-w", "-std=gnu11", "-Wno-everything"])
                .args(flags)
                .args(files)
                .arg("-o")
                .arg(&executable),
        )?;
        Ok(Self { source: files[0].clone(), executable, profile, _folder: folder })
    }

    /// Runs the line in a new folder that holds only the program.
    fn takes(&self, line: &str, claimed: &[&Branch]) -> Result<bool> {
        let folder = TempDir::new()?;
        fs::copy(&self.executable, folder.path().join(self.executable.file_name().unwrap_or_default()))?;
        let mut shell = Command::new("timeout");
        shell.args(["20", "bash", "-c", line]).current_dir(&folder);
        shell.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).status()?;
        if !self.profile.exists() {
            eprintln!("the program was not run by: {line}");
            return Ok(false);
        }
        let coverage =
            Coverage::of_run(&self.executable, &self.profile, &self.source).map_err(|it| anyhow!(it))?;
        fs::remove_file(&self.profile)?;
        let mut takes_all = true;
        for Branch { span, answer, .. } in claimed {
            if coverage.taken_and_missed(&(span.line, span.column, answer.outcome)).0 == 0 {
                eprintln!("{}:{} {} is not taken by: {line}", span.line, span.column, answer.outcome);
                takes_all = false;
            }
        }
        Ok(takes_all)
    }
}
