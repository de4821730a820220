//! `reachlens trace`, with the flags and formats of the Tindger tool.

mod config;
mod data;
mod solve;

use std::cell::RefCell;
use std::io::{IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, bail};
use clap::{ArgAction, Args};
use futures::future::join_all;
use reachlens_frontend::IrSource;
use reachlens_host::output::Kind;
use reachlens_host::present::wording::printable;
use reachlens_project::files;
use serde::Serialize;
use serde_json::{Map, Value};
use solve::{Solution, Target};

use super::arguments::Common;
use super::ir::{holds_ir, read_ir, unknown_function};
use super::losses::Losses;
use super::subject::Opener;
use super::{Status, complain, say};

const STANDARD_STREAM: &str = "-";

#[derive(Args)]
#[command(version, disable_version_flag = true)]
#[command(
    after_help = "Exits with 0 once the output is written, even if a path has an error, and else with 2."
)]
pub struct Trace {
    /// The function and its paths, as JSON
    #[arg(short, long, value_name = "PATHS.json")]
    config: PathBuf,
    /// C, or LLVM IR as .ll or .bc [default: standard input]
    #[arg(short, long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// Where to write the results [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write each path's SMT-LIB 2 script to FILE, or without one to standard error
    #[arg(short, long, value_name = "FILE", num_args = 0..=1, default_missing_value = STANDARD_STREAM)]
    smt: Option<PathBuf>,
    /// Write all errors, those of paths too, to FILE, or without one to standard error
    #[arg(short, long, value_name = "FILE", num_args = 0..=1, default_missing_value = STANDARD_STREAM)]
    error: Option<PathBuf>,
    /// Log what is read, and how each path fares, to FILE, or without one to standard error
    #[arg(short, long, value_name = "FILE", num_args = 0..=1, default_missing_value = STANDARD_STREAM)]
    debug: Option<PathBuf>,
    /// Write an object from tag to result, in place of an array
    #[arg(long)]
    by_tag: bool,
    /// Print version
    #[arg(short, long, action = ArgAction::Version)]
    version: Option<bool>,
    #[command(flatten)]
    common: Common,
}

#[derive(Serialize)]
struct Entry<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    function: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tag: Option<&'a str>,
    data: &'a Map<String, Value>,
    error: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Option<&'a [u32]>,
}

pub async fn run(arguments: Trace) -> Result<Status> {
    let outputs = [
        (&arguments.output, Kind::TraceResults),
        (&arguments.smt, Kind::TraceScripts),
        (&arguments.error, Kind::TraceErrors),
        (&arguments.debug, Kind::TraceLog),
    ];
    let written: Vec<_> = outputs.iter().filter_map(|(argument, _)| file(argument)).collect();
    for (number, path) in written.iter().enumerate() {
        let mut others = file(&arguments.input)
            .into_iter()
            .chain([&*arguments.config])
            .chain(written[..number].iter().copied());
        if others.any(|other| other == *path || files::is_same_file(other, path)) {
            bail!("{} is named twice, and would be overwritten", path.display());
        }
    }
    for (argument, kind) in outputs {
        file(argument).map(|path| kind.check(path)).transpose()?;
    }
    let result = answer(&arguments).await;
    if let (Err(error), Some(path)) = (&result, file(&arguments.error)) {
        Kind::TraceErrors.write(path, &format!("{error:#}\n"))?;
    }
    result.map(|()| Status::Clean)
}

fn file(argument: &Option<PathBuf>) -> Option<&Path> {
    argument.as_deref().filter(|&path| path != Path::new(STANDARD_STREAM))
}

