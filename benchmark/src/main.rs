//! Measures the binary from outside, as its users meet it. docs/reference/performance.md gives the method.

mod bench;
mod corpus;
mod editor;
mod klee;
mod process;
mod rows;
mod source;
mod statistics;
mod table;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Context, Result};
use bench::Bench;
use clap::{Parser, ValueEnum};
use rows::Measure;
use table::Row;

/// Measures reachlens against its goals, and prints a Markdown table.
#[derive(Parser)]
#[command(name = "scripts/benchmark")]
#[command(after_help = "Exits with 0, with 1 if a goal is missed, and with 2 if a measurement fails.")]
struct Arguments {
    /// What to measure [default: all that have a goal]
    measures: Vec<Measure>,
    /// The reachlens to measure [default: the release build]
    #[arg(long, value_name = "PATH")]
    binary: Option<PathBuf>,
    /// Compare with this KLEE; the clang of its LLVM version must be on the PATH
    #[arg(long, value_name = "PATH")]
    klee: Option<PathBuf>,
    /// Where the corpus is kept; it is downloaded if it is missing [default: beside the build]
    #[arg(long, value_name = "FOLDER")]
    corpus: Option<PathBuf>,
    /// For `memory`: how many edits are typed before each pause for verdicts
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..=100))]
    burst: u32,
}

fn main() -> ExitCode {
    run(&Arguments::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(2)
    })
}

fn run(arguments: &Arguments) -> Result<ExitCode> {
    let own = std::env::current_exe()?;
    let binary = arguments.binary.clone().unwrap_or_else(|| own.with_file_name("reachlens"));
    let bench = Bench::new(
        binary.canonicalize().with_context(|| format!("cannot find {}", binary.display()))?,
        arguments.klee.as_deref().map(klee::Klee::new).transpose()?,
        std::path::absolute(arguments.corpus.clone().unwrap_or_else(|| own.with_file_name("corpus")))?,
    )?;
    let with_goals = || Measure::value_variants().iter().copied().filter(|it| it.has_goal()).collect();
    let measures = if arguments.measures.is_empty() { with_goals() } else { arguments.measures.clone() };

    let (machine, mut rows, mut failed) = (table::machine(&bench)?, Vec::new(), false);
    for measure in measures {
        let (name, start) = (format!("{measure:?}").to_lowercase(), Instant::now());
        eprintln!("measuring {name}");
        let measured = measure.take(&bench, arguments.burst).unwrap_or_else(|error| {
            eprintln!("error: {error:#}");
            failed = true;
            vec![Row::new(name, "", "the measurement failed", false)]
        });
        measured.iter().for_each(|row| eprintln!("{row}"));
        eprintln!("that took {:.0} s", start.elapsed().as_secs_f64());
        rows.extend(measured);
    }
    println!("{}\n{machine}", table::markdown(&rows));
    Ok(ExitCode::from(if failed { 2 } else { rows.iter().any(|row| row.met == Some(false)).into() }))
}
