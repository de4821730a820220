//! How long a user of the language server waits.

use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use reachlens_harness::items;
use reachlens_harness::processes::is_running;
use reachlens_protocol::lsp::REACH;
use serde_json::{Value, json};

use crate::bench::{Bench, CLANG, is_decided, outcomes};
use crate::editor::Editor;
use crate::process::timed;
use crate::source::Source;
use crate::statistics::{median, milliseconds, percentile};
use crate::table::Row;

const ENDLESS: &str = "benchmark/programs/endless.c";
const INFLATE: &str = "zlib/inflate.c";

pub fn click(bench: &Bench) -> Result<Vec<Row>> {
    const ONE_IN: u32 = 8;
    let (mut rng, mut times, mut unanswered) = (Rng::with_seed(1), Vec::new(), 0);
    for (source, judged) in bench.survey()? {
        let (mut editor, document) = Editor::for_clicks(bench, 2, source)?;
        let mut chosen: Vec<_> = outcomes(&judged.functions)
            .filter(|branch| rng.u32(..ONE_IN) == 0 && is_decided(branch))
            .collect();
        rng.shuffle(&mut chosen);
        for branch in chosen {
            let all = judged.functions.iter().flat_map(|function| &function.branches);
            let reply = editor.request(REACH, document.at_reported(branch, all))?;
            unanswered += usize::from(reply.result["verdict"] == "unknown");
            times.push(reply.seconds);
        }
    }
    let (middle, late) = (median(&times), percentile(&times, 95));
    let result = format!(
        "{} and {}, over {} clicks, of which {unanswered} ran out of time",
        milliseconds(middle),
        milliseconds(late),
        times.len()
    );
    let met = middle <= 0.010 && late <= 0.200;
    Ok(vec![Row::new("click to answer, not cached", "median 10 ms, 95th percentile 200 ms", result, met)])
}

pub fn edit(bench: &Bench) -> Result<Vec<Row>> {
    const EDITS: u32 = 15;
    let (source, object) = (bench.real(INFLATE)?, bench.write("inflate.o", "")?.path);
    let mut editor = Editor::start(bench, 2, &source.flags)?;
    let mut document = editor.open(&source)?;
    let condition = |number| {
        format!("state->mode == STORED{}", if number > 0 { format!(" - {number}") } else { String::new() })
    };
    let (mut waits, mut compiles) = (Vec::new(), Vec::new());
    for number in 1..=EDITS {
        editor.branches(&document)?;
        compiles.push(timed(Command::new(CLANG).arg("-c").arg(&source.path).arg("-o").arg(&object))?);
        let ([old, new], start) =
            ([number - 1, number].map(|it| format!("return {}", condition(it))), Instant::now());
        editor.replace(&mut document, &old, &new)?;
        waits.push(editor.await_verdicts(start, &document, "inflateSyncPoint", &condition(number))?);
    }
    let (wait, compile) = (median(&waits), median(&compiles));
    let result =
        format!("{:.1} times: {} against {}", wait / compile, milliseconds(wait), milliseconds(compile));
    Ok(vec![Row::new(
        "edit to fresh verdicts in `inflate.c`",
        "2 times a bare compile",
        result,
        wait <= 2.0 * compile,
    )])
}

pub fn while_busy(bench: &Bench) -> Result<Vec<Row>> {
    const REQUESTS: usize = 300;
    let mut editor = Editor::start(bench, 600, &[])?;
    let document = editor.open(&bench.real(INFLATE)?)?;
    editor.open(&Source::own(ENDLESS)?)?;
    // By then the short first pass is over, and each worker has a function that it will not finish.
    sleep(Duration::from_secs(5));
    let mut known = document.whole();
    known["wait"] = false.into();
    let listing = editor.request(reachlens_protocol::lsp::BRANCHES, known)?.result;
    let branches: Vec<_> =
        items(&listing["functions"]).iter().flat_map(|it| items(&it["branches"])).collect();

    let (mut rng, mut hovers, mut lenses, mut times_busy) = (Rng::with_seed(1), Vec::new(), Vec::new(), 0);
    for _ in 0..REQUESTS {
        let branch = rng.choice(&branches).context("there are no branches")?;
        let hover = editor.request("textDocument/hover", document.at(branch))?;
        let lens = editor.request("textDocument/codeLens", document.whole())?;
        ensure!(hover.result.is_object() && !items(&lens.result).is_empty(), "a reply is empty");
        hovers.push(hover.seconds);
        lenses.push(lens.seconds);
        times_busy += usize::from(editor.workers().into_iter().filter(|&it| is_running(it)).count() >= 2);
        sleep(Duration::from_millis(10));
    }
    ensure!(2 * times_busy > REQUESTS, "the workers were busy for only {times_busy} of {REQUESTS} requests");
    let row = |(what, times): (&str, Vec<f64>)| {
        let late = percentile(&times, 99);
        let result = format!("{} (median {})", milliseconds(late), milliseconds(median(&times)));
        let measure = format!("{what} of `inflate.c` while all workers are busy");
        Row::new(measure, "99th percentile 10 ms", result, late <= 0.010)
    };
    Ok([("hover on a branch", hovers), ("all lenses", lenses)].map(row).into())
}

pub fn cancel(bench: &Bench) -> Result<Vec<Row>> {
    const TRIES: usize = 15;
    let (mut rng, mut times) = (Rng::with_seed(1), Vec::new());
    let is_hard = |it: &Value| {
        let is_equation = it["text"].as_str().is_some_and(|text| text.contains("=="));
        it["function"] == "luaV_execute" || (is_equation && it["outcome"] == "true")
    };
    for source in [Source::own(ENDLESS)?, bench.real("lua/lvm.c")?] {
        let (mut editor, document) = Editor::for_clicks(bench, 60, &source)?;
        let branches: Vec<_> = editor.branches(&document)?.into_iter().filter(is_hard).collect();
        for _ in 0..TRIES {
            let id =
                editor.ask(REACH, document.at(rng.choice(&branches).context("there are no branches")?))?;
            sleep(Duration::from_millis(rng.u64(20..1500)));
            let (workers, start) = (editor.workers(), Instant::now());
            editor.notify("$/cancelRequest", json!({"id": id}))?;
            let (response, arrival) = editor.response(id)?;
            let rest = time_of_rest(&workers).max(arrival);
            // A click that was answered in time has nothing to stop.
            times.extend(response.get("error").map(|_| (rest - start).as_secs_f64()));
        }
    }
    let worst = percentile(&times, 100);
    let result = format!(
        "at worst {} (median {}), over {}",
        milliseconds(worst),
        milliseconds(median(&times)),
        times.len()
    );
    Ok(vec![Row::new("a cancelled query stops", "100 ms", result, worst <= 0.100)])
}

/// When the processes last ran before a rest.
fn time_of_rest(processes: &[u32]) -> Instant {
    const REST: Duration = Duration::from_millis(50);
    let mut last_busy = Instant::now();
    while last_busy.elapsed() < REST {
        if processes.iter().copied().any(is_running) {
            last_busy = Instant::now();
        }
        sleep(Duration::from_millis(1));
    }
    last_busy
}
