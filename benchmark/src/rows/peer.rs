//! The goals that compare the search with KLEE's.

use anyhow::{Context, Result};
use reachlens_harness::coverage::Coverage;
use reachlens_protocol::lsp::REACH;
use serde_json::Value;

use crate::bench::Bench;
use crate::editor::Editor;
use crate::klee::{self, Find};
use crate::source::Source;
use crate::statistics::{geometric_mean, median, milliseconds};
use crate::table::Row;

const HARD: &str = "tests/fixtures/cases/search.c";
/// Those for which benchmark/klee has harnesses.
const MARKED: [&str; 5] = [
    "tests/fixtures/cases/integers.c",
    "tests/fixtures/cases/calls.c",
    "tests/fixtures/cases/memory.c",
    "tests/fixtures/cases/search_parsers.c",
    HARD,
];
const REPEATS: usize = 5;

pub fn hard_markers(bench: &Bench) -> Result<Vec<Row>> {
    let source = Source::own(HARD)?;
    let (lines, judged) =
        (source.live_lines()?, bench.judge(&source, &[&format!("--timeout={}", klee::SECONDS)])?);
    let found = judged.found(&lines);
    let mut result = format!("{found} in {:.1} s", judged.seconds);
    if let Some(klee) = &bench.klee {
        let mut found = 0;
        for line in lines.iter().copied() {
            let function =
                judged.functions.iter().rfind(|function| function.line <= line).context("no function")?;
            found += usize::from(klee.find(&source, &function.name, line)?.is_some());
        }
        result += &format!("; KLEE {found}");
    }
    let met = found == lines.len() && judged.wrong_claims == 0;
    Ok(vec![Row::new("markers of `search.c`, 10 s a function", &format!("all {}", lines.len()), result, met)])
}

pub fn time_to_witness(bench: &Bench) -> Result<Vec<Row>> {
    let (mut own, mut pairs) = (Vec::new(), Vec::<(f64, Find)>::new());
    for path in MARKED {
        let source = Source::own(path)?;
        for Clicked { line, function, seconds } in click_markers(bench, &source)? {
            let peer =
                bench.klee.as_ref().map(|klee| klee.find(&source, &function, line)).transpose()?.flatten();
            let theirs = peer.map_or("no witness".into(), |find| milliseconds(find.searching));
            let theirs = if bench.klee.is_some() { format!(", KLEE {theirs}") } else { String::new() };
            eprintln!("{}:{line} {function}: {}{theirs}", source.name(), milliseconds(seconds));
            own.push(seconds);
            pairs.extend(peer.map(|find| (seconds, find)));
        }
    }
    let mean = |of: fn(&(f64, Find)) -> f64| geometric_mean(&pairs.iter().map(of).collect::<Vec<_>>());
    let (ours, theirs, in_all) = (mean(|it| it.0), mean(|it| it.1.searching), mean(|it| it.1.in_all));
    let result = match bench.klee {
        None => format!("{} over {} markers", milliseconds(geometric_mean(&own)), own.len()),
        Some(_) => format!(
            "{:.1} times: {} against {}, over the {} of {} markers that KLEE finds ({:.0} times with its start-up)",
            theirs / ours,
            milliseconds(ours),
            milliseconds(theirs),
            pairs.len(),
            own.len(),
            in_all / ours,
        ),
    };
    let met = bench.klee.as_ref().map(|_| theirs >= 20.0 * ours);
    Ok(vec![Row::new("time to a witness, geometric mean", "20 times faster than KLEE", result, met)])
}

struct Clicked {
    line: u32,
    function: String,
    /// The median. Without a witness it is infinite.
    seconds: f64,
}

/// Each round has a new server, so that nothing is left from the last click on the same marker.
fn click_markers(bench: &Bench, source: &Source) -> Result<Vec<Clicked>> {
    let lines = source.live_lines()?;
    let (mut times, mut functions) = (vec![Vec::new(); lines.len()], vec![String::new(); lines.len()]);
    for _ in 0..REPEATS {
        let (mut editor, document) = Editor::for_clicks(bench, klee::SECONDS, source)?;
        let branches = editor.branches(&document)?;
        for (index, line) in lines.iter().enumerate() {
            let is_on_line =
                |it: &&Value| it["range"]["start"]["line"] == line - 1 && it["outcome"] == "true";
            let last = branches
                .iter()
                .filter(is_on_line)
                .max_by_key(|it| it["range"]["start"]["character"].as_u64());
            let reply = editor.request(REACH, document.at(last.context("a marker has no branch")?))?;
            times[index].push(if reply.result["witness"].is_object() {
                reply.seconds
            } else {
                f64::INFINITY
            });
            functions[index] = reply.result["function"].as_str().unwrap_or_default().into();
        }
    }
    let clicked =
        |((line, function), times): (_, Vec<_>)| Clicked { line, function, seconds: median(&times) };
    Ok(lines.into_iter().zip(functions).zip(times).map(clicked).collect())
}

pub fn from_one_entry(bench: &Bench) -> Result<Vec<Row>> {
    const INPUT_BYTES: usize = 18;
    let library = bench.real("jsmn.h")?.text()?;
    let source = bench.write(
        "jsmn_entry.c",
        &(library.clone() + &Source::own("benchmark/programs/jsmn_entry.c")?.text()?),
    )?;
    let in_library =
        |coverage: Coverage| coverage.only(|line| line as usize <= library.lines().count()).totals();

    // Seven functions and the compile share the second.
    let (mut seconds, mut counts, mut all, mut wrong_claims) = (Vec::new(), Vec::new(), 0, 0);
    for _ in 0..REPEATS {
        let judged = bench.judge(&source, &["--entry=parse", "--jobs=1", "--timeout=0.12"])?;
        let taken;
        (taken, all) = in_library(judged.coverage);
        seconds.push(judged.seconds);
        counts.push(taken as f64);
        wrong_claims += judged.wrong_claims;
    }
    let (seconds, ours) = (median(&seconds), median(&counts));
    let (mut result, mut met) = (format!("{ours} of {all} in {seconds:.2} s"), None);
    if let Some(klee) = &bench.klee {
        let bytes = |input: &Vec<u8>| input.iter().map(|byte| format!("\\x{byte:02x}")).collect::<String>();
        let inputs = klee.explore(&source, "parse", 60, INPUT_BYTES)?;
        let calls: Vec<_> =
            inputs.iter().map(|it| format!("parse((const unsigned char *)\"{}\");", bytes(it))).collect();
        let replay = format!("#include \"{}\"\nint main(void) {{\n{}\n}}\n", source.name(), calls.join("\n"));
        let (theirs, _) = in_library(source.coverage_by(&bench.write("replay.c", &replay)?.path)?);
        result += &format!("; KLEE {theirs} in 60 s");
        met = Some(seconds <= 1.0 && ours > theirs as f64 && wrong_claims == 0);
    }
    Ok(vec![Row::new(
        "outcomes of `jsmn.h` from one entry, one core",
        "in 1 s, more than KLEE in 60 s",
        result,
        met,
    )])
}