async fn answer(arguments: &Trace) -> Result<()> {
    let asked = config::read(&arguments.config, arguments.by_tag)?;
    let (target, started) = (open(arguments, &asked.name).await?, Instant::now());
    let logged = RefCell::new(String::new());
    let debug = |text: String| {
        let line = printable(&text) + "\n";
        if file(&arguments.debug).is_some() {
            logged.borrow_mut().push_str(&line);
        } else if arguments.debug.is_some() {
            complain(&line);
        }
    };
    let blocks = target
        .ir
        .as_ref()
        .map_or(target.unit.program.body(target.function).blocks.len(), |ir| ir.blocks.len());
    debug(format!(
        "`{}` has {blocks} blocks, read as {}",
        asked.name,
        if target.ir.is_some() { "LLVM IR" } else { "C" }
    ));
    let solve = async |request: &config::Request| {
        let solution = target.solve(request).await;
        let fate = if solution.error.is_empty() { "feasible" } else { &solution.error };
        debug(format!("{} after {} ms: {fate}", request.tag, started.elapsed().as_millis()));
        solution
    };
    let solutions = join_all(asked.paths.iter().map(solve)).await;
    log(Kind::TraceLog, &arguments.debug, &logged.take())?;
    if Losses::of(target.unit.pool(), &input_name(arguments)).tell() == Status::Error {
        bail!("the answers are incomplete, so none was written");
    }
    let tagged = || asked.paths.iter().map(|request| request.tag.as_str()).zip(&solutions);

    let entries = tagged().map(|(tag, Solution { data, error, path, .. })| {
        let (function, shown) = (!arguments.by_tag).then_some((asked.name.as_str(), tag)).unzip();
        (tag, Entry { function, tag: shown, data, error, path: path.as_deref() })
    });
    let output = if arguments.by_tag {
        serde_json::to_string_pretty(&std::collections::BTreeMap::from_iter(entries))? + "\n"
    } else {
        serde_json::to_string_pretty(&Vec::from_iter(entries.map(|(_, entry)| entry)))? + "\n"
    };
    match file(&arguments.output) {
        Some(path) => Kind::TraceResults.write(path, &output)?,
        None => say(&output)?,
    }
    let scripts = tagged().map(|(tag, solution)| match &solution.script {
        Some(script) => format!("; path {}\n{script}(reset)\n", printable(tag)),
        None => format!("; path {} has no script\n", printable(tag)),
    });
    log(Kind::TraceScripts, &arguments.smt, &scripts.collect::<String>())?;
    let failed = tagged().filter(|(_, solution)| !solution.error.is_empty());
    log(
        Kind::TraceErrors,
        &arguments.error,
        &failed.map(|(tag, it)| printable(&format!("{tag}: {}", it.error)) + "\n").collect::<String>(),
    )
}

fn log(kind: Kind, place: &Option<PathBuf>, text: &str) -> Result<()> {
    match file(place) {
        Some(path) => return kind.write(path, text),
        None if place.is_some() => complain(text),
        None => {}
    }
    Ok(())
}

fn input_name(arguments: &Trace) -> String {
    file(&arguments.input).map_or("standard input".into(), |path| path.display().to_string())
}

async fn open(arguments: &Trace, wanted: &str) -> Result<Target> {
    let (common, path) = (&arguments.common, file(&arguments.input));
    let opener = Opener::new(common)?;
    let name = input_name(arguments);
    let contents =
        path.map_or_else(standard_input, std::fs::read).with_context(|| format!("cannot read {name}"))?;
    let contents = reachlens_toolchain::encoding::narrowed(contents);
    let place = path.unwrap_or(Path::new("stdin.c"));
    let settings = common.projects().settings(place)?;
    let (time, pool) = (settings.timeout, opener.pool.recording().repeatable(settings.repeatable));
    let (unit, ir) = if holds_ir(path, &contents) {
        let (unit, ir) =
            read_ir(&pool, common, IrSource { name: name.clone(), contents, function: wanted.into() })
                .await?;
        (unit, Some(ir))
    } else {
        let opened = opener.configure(place, contents)?.open(&pool, common.projects()).await;
        (opened.with_context(|| format!("{name} does not compile"))?.unit, None)
    };
    let names = || unit.functions.iter().map(|&id| unit.program.functions[id].name.clone()).collect();
    let function = ir.as_ref().map(|ir| ir.id).or_else(|| unit.function_named(wanted));
    let function = function.ok_or_else(|| unknown_function(&name, wanted, names()))?;
    if let (Some(entry), None) = (&common.entry, unit.entry) {
        return Err(unknown_function(&name, entry, names()));
    }
    Ok(Target { unit, function, ir, time, with_scripts: arguments.smt.is_some() })
}

fn standard_input() -> std::io::Result<Vec<u8>> {
    if std::io::stdin().is_terminal() {
        complain("reading C or LLVM IR from standard input; --input names a file\n");
    }
    let mut contents = Vec::new();
    std::io::stdin().read_to_end(&mut contents).map(|_| contents)
}
