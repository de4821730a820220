//! How memory grows with edits, and time with the size of a file.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use reachlens_harness::processes::{children, proportional_bytes};

use crate::bench::{Bench, STB_IMAGE, is_decided, outcomes};
use crate::editor::Editor;
use crate::statistics::median;
use crate::table::Row;

pub fn memory(bench: &Bench, burst: u32) -> Result<Vec<Row>> {
    const EDITS: u32 = 1000;
    let source = bench.real(STB_IMAGE)?;
    let mut editor = Editor::start(bench, 2, &source.flags)?;
    let server = editor.process();
    let megabytes = move || {
        children(server).into_iter().chain([server]).map(proportional_bytes).sum::<u64>() as f64 / 1e6
    };
    let (watching, stop) = mpsc::channel::<()>();
    let watcher = std::thread::spawn(move || {
        let mut peak = 0f64;
        while stop.recv_timeout(Duration::from_millis(200)) == Err(RecvTimeoutError::Timeout) {
            peak = peak.max(megabytes());
        }
        peak
    });

    let mut document = editor.open(&source)?;
    editor.branches(&document)?;
    let condition = |number| format!("(unsigned int) x > {}", 255 + number);
    let mut levels = Vec::new();
    for number in 1..=EDITS {
        editor.replace(&mut document, &condition(number - 1), &condition(number))?;
        if number % burst == 0 {
            editor.await_verdicts(Instant::now(), &document, "stbi__clamp", &condition(number))?;
            levels.push(megabytes());
        }
    }
    drop(watching);
    let peak = watcher.join().map_err(|_| anyhow!("cannot read the memory of the processes"))?;

    // The first fifth fills caches and starts workers.
    let fifth = levels.len() / 5;
    let (early, late) = (median(&levels[fifth..2 * fifth]), median(&levels[levels.len() - fifth..]));
    Ok(vec![
        Row::new(
            "memory of the server and its workers on `stb_image.h`",
            "under 600 MB",
            format!("{peak:.0} MB at the peak"),
            peak < 600.0,
        ),
        Row::new(
            format!("the same over 1,000 edits, compiled in bursts of {burst}"),
            "flat: within 10%",
            format!("{early:.0} MB in the second fifth, {late:.0} MB in the last"),
            late <= 1.1 * early,
        ),
    ])
}

pub fn scaling(bench: &Bench) -> Result<Vec<Row>> {
    const FUNCTIONS: usize = 300;
    const REPEATS: usize = 3;
    let (small, large) =
        (bench.write("small.c", &program(FUNCTIONS))?, bench.write("large.c", &program(10 * FUNCTIONS))?);
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..REPEATS {
        for (source, times) in [&small, &large].into_iter().zip(&mut times) {
            let (functions, seconds) = bench.check_functions(&source.path, &[])?;
            ensure!(outcomes(&functions).all(is_decided), "{} has open outcomes", source.name());
            times.push(seconds);
        }
    }
    let [small, large] = times.map(|times| median(&times));
    let result = format!(
        "{:.1} times: {large:.2} s for {} against {small:.2} s for {FUNCTIONS}",
        large / small,
        10 * FUNCTIONS
    );
    Ok(vec![Row::new(
        "`check` of ten times the functions",
        "at most 12 times the time",
        result,
        large <= 12.0 * small,
    )])
}

/// Pairs of functions, each with a type, a global, a call, a loop and a dead branch of its own.
fn program(functions: usize) -> String {
    let pair = |n| {
        format!(
            "struct queue{n} {{ int count; unsigned char cells[8]; }};
int limit{n};
static int weight{n}(int cell) {{ return cell > {threshold} ? 2 : 1; }}
int drain{n}(const struct queue{n} *queue) {{
    int sum = 0;
    if (queue->count < 0 || queue->count > 8) return -1;
    for (int i = 0; i < queue->count; i++) sum += weight{n}(queue->cells[i]);
    if (queue->count == 9) return -2;
    return sum > 3 && limit{n} == {n} ? sum : 0;
}}
",
            threshold = n % 200
        )
    };
    (0..functions / 2).map(pair).collect()
}
