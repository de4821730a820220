//! Builds and runs a test program under ASan and UBSan, and asks llvm-cov which outcomes it took.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::{Command, Stdio};

use reachlens_protocol::Outcome;
use serde_json::Value;

use crate::items;

/// Line, column and outcome.
pub type Key = (u32, u32, Outcome);

/// For each place, whether each of the branches there was taken.
#[derive(Default)]
pub struct Coverage(BTreeMap<Key, Vec<bool>>);

impl Coverage {
    pub fn measure(tests: &Path, source: &Path, flags: &[&String]) -> Result<Self, String> {
        let [binary, raw] = ["bin", "profraw"].map(|extension| tests.with_extension(extension));
        output(
            Command::new("clang-19")
                .current_dir(source.parent().unwrap())
                .args(["-fsanitize=address,undefined", "-fno-sanitize-recover=all"])
                .args([
                    "-fprofile-instr-generate",
                    "-fcoverage-mapping",
                    "-mllvm",
                    "-runtime-counter-relocation",
                ])
                .args(flags)
                .arg(tests)
                .args(["-lm", "-o"])
                .arg(&binary),
        )?;
        // With `%c` the counters live in the file, so that tests which fork or abort are counted too.
        let pattern = format!("{}%c", raw.display());
        output(
            Command::new(&binary).env("LLVM_PROFILE_FILE", pattern).env("ASAN_OPTIONS", "detect_leaks=0"),
        )?;
        Self::of_run(&binary, &raw, source)
    }

    /// What the run of `binary` that left this raw profile took of `source`.
    pub fn of_run(binary: &Path, raw: &Path, source: &Path) -> Result<Self, String> {
        let profile = raw.with_extension("profdata");
        output(Command::new("llvm-profdata-19").arg("merge").arg(raw).arg("-o").arg(&profile))?;
        let export = output(
            Command::new("llvm-cov-19").arg("export").arg(binary).arg("-instr-profile").arg(&profile),
        )?;

        let export: Value = serde_json::from_slice(&export).unwrap();
        let mut coverage = Self::default();
        for function in items(&export["data"][0]["functions"]) {
            let file = Path::new(function["filenames"][0].as_str().unwrap());
            if file.canonicalize().ok() == source.canonicalize().ok() {
                coverage.add(function);
            }
        }
        Ok(coverage)
    }

    fn add(&mut self, function: &Value) {
        let rows = |name: &str| serde_json::from_value::<Vec<Vec<u64>>>(function[name].clone()).unwrap();
        let regions = rows("regions");
        for branch in rows("branches") {
            let (line, column) = outermost(&regions, branch[6], (branch[0], branch[1]));
            for (outcome, count) in [(Outcome::True, branch[4]), (Outcome::False, branch[5])] {
                self.0.entry((line as u32, column as u32, outcome)).or_default().push(count > 0);
            }
        }
    }

    pub fn only(mut self, keeps_line: impl Fn(u32) -> bool) -> Self {
        self.0.retain(|&(line, ..), _| keeps_line(line));
        self
    }

    pub fn places(&self) -> BTreeSet<(u32, u32)> {
        self.0.keys().map(|&(line, column, _)| (line, column)).collect()
    }

    /// How many outcomes were taken, and how many there are.
    pub fn totals(&self) -> (usize, usize) {
        let all = || self.0.values().flatten();
        (all().filter(|&&taken| taken).count(), all().count())
    }

    pub fn taken_and_missed(&self, key: &Key) -> (usize, usize) {
        let all = self.0.get(key).map_or(&[][..], Vec::as_slice);
        let taken = all.iter().filter(|&&taken| taken).count();
        (taken, all.len() - taken)
    }
}

/// A region is `[line, column, end line, end column, count, file, expanded file, kind]`.
fn outermost(regions: &[Vec<u64>], file: u64, place: (u64, u64)) -> (u64, u64) {
    const EXPANSION: u64 = 1;
    match regions.iter().find(|region| region[7] == EXPANSION && region[6] == file) {
        Some(expansion) => outermost(regions, expansion[5], (expansion[0], expansion[1])),
        None => place,
    }
}

fn output(command: &mut Command) -> Result<Vec<u8>, String> {
    let output = command.stdin(Stdio::null()).output().map_err(|error| format!(" {command:?}: {error}"))?;
    if output.status.success() {
        return Ok(output.stdout);
    }
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    Err(format!(" {command:?}: {}\n{said}", output.status))
}
