//! How much of real code gets a verdict.

use std::collections::BTreeMap;

use anyhow::Result;
use reachlens_protocol::Search;
use reachlens_protocol::report::Function;

use crate::bench::{Bench, Judged, STB_IMAGE, is_decided, outcomes};
use crate::source::Source;
use crate::table::Row;

pub fn real_files(bench: &Bench) -> Result<Vec<Row>> {
    let row = |(source, judged): &(Source, Judged)| {
        let (least, (decided, all)) = (if source.name() == "jsmn.h" { 100 } else { 90 }, judged.decided());
        Row::new(
            format!("decided in `{}`, 2 s a function", source.name()),
            &format!("{least}%, no wrong claim"),
            format!("{}, {} wrong", summary(&judged.functions, judged.seconds), judged.wrong_claims),
            100 * decided >= least * all && judged.wrong_claims == 0,
        )
    };
    Ok(bench.survey()?.iter().map(row).collect())
}

pub fn projects(bench: &Bench) -> Result<Vec<Row>> {
    let row = |name| {
        let (functions, seconds) =
            bench.check_functions(&bench.real(name)?.path, &["--timeout=2", "--", "-DHAVE_UNISTD_H"])?;
        Ok(Row::new(
            format!("`check` of all of {name}, 2 s a function"),
            "",
            summary(&functions, seconds),
            None,
        ))
    };
    ["zlib", "lua"].into_iter().map(row).collect()
}

/// stb_image is left out, as the plain orders would spend minutes on it.
pub fn strategies(bench: &Bench) -> Result<Vec<Row>> {
    let marked =
        [Source::own("tests/fixtures/cases/search.c")?, Source::own("tests/fixtures/cases/search_harder.c")?];
    let real: Vec<_> = bench.real_files()?.into_iter().filter(|source| source.name() != STB_IMAGE).collect();
    let row = |search: &Search| {
        // Within half a second, a larger budget would never let `bfs-dfs` dive.
        let options = ["--search", search.name(), "--timeout=0.5", "--memory-limit=256"];
        let (mut found, mut markers, mut functions, mut seconds, mut wrong) = (0, 0, Vec::new(), 0.0, 0);
        for source in &marked {
            let (lines, judged) = (source.live_lines()?, bench.judge(source, &options)?);
            (found, markers, wrong) =
                (found + judged.found(&lines), markers + lines.len(), wrong + judged.wrong_claims);
        }
        for source in &real {
            let judged = bench.judge(source, &options)?;
            (seconds, wrong) = (seconds + judged.seconds, wrong + judged.wrong_claims);
            functions.extend(judged.functions);
        }
        let result =
            format!("{found} of {markers} hard markers; {}; {wrong} wrong", summary(&functions, seconds));
        Ok(Row::new(format!("`--search {search}`, 0.5 s a function"), "", result, None))
    };
    Search::ALL.iter().map(row).collect()
}

/// With the reasons for what is left.
fn summary(functions: &[Function], seconds: f64) -> String {
    let mut reasons = BTreeMap::<_, usize>::new();
    for branch in outcomes(functions).filter(|branch| !is_decided(branch)) {
        let reason = branch.answer.evidence.reason.as_ref();
        *reasons.entry(reason.map_or("no test", |reason| reason.kind.name())).or_default() += 1;
    }
    let (all, open) = (outcomes(functions).count(), reasons.values().sum::<usize>());
    let reasons: Vec<_> = reasons.iter().map(|(reason, count)| format!("{count} {reason}")).collect();
    let left = if open == 0 { String::new() } else { format!(" (left: {})", reasons.join(", ")) };
    format!("{:.1}% of {all} in {seconds:.1} s{left}", 100.0 * (all - open) as f64 / all as f64)
}
