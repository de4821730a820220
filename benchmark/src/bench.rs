//! What all measurements share: the binary, the sources, and runs of the command line.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Result, ensure};
use reachlens_harness::claims::{false_claims, is_ruled_out, marked_branch};
use reachlens_harness::coverage::Coverage;
use reachlens_protocol::report::{Branch, Function, Report};
use tempfile::TempDir;

use crate::corpus;
use crate::klee::Klee;
use crate::process::timed;
use crate::source::Source;

pub const CLANG: &str = "clang-19";
pub const NO_CACHE: &str = "REACHLENS_NO_CACHE";
pub const LOG: &str = "REACHLENS_LOG";
pub const STAGES: &str = "REACHLENS_STAGES";
pub const SCENARIO_STAGES: &str = "REACHLENS_SCENARIO_STAGES";
pub const STB_IMAGE: &str = "stb_image.h";
const REAL_FILES: [&str; 7] = [
    "jsmn.h",
    "zlib/adler32.c",
    "zlib/inftrees.c",
    "zlib/trees.c",
    "zlib/inflate.c",
    "lua/lstrlib.c",
    STB_IMAGE,
];

pub struct Bench {
    binary: PathBuf,
    pub klee: Option<Klee>,
    corpus: PathBuf,
    scratch: TempDir,
    survey: OnceCell<Vec<(Source, Judged)>>,
}

/// A report, and what its tests did natively.
pub struct Judged {
    pub functions: Vec<Function>,
    pub coverage: Coverage,
    pub wrong_claims: usize,
    /// Of reachlens alone, with its compile.
    pub seconds: f64,
}

impl Bench {
    pub fn new(binary: PathBuf, klee: Option<Klee>, corpus: PathBuf) -> Result<Self> {
        Ok(Self { binary, klee, corpus, scratch: TempDir::new()?, survey: OnceCell::new() })
    }

    /// A command for the binary. The result store is off, or a run would be timed on the answers of an earlier one.
    /// Logging and the stage switches of the caller's environment are off too.
    pub fn reachlens(&self) -> Command {
        let mut command = Command::new(&self.binary);
        command.env(NO_CACHE, "1").env_remove(LOG).env_remove(STAGES).env_remove(SCENARIO_STAGES);
        command
    }

    pub fn real(&self, name: &str) -> Result<Source> {
        corpus::complete(&self.corpus)?;
        let flags = Vec::from_iter((name == STB_IMAGE).then(|| "-DSTB_IMAGE_IMPLEMENTATION".to_owned()));
        Ok(Source { path: self.corpus.join(name).canonicalize()?, flags })
    }

    /// The folder with the sources of one of Debian's packages.
    pub fn source_package(&self, name: &str) -> Result<PathBuf> {
        corpus::source_package(&self.corpus, name)
    }

    pub fn real_files(&self) -> Result<Vec<Source>> {
        REAL_FILES.iter().map(|name| self.real(name)).collect()
    }

    pub fn write(&self, name: &str, text: &str) -> Result<Source> {
        let path = self.scratch.path().join(name);
        std::fs::write(&path, text)?;
        Ok(Source { path, flags: Vec::new() })
    }

    /// The real files at 2 s for each function. Several measurements read this, so it is made once.
    pub fn survey(&self) -> Result<&[(Source, Judged)]> {
        if let Some(survey) = self.survey.get() {
            return Ok(survey);
        }
        let judge = |source| self.judge(&source, &["--timeout=2"]).map(|judged| (source, judged));
        let survey = self.real_files()?.into_iter().map(judge).collect::<Result<_>>()?;
        Ok(self.survey.get_or_init(|| survey))
    }

    /// Writes tests, and runs them under the sanitizers with branch coverage.
    pub fn judge(&self, source: &Source, options: &[&str]) -> Result<Judged> {
        let folder = TempDir::new()?;
        let (tests, report) = (folder.path().join("tests.c"), folder.path().join("report.json"));
        let mut command = self.reachlens();
        command.arg("tests").arg(&source.path).arg("-o").arg(&tests).arg("--report").arg(&report);
        let seconds = timed(command.args(options).arg("--").args(&source.flags))?;
        let functions = functions_of(&std::fs::read_to_string(report)?)?;
        let coverage = source.coverage_by(&tests)?;
        let wrong = false_claims(&functions, &coverage);
        wrong.iter().for_each(|claim| eprintln!("wrong claim: {}:{claim}", source.name()));
        Ok(Judged { functions, coverage, wrong_claims: wrong.len(), seconds })
    }

    /// The functions of the report, and the seconds that it took.
    pub fn check(&self, path: &Path, options: &[&str]) -> Result<(Vec<Function>, f64)> {
        check_with(self.reachlens(), path, options)
    }

    /// As [`Self::check`], for the function scope alone. The first release has no other, and no flag for it.
    pub fn check_functions(&self, path: &Path, options: &[&str]) -> Result<(Vec<Function>, f64)> {
        let help = self.reachlens().args(["check", "--help"]).output()?;
        let scope = String::from_utf8_lossy(&help.stdout).contains("--scope").then_some("--scope=function");
        self.check(path, &scope.into_iter().chain(options.iter().copied()).collect::<Vec<_>>())
    }
}

impl Judged {
    /// How many outcomes are decided, and how many there are.
    pub fn decided(&self) -> (usize, usize) {
        (
            outcomes(&self.functions).filter(|branch| is_decided(branch)).count(),
            outcomes(&self.functions).count(),
        )
    }

    /// How many of the marked lines have a test.
    pub fn found(&self, lines: &[u32]) -> usize {
        lines
            .iter()
            .filter_map(|&line| marked_branch(outcomes(&self.functions), line))
            .filter(|it| it.tested)
            .count()
    }
}

/// As [`Bench::check`], with a command that the caller has prepared.
pub fn check_with(mut command: Command, path: &Path, options: &[&str]) -> Result<(Vec<Function>, f64)> {
    let start = Instant::now();
    let done = command.args(["check", "--format=json"]).arg(path).args(options).output()?;
    let seconds = start.elapsed().as_secs_f64();
    ensure!(matches!(done.status.code(), Some(0 | 1)), "{}", String::from_utf8_lossy(&done.stderr));
    Ok((functions_of(&String::from_utf8(done.stdout)?)?, seconds))
}

/// Constant conditions do not count.
pub fn outcomes(functions: &[Function]) -> impl Iterator<Item = &Branch> {
    functions.iter().flat_map(|function| &function.branches).filter(|branch| !branch.answer.constant)
}

pub fn is_decided(branch: &Branch) -> bool {
    branch.tested || is_ruled_out(branch)
}

pub fn functions_of(report: &str) -> Result<Vec<Function>> {
    Ok(serde_json::from_str::<Report>(report)?.files.into_iter().flat_map(|file| file.functions).collect())
}
