//! The output.

use std::fmt;
use std::process::Command;

use anyhow::Result;

use crate::bench::{Bench, CLANG};
use crate::process::output;

pub struct Row {
    measure: String,
    goal: String,
    result: String,
    /// `None` without a goal, or without the peer that the goal names.
    pub met: Option<bool>,
}

impl Row {
    pub fn new(
        measure: impl Into<String>,
        goal: &str,
        result: impl Into<String>,
        met: impl Into<Option<bool>>,
    ) -> Self {
        Self { measure: measure.into(), goal: goal.into(), result: result.into(), met: met.into() }
    }
}

impl fmt::Display for Row {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let met = match self.met {
            Some(true) => "yes",
            Some(false) => "**no**",
            None if self.goal.is_empty() => "",
            None => "needs `--klee`",
        };
        write!(formatter, "| {} | {} | {} | {met} |", self.measure, self.goal, self.result)
    }
}

pub fn markdown(rows: &[Row]) -> String {
    let head = "| Measure | Goal | Result | Met |\n|---|---|---|---|\n".to_owned();
    rows.iter().fold(head, |table, row| format!("{table}{row}\n"))
}

/// The hardware and the tools, and how busy the machine is with other work.
pub fn machine(bench: &Bench) -> Result<String> {
    let field = |file: &str, name: &str| {
        let text = std::fs::read_to_string(file).unwrap_or_default();
        let value = text.lines().find_map(|line| line.strip_prefix(name)).unwrap_or("unknown");
        value.trim_matches([' ', '\t', ':', '=', '"']).to_owned()
    };
    let first_word = |text: String| text.split(' ').next().and_then(|word| word.parse().ok()).unwrap_or(0.0);
    let clang = output(Command::new(CLANG).arg("-dumpversion"))?;
    let klee = bench.klee.as_ref().map(|klee| format!(", {}", klee.version)).unwrap_or_default();
    Ok(format!(
        "{} cores of {}, {:.0} GiB, {}, clang {}{klee}. The load average was {:.1} at the start.",
        std::thread::available_parallelism()?,
        field("/proc/cpuinfo", "model name"),
        first_word(field("/proc/meminfo", "MemTotal")) / f64::from(1 << 20),
        field("/etc/os-release", "PRETTY_NAME"),
        clang.trim(),
        first_word(field("/proc/loadavg", "")),
    ))
}
