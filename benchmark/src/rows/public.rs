//! The public scope on real libraries, and what each stage of its search earns.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use reachlens_harness::claims::false_claims;
use reachlens_protocol::Verdict;
use reachlens_protocol::report::{Branch, Function, Report};
use tempfile::TempDir;

use crate::bench::{Bench, LOG, SCENARIO_STAGES, check_with, is_decided, outcomes};
use crate::process::{finish, timed};
use crate::source::Source;
use crate::table::Row;

pub fn libraries(bench: &Bench) -> Result<Vec<Row>> {
    Ok(vec![
        library(bench, &cjson(bench)?, &[], 60, 85.0)?,
        library(bench, &bench.real("zlib/inflate.c")?, &["--api=zlib.h"], 120, 75.0)?,
        library(bench, &bench.real("zlib/deflate.c")?, &["--api=zlib.h"], 120, 75.0)?,
    ])
}

fn cjson(bench: &Bench) -> Result<Source> {
    Ok(Source { path: bench.source_package("cjson")?.join("cJSON.c").canonicalize()?, flags: Vec::new() })
}

/// Writes the public tests, and holds the report against a native run of them.
fn library(bench: &Bench, source: &Source, options: &[&str], total: u32, goal: f64) -> Result<Row> {
    let folder = TempDir::new()?;
    let (tests, report) = (folder.path().join("tests.c"), folder.path().join("report.json"));
    let mut command = bench.reachlens();
    command.arg("tests").arg(&source.path).arg("-o").arg(&tests).arg("--report").arg(&report);
    // Only reachlens knows how to build the tests of a file together with the others that its roots are in.
    let is_linked = !options.is_empty();
    command.args(is_linked.then_some("--run"));
    let seconds = timed(command.args(["--scope=public", &format!("--total={total}")]).args(options))?;
    let file = serde_json::from_slice::<Report>(&std::fs::read(report)?)?
        .files
        .pop()
        .context("the report is empty")?;
    let contradicted = contradicted_by_own_run(&file.functions);
    let functions = as_public(file.functions);
    let wrong = if is_linked { contradicted } else { false_claims(&functions, &source.coverage_by(&tests)?) };
    wrong.iter().for_each(|claim| eprintln!("wrong claim: {}:{claim}", source.name()));

    let (all, decided) =
        (outcomes(&functions).count(), outcomes(&functions).filter(|it| is_decided(it)).count());
    let (tested, share) =
        (outcomes(&functions).filter(|it| it.tested).count(), 100.0 * decided as f64 / all as f64);
    Ok(Row::new(
        format!("decided for callers in `{}`, in {total} s", source.name()),
        &format!("{goal}%, no wrong claim"),
        format!(
            "{share:.1}% of {all}: {tested} tested, {} ruled out, {} wrong; {seconds:.0} s",
            decided - tested,
            wrong.len()
        ),
        share >= goal && wrong.is_empty(),
    ))
}

/// By the counts of llvm-cov that `--run` has put in the report.
fn contradicted_by_own_run(functions: &[Function]) -> Vec<String> {
    let is_wrong = |branch: &&Branch| {
        branch.public.as_ref().is_some_and(|public| match public.answer.verdict {
            Verdict::Reachable => public.tested && public.taken != Some(true),
            Verdict::Unreachable | Verdict::OnlyViaUb => public.taken == Some(true),
            Verdict::Unknown => false,
        })
    };
    outcomes(functions)
        .filter(is_wrong)
        .map(|branch| format!("{}: {}", branch.span.line, branch.answer.text))
        .collect()
}

/// Puts each outcome's public answer in the place of the function's own.
fn as_public(mut functions: Vec<Function>) -> Vec<Function> {
    for branch in functions.iter_mut().flat_map(|function| &mut function.branches) {
        let public = branch.public.take();
        branch.tested = public.as_ref().is_some_and(|public| public.tested);
        branch.answer.verdict = public.map_or(Verdict::Unknown, |public| public.answer.verdict);
    }
    functions
}

/// Every run is `--repeatable`. Switching a stage off also changes the random draws of the rest, so the outcomes
/// that are gained are given too.
pub fn leave_one_out(bench: &Bench) -> Result<Vec<Row>> {
    let mut cases = Vec::new();
    for name in ["modules.c", "objects.c", "program.c", "protocols.c"] {
        cases.push((Source::own(&format!("tests/fixtures/public/{name}"))?, vec!["--public-timeout=0.6"]));
    }
    cases.push((cjson(bench)?, vec!["--public-timeout=4"]));
    let reached_without = |stage: &str| {
        let each = cases.iter().map(|(source, options)| reached(bench, &source.path, options, stage));
        each.collect::<Result<Vec<_>>>().map(|lists| lists.concat())
    };
    let with_all = reached_without("")?;
    let result = format!(
        "{} of {} outcomes have a scenario",
        with_all.iter().filter(|&&it| it).count(),
        with_all.len()
    );
    let mut rows = vec![Row::new("with all stages", "", result, None)];
    for stage in stage_names(bench, &cases[0].0.path)? {
        let without = reached_without(&format!("-{stage}"))?;
        let count = |wanted| {
            with_all.iter().zip(&without).filter(|&(&with, &without)| (with, without) == wanted).count()
        };
        let result = format!("outcomes -{} +{}", count((true, false)), count((false, true)));
        eprintln!("without {stage}: {result}");
        rows.push(Row::new(format!("without `{stage}`"), "", result, None));
    }
    Ok(rows)
}

/// For each outcome, whether it has a scenario.
fn reached(bench: &Bench, path: &Path, options: &[&str], switch: &str) -> Result<Vec<bool>> {
    let mut command = bench.reachlens();
    command.env(SCENARIO_STAGES, switch);
    let (functions, _) = check_with(
        command,
        path,
        &[&["--scope=public", "--repeatable", "--timeout=0.05"], options].concat(),
    )?;
    Ok(outcomes(&as_public(functions)).map(|branch| branch.answer.verdict == Verdict::Reachable).collect())
}

/// As the search logs them. Replaying seeds is no heuristic.
fn stage_names(bench: &Bench, path: &Path) -> Result<BTreeSet<String>> {
    let mut command = bench.reachlens();
    let done = finish(
        command
            .env(LOG, "campaign=debug")
            .args(["check", "--scope=public", "--public-timeout=0.1"])
            .arg(path),
    )?;
    let log = String::from_utf8_lossy(&done.stderr);
    let names = log
        .split_whitespace()
        .filter_map(|word| word.strip_prefix("stage="))
        .map(|name| name.trim_matches('"'));
    let names: BTreeSet<_> = names.filter(|&name| name != "seed").map(String::from).collect();
    ensure!(!names.is_empty(), "this binary logs no stages of scenarios");
    Ok(names)
}
