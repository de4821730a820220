//! The peer. It runs with its default search, on the harnesses in benchmark/klee.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::process::output;
use crate::source::Source;
use crate::statistics::median;

/// For each marker.
pub const SECONDS: u32 = 10;
const REPEATS: usize = 3;

pub struct Klee {
    path: PathBuf,
    clang: String,
    pub version: String,
    finds: RefCell<HashMap<(PathBuf, u32), Option<Find>>>,
}

/// The seconds until a state takes the marked outcome.
#[derive(Clone, Copy)]
pub struct Find {
    /// From the first instruction of the harness.
    pub searching: f64,
    /// From the start of the process.
    pub in_all: f64,
}

impl Klee {
    pub fn new(path: &Path) -> Result<Self> {
        let about = output(Command::new(path).arg("--version"))?;
        let word_after = |label| about.split_once(label)?.1.split_whitespace().next();
        let (klee, llvm) = word_after("KLEE ").zip(word_after("LLVM version ")).context("that is no KLEE")?;
        Ok(Self {
            path: path.into(),
            clang: format!("clang-{}", llvm.split('.').next().unwrap_or(llvm)),
            version: format!("KLEE {klee} on LLVM {llvm}"),
            finds: RefCell::default(),
        })
    }

    /// The medians for the `live` marker on a line of `function`. `None` if KLEE does not find it.
    pub fn find(&self, source: &Source, function: &str, line: u32) -> Result<Option<Find>> {
        let key = (source.path.clone(), line);
        if let Some(&known) = self.finds.borrow().get(&key) {
            return Ok(known);
        }
        let folder = TempDir::new()?;
        let subject = with_goal(&source.text()?, line)?;
        let bitcode = self.compile(folder.path(), &source.name(), &subject, function)?;
        let mut finds = Vec::new();
        while finds.len() < REPEATS
            && let Some(find) = self.search(&bitcode)?
        {
            finds.push(find);
        }
        let middle = |of: fn(&Find) -> f64| median(&finds.iter().map(of).collect::<Vec<_>>());
        let find = (!finds.is_empty())
            .then(|| Find { searching: middle(|it| it.searching), in_all: middle(|it| it.in_all) });
        self.finds.borrow_mut().insert(key, find);
        Ok(find)
    }

    /// The inputs of the tests that KLEE writes in this time, for a harness with one symbolic object of `size` bytes.
    pub fn explore(
        &self,
        source: &Source,
        function: &str,
        seconds: u32,
        size: usize,
    ) -> Result<Vec<Vec<u8>>> {
        let folder = TempDir::new()?;
        let bitcode = self.compile(folder.path(), &source.name(), &source.text()?, function)?;
        let tests = folder.path().join("tests");
        output(self.command(&tests, seconds).arg("--only-output-states-covering-new").arg(bitcode))?;
        let paths = std::fs::read_dir(tests)?.flatten().map(|entry| entry.path());
        let files = paths.filter(|path| path.extension().is_some_and(|it| it == "ktest")).map(std::fs::read);
        // A test file ends with the bytes of its last object.
        files
            .map(|bytes| Ok(bytes.map(|bytes| bytes[bytes.len().saturating_sub(size)..].to_vec())?))
            .collect()
    }

    fn compile(&self, folder: &Path, name: &str, subject: &str, function: &str) -> Result<PathBuf> {
        let (subject_path, bitcode) = (folder.join("subject.c"), folder.join("subject.bc"));
        std::fs::write(&subject_path, subject)?;
        let [prelude, harnesses] = ["harness.h", name].map(|it| Source::own(&format!("benchmark/klee/{it}")));
        let mut clang = Command::new(&self.clang);
        clang.args(["-c", "-emit-llvm", "-g", "-O0", "-Xclang", "-disable-O0-optnone"]);
        clang.arg(format!("-DFUNCTION={function}")).arg("-include").arg(prelude?.path);
        output(clang.arg("-include").arg(subject_path).arg(harnesses?.path).arg("-o").arg(&bitcode))?;
        Ok(bitcode)
    }

    fn command(&self, results: &Path, seconds: u32) -> Command {
        let mut command = Command::new(&self.path);
        command.args([
            "--libc=klee",
            &format!("--max-time={seconds}s"),
            &format!("--max-solver-time={seconds}s"),
        ]);
        command.arg("--output-dir").arg(results);
        command
    }

    /// Times the lines that the harness makes KLEE print.
    fn search(&self, bitcode: &Path) -> Result<Option<Find>> {
        let folder = TempDir::new()?;
        let mut command = self.command(&folder.path().join("results"), SECONDS);
        command.args(["--write-no-tests", "--dump-states-on-halt=false"]).arg(bitcode);
        let launch = Instant::now();
        let mut klee = command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn()?;
        let (mut start, mut end, mut said) = (None, None, String::new());
        for line in BufReader::new(klee.stderr.take().context("no output")?).lines().map_while(Result::ok) {
            start = start.or(line.contains("the harness starts").then(Instant::now));
            if line.contains("the goal is reached") {
                end = Some(Instant::now());
                break;
            }
            said = line;
        }
        klee.kill().and_then(|()| klee.wait())?;
        let start = start.with_context(|| format!("KLEE did not start the harness: {said}"))?;
        let find = |end: Instant| Find {
            searching: (end - start).as_secs_f64(),
            in_all: (end - launch).as_secs_f64(),
        };
        Ok(end.map(find).filter(|find| find.searching <= SECONDS.into()))
    }
}

/// Makes the true outcome of `if (…) return …;` on the line announce itself.
fn with_goal(text: &str, line: u32) -> Result<String> {
    let mut lines: Vec<_> = text.lines().map(String::from).collect();
    let marked = &mut lines[line as usize - 1];
    ensure!(marked.matches(") return ").count() == 1, "line {line} is not of the form `if (…) return …;`");
    *marked = marked.replace(") return ", ") return GOAL, ");
    Ok(lines.join("\n"))
}
