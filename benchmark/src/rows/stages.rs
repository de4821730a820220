//! Leave-one-out: what is lost without each stage of the search.
//!
//! Every run is `--repeatable`, so the load of the machine does not matter. A first run with all stages logs their
//! counters. Each stage is then switched off for the functions in which it did some work, since it cannot matter to
//! the others. Switching a stage off also changes the random draws of the rest, so a few outcomes are lost or gained
//! by chance. Both numbers are given, so that a reader can tell such noise from a real loss.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, ensure};
use reachlens_harness::claims::marked_branch;
use reachlens_protocol::report::Function;
use tempfile::TempDir;

use crate::bench::{Bench, LOG, STAGES, STB_IMAGE, functions_of, is_decided, outcomes};
use crate::process::finish;
use crate::source::Source;
use crate::table::Row;

/// Each file of tests/fixtures/cases, with the seconds of effort for each of its functions.
const FIXTURES: [(&str, f64); 5] = [
    ("search.c", 1.0),
    ("search_harder.c", 1.0),
    ("search_parsers.c", 1.0),
    ("search_sequences.c", 1.0),
    ("search_tables.c", 2.0),
];
/// Functions of the corpus that keep a search busy. Each gets one second of effort.
const REAL_FUNCTIONS: [(&str, &[&str]); 4] = [
    ("jsmn.h", &["jsmn_parse"]),
    ("zlib/inftrees.c", &["inflate_table"]),
    ("zlib/inflate.c", &["inflate"]),
    (STB_IMAGE, &["stbi__parse_zlib", "stbi__parse_png_file", "stbi__hdr_load"]),
];

/// A line of the log: the counters of one stage in one search, or those of a whole search.
#[derive(Debug, PartialEq)]
struct Entry {
    function: String,
    stage: Option<String>,
    /// In the line for a whole search, the stages that did no work.
    idle: Vec<String>,
    work: u64,
    edges: u64,
    goals: u64,
}

/// One run of `reachlens tests`.
struct Run {
    functions: Vec<Function>,
    log: Vec<Entry>,
}

/// A file, and its run with all stages.
struct Baseline {
    source: Source,
    seconds: f64,
    run: Run,
}

/// How the runs without one stage differ from the baselines.
#[derive(Default)]
struct Difference {
    markers: Change,
    outcomes: Change,
    /// The work of all searches in the functions that were compared.
    work_with: u64,
    work_without: u64,
}

#[derive(Default)]
struct Change {
    lost: usize,
    gained: usize,
}

pub fn leave_one_out(bench: &Bench) -> Result<Vec<Row>> {
    let mut baselines = Vec::new();
    for (name, seconds) in FIXTURES {
        let source = Source::own(&format!("tests/fixtures/cases/{name}"))?;
        baselines.push(Baseline::of(bench, source, seconds, &[])?);
    }
    for (name, functions) in REAL_FUNCTIONS {
        baselines.push(Baseline::of(bench, bench.real(name)?, 1.0, functions)?);
    }
    let log = || baselines.iter().flat_map(|baseline| &baseline.run.log);
    let stages: BTreeSet<_> = log().flat_map(|entry| entry.stage.iter().chain(&entry.idle)).collect();
    ensure!(!stages.is_empty(), "this binary logs no counters of stages");
    let all_work: u64 = log().filter(|entry| entry.stage.is_none()).map(|entry| entry.work).sum();

    let mut rows = vec![summary(&baselines)?];
    for stage in stages {
        let mut difference = Difference::default();
        for baseline in &baselines {
            difference.add(bench, baseline, stage)?;
        }
        let sum = |counter: fn(&Entry) -> u64| -> u64 {
            log().filter(|entry| entry.stage.as_ref() == Some(stage)).map(counter).sum()
        };
        let Difference { markers, outcomes, work_with, work_without } = difference;
        let result = format!(
            "markers -{} +{}, outcomes -{} +{}, work {:+.0}%; when on: {:.1}% of the work, {} edges, {} goals",
            markers.lost,
            markers.gained,
            outcomes.lost,
            outcomes.gained,
            100.0 * (work_without as f64 - work_with as f64) / all_work as f64,
            100.0 * sum(|entry| entry.work) as f64 / all_work as f64,
            sum(|entry| entry.edges),
            sum(|entry| entry.goals),
        );
        eprintln!("without {stage}: {result}");
        rows.push(Row::new(format!("without `{stage}`"), "", result, None));
    }
    Ok(rows)
}

fn summary(baselines: &[Baseline]) -> Result<Row> {
    let (mut markers, mut outcomes) = (Vec::new(), Vec::new());
    for baseline in baselines {
        let lines = baseline.source.live_lines()?;
        for function in &baseline.run.functions {
            markers.extend(markers_found(function, &lines));
            outcomes.extend(outcomes_decided(function));
        }
    }
    let share = |all: &[bool]| format!("{} of {}", all.iter().filter(|&&it| it).count(), all.len());
    let result = format!("{} markers, {} outcomes decided", share(&markers), share(&outcomes));
    Ok(Row::new("with all stages", "", result, None))
}

