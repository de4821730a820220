//! A scratch folder to run the binary in, and a look at its processes.

use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

pub use reachlens_harness::items;
pub use reachlens_harness::processes::{children, is_alive, processor_time};
use serde_json::Value;
use tempfile::TempDir;

/// Only a broken product makes a test wait this long.
pub const PATIENCE: Duration = Duration::from_secs(180);

pub const TARIFF: &str = "\
int tariff(int age) {
    if (age < 18) return 0;
    if (age == 12) return 2;
    return 3;
}
";

/// Deciding line 2 means factoring a 128-bit number, which keeps a worker busy for as long as it may.
pub const ENDLESS: &str = "\
int factor(unsigned long a, unsigned long b) {
    if ((unsigned __int128)a * b == (unsigned __int128)0xD3A5F1C97B2E8465 * 0xB7E151628AED2A93) return 1;
    return 0;
}
";

pub struct Project {
    folder: TempDir,
}

pub struct Run {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Project {
    pub fn new(files: &[(&str, &str)]) -> Self {
        let project = Self { folder: TempDir::new().unwrap() };
        std::fs::create_dir(project.temporary_folder()).unwrap();
        files.iter().for_each(|(name, text)| project.write(name, text));
        project
    }

    pub fn root(&self) -> &Path {
        self.folder.path()
    }

    pub fn temporary_folder(&self) -> PathBuf {
        self.root().join(".tmp")
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.root().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, contents).unwrap();
    }

    pub fn pipe(&self, name: &str) {
        assert!(Command::new("mkfifo").arg(self.root().join(name)).status().unwrap().success());
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.root().join(name)).unwrap()
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_reachlens"));
        command.current_dir(self.root()).env("TMPDIR", self.temporary_folder()).env("NO_COLOR", "1");
        command.env("REACHLENS_INSTALLED_HEADERS", "no").env("REACHLENS_NO_CACHE", "1");
        command
    }

    /// The arguments are split at spaces. Unless they set one, the time limit is generous.
    /// Unless they name a scope, `check` leaves the public one out, whose short budget would make the output vary.
    pub fn run(&self, arguments: &str) -> Run {
        let mut arguments = with_a_scope(arguments);
        if !arguments.contains(&"--timeout") {
            arguments.insert(1, "--timeout=120");
        }
        self.finish(self.command().args(arguments))
    }

    pub fn finish(&self, command: &mut Command) -> Run {
        self.ended(command.output().unwrap())
    }

    /// The arguments are split at spaces. Each signal in turn goes to the worker that is then busy.
    pub fn run_and_signal(&self, arguments: &str, signals: &[&str]) -> Run {
        let mut command = self.command();
        command.args(with_a_scope(arguments)).stdout(Stdio::piped()).stderr(Stdio::piped());
        let running = command.spawn().unwrap();
        signals.iter().for_each(|name| kill_busy_worker(name, running.id()));
        self.ended(running.wait_with_output().unwrap())
    }

    fn ended(&self, output: Output) -> Run {
        let text = |bytes| String::from_utf8(bytes).unwrap().replace(self.root().to_str().unwrap(), "$ROOT");
        Run { code: output.status.code().unwrap(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }
}

fn with_a_scope(arguments: &str) -> Vec<&str> {
    let mut words: Vec<_> = arguments.split_whitespace().collect();
    if words[0] == "check" && !arguments.contains("--scope") {
        words.insert(1, "--scope=function");
    }
    words
}

impl Run {
    pub fn transcript(&self) -> String {
        format!("{}{}[exit {}]\n", self.stderr, self.stdout, self.code)
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("not JSON:\n{}", self.transcript()))
    }
}

pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// The child that has computed for longer than any compile of a fixture takes.
pub fn busy_worker(parent: u32) -> u32 {
    eventually("a busy worker", || children(parent).into_iter().find(|&child| processor_time(child) > 100))
}

pub fn signal(name: &str, process: u32) {
    let status = Command::new("sh").arg("-c").arg(format!("kill -{name} {process}")).status().unwrap();
    assert!(status.success());
}

/// Sends the signal to a busy worker, and waits for its end.
pub fn kill_busy_worker(name: &str, parent: u32) {
    let worker = busy_worker(parent);
    signal(name, worker);
    eventually("the worker to end", || (!is_alive(worker)).then_some(()));
}