/// For each marked line of the function, whether it has a test.
fn markers_found(function: &Function, lines: &[u32]) -> Vec<bool> {
    lines
        .iter()
        .filter_map(|&line| marked_branch(&function.branches, line))
        .map(|branch| branch.tested)
        .collect()
}

fn outcomes_decided(function: &Function) -> Vec<bool> {
    outcomes(std::slice::from_ref(function)).map(is_decided).collect()
}

impl Baseline {
    fn of(bench: &Bench, source: Source, seconds: f64, names: &[&str]) -> Result<Self> {
        let run = Run::of(bench, &source, seconds, "", &names.iter().copied().collect())?;
        Ok(Self { source, seconds, run })
    }
}

impl Difference {
    fn add(&mut self, bench: &Bench, baseline: &Baseline, stage: &str) -> Result<()> {
        let entries = baseline.run.log.iter().filter(|entry| entry.stage.as_deref() == Some(stage));
        let names: BTreeSet<_> = entries.map(|entry| entry.function.as_str()).collect();
        if names.is_empty() {
            return Ok(());
        }
        let run = Run::of(bench, &baseline.source, baseline.seconds, &format!("-{stage}"), &names)?;
        let lines = baseline.source.live_lines()?;
        for name in names {
            let (with, without) = (baseline.run.function(name)?, run.function(name)?);
            self.markers.add(&markers_found(with, &lines), &markers_found(without, &lines));
            let lost = self.outcomes.add(&outcomes_decided(with), &outcomes_decided(without));
            if lost > 0 {
                eprintln!("without {stage}: {lost} lost in {name}");
            }
            self.work_with += baseline.run.work_in(name);
            self.work_without += run.work_in(name);
        }
        Ok(())
    }
}

impl Change {
    /// Returns how many of these were lost.
    fn add(&mut self, with: &[bool], without: &[bool]) -> usize {
        let pairs = || with.iter().zip(without);
        let lost = pairs().filter(|&(&with, &without)| with && !without).count();
        self.lost += lost;
        self.gained += pairs().filter(|&(&with, &without)| !with && without).count();
        lost
    }
}

impl Run {
    /// With no `names`, all functions are analysed. One job keeps the lines of the log apart.
    fn of(
        bench: &Bench,
        source: &Source,
        seconds: f64,
        switch: &str,
        names: &BTreeSet<&str>,
    ) -> Result<Self> {
        let folder = TempDir::new()?;
        let (tests, report) = (folder.path().join("tests.c"), folder.path().join("report.json"));
        let mut command = bench.reachlens();
        command.env(LOG, "search::counters=debug").env(STAGES, switch);
        command.arg("tests").arg(&source.path).arg("-o").arg(&tests).arg("--report").arg(&report);
        command.args(["--repeatable", "--jobs=1", &format!("--timeout={seconds}")]);
        command.args(names.iter().map(|name| format!("--function={name}")));
        let done = finish(command.arg("--").args(&source.flags))?;
        let log = String::from_utf8_lossy(&done.stderr).lines().filter_map(Entry::parse).collect();
        Ok(Self { functions: functions_of(&std::fs::read_to_string(report)?)?, log })
    }

    fn function(&self, name: &str) -> Result<&Function> {
        self.functions.iter().find(|it| it.name == name).with_context(|| format!("the report lacks {name}"))
    }

    fn work_in(&self, function: &str) -> u64 {
        let searches = self.log.iter().filter(|entry| entry.stage.is_none() && entry.function == function);
        searches.map(|entry| entry.work).sum()
    }
}

impl Entry {
    /// `None` for a line that has no counters.
    fn parse(line: &str) -> Option<Self> {
        let fields: BTreeMap<_, _> =
            line.split_whitespace().filter_map(|word| word.split_once('=')).collect();
        let number = |name| fields.get(name)?.parse().ok();
        let idle = fields.get("idle").into_iter().flat_map(|names| names.split_terminator(','));
        Some(Self {
            function: fields.get("function")?.to_string(),
            stage: fields.get("stage").map(|name| name.to_string()),
            idle: idle.map(str::to_owned).collect(),
            work: number("work")?,
            edges: number("edges")?,
            goals: number("goals")?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counters_are_read_from_the_log() {
        let line = "DEBUG reachlens_search::counters: function=f stage=pump work=900 runs=4 edges=2 goals=1";
        let stage = Some("pump".to_owned());
        let expected = Entry { function: "f".into(), stage, idle: Vec::new(), work: 900, edges: 2, goals: 1 };
        assert_eq!(Entry::parse(line), Some(expected));
        let total =
            Entry::parse("search ended function=f work=9 runs=1 edges=0 goals=0 idle=dive,pump").unwrap();
        assert_eq!((total.stage, total.idle), (None, vec!["dive".to_owned(), "pump".to_owned()]));
        assert_eq!(Entry::parse("wrote 3 tests"), None);
    }

    #[test]
    fn losses_and_gains_do_not_cancel() {
        let mut change = Change::default();
        change.add(&[true, true, false, true], &[false, true, true, false]);
        assert_eq!((change.lost, change.gained), (2, 1));
    }
}
