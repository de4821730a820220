//! No native run of a generated program may take an outcome that is proved unreachable.
//!
//! The native build counts outcomes by itself, so the front end is under test as well.
//! `REACHLENS_TEST_ROUNDS` multiplies the number of programs, and `REACHLENS_TEST_SEED` is the first seed.
//! `REACHLENS_TEST_MILLISECONDS` is the prover's effort for each function.

mod expressions;
mod programs;
mod relations;
mod system;

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use programs::{FUNCTIONS, Generator};
use reachlens_engine::Engine;
use reachlens_facts::Facts;
use reachlens_frontend::Compiler;
use reachlens_program::{FunctionId, OutcomeId};
use reachlens_ranges::{Ranges, Start, Undefined};
use reachlens_results::Question;
use reachlens_semantics::LIBRARY;
use reachlens_smt::{Budget, Cancellation};
use reachlens_toolchain::Source;
use relations::Relations;

use crate::support::{rounds, setting};

/// Counted effort, so that a busy machine checks as many proofs as an idle one.
const PROVER_MILLISECONDS: u64 = 150;

type Writer = fn(&mut Generator) -> String;

#[derive(Debug, Default)]
struct Tally {
    programs: usize,
    outcomes: usize,
    taken: usize,
    by_ranges: usize,
    by_ranges_in_context: usize,
    by_prover: usize,
    /// Proved, and beyond the ranges.
    by_solver: usize,
    /// Proved outcomes whose opposite was taken, so that a run came as close as it can.
    at_the_edge: usize,
    false_proofs: Vec<String>,
}

/// For each line and value, a bit for each function from which a run took it.
fn run_natively(clang: &Path, marked: &str, numbers: &[i64]) -> HashMap<(u32, bool), u32> {
    let counted = counted(marked);
    let folder = tempfile::tempdir().unwrap();
    let (source, binary) = (folder.path().join("native.c"), folder.path().join("native"));
    let declarations = "int hit(int, int); void step(void);\n#line 1\n";
    std::fs::write(&source, [declarations, &counted, include_str!("driver.c")].concat()).unwrap();
    let numbers: Vec<_> = numbers.iter().map(i64::to_string).collect();
    let mut build = Command::new(clang);
    build.args(["-w", "-fsanitize=undefined", "-fsanitize-trap=undefined", "-fno-sanitize-link-runtime"]);
    build.arg(format!("-DNUMBERS={}", numbers.join(","))).arg(&source).arg("-o").arg(&binary);
    assert!(build.status().unwrap().success(), "{counted}");
    let output = Command::new(&binary).output().unwrap();
    assert!(output.status.success(), "{output:?}\n{counted}");
    let row = |line: &str| {
        let fields: Vec<u32> = line.split(' ').map(|field| field.parse().unwrap()).collect();
        ((fields[0], fields[1] == 1), fields[2])
    };
    String::from_utf8(output.stdout).unwrap().lines().map(row).collect()
}

/// The text for a native build, in which each condition reports its value.
fn counted(marked: &str) -> String {
    marked.replace('«', "\nhit(__LINE__, !!(").replace('»', "))").replace(['‹', '›'], "")
}

fn prover_budget() -> Budget {
    let effort = setting("REACHLENS_TEST_MILLISECONDS").unwrap_or(PROVER_MILLISECONDS);
    Budget::repeatable(Duration::from_millis(effort), Cancellation::default())
}

fn plain(marked: &str) -> String {
    let shared: String = marked.split(['‹', '›']).step_by(2).collect();
    shared.replace('«', "\n").replace('»', "")
}

fn attack(compiler: &Compiler, seed: u64, write: Writer, tally: &mut Tally) {
    let mut generator = Generator::new(seed);
    let marked = write(&mut generator);
    let (text, taken) = (plain(&marked), run_natively(compiler.clang(), &marked, &generator.numbers));
    let source = Source { path: "generated.c".into(), text: text.clone().into(), ..Source::default() };
    let program = Arc::new(compiler.compile(&source).unwrap_or_else(|error| panic!("{error:?}\n{text}")));
    let (facts, engine) = (Facts::new(&program), Engine::new(program.clone()));
    let driven: Vec<_> =
        (0..FUNCTIONS).filter_map(|index| program.function_named(&format!("f{index}"))).collect();
    assert_eq!(driven.len(), FUNCTIONS);
    let bit =
        |function: FunctionId| driven.iter().position(|&each| each == function).map_or(0, |index| 1 << index);
    for function in program.analysed_functions() {
        let body = program.body(function);
        let key = |id: OutcomeId| (body.branch_of(id).span.start.line, body.outcomes[id].value);
        let entries = |id| taken.get(&key(id)).copied().unwrap_or(0);
        let mut check = |claimed: Vec<OutcomeId>, counted: u32, by: String| {
            for &id in claimed.iter().filter(|&&id| entries(id) & counted != 0) {
                let file = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("generated-{seed}.c"));
                std::fs::write(&file, &text).unwrap();
                let finding =
                    format!("{}:{} is taken as {}, against {by}", file.display(), key(id).0, key(id).1);
                println!("{finding}");
                tally.false_proofs.push(finding);
            }
            claimed.len()
        };
        let excluded = |start, undefined| {
            let ranges = Ranges::new(&program, &facts, function, start, undefined, &Budget::seconds(600));
            body.outcomes
                .ids()
                .filter(|&id| ranges.as_ref().is_some_and(|ranges| ranges.excludes(id)))
                .collect()
        };
        let last = driven[FUNCTIONS - 1];
        check(
            excluded(Start::Alone, Undefined::CarriesOn),
            !0,
            "the ranges that allow undefined behaviour".into(),
        );
        let by_ranges: Vec<_> = excluded(Start::Alone, Undefined::Excluded);
        tally.by_ranges += check(by_ranges.clone(), !0, "the ranges".into());
        for (start, counted) in [(Start::Callers, !bit(function)), (Start::Entry(last), bit(last))] {
            tally.by_ranges_in_context +=
                check(excluded(start, Undefined::Excluded), counted, format!("{start:?}"));
        }
        let entry = Some(last).filter(|_| seed.is_multiple_of(4));
        let proofs = engine.proofs(&Question { entry, ..Question::about(function) }, &prover_budget());
        let is_close = |&&id: &&OutcomeId| taken.contains_key(&(key(id).0, !key(id).1));
        tally.at_the_edge += proofs.keys().filter(is_close).count();
        tally.by_solver += proofs.keys().filter(|id| entry.is_none() && !by_ranges.contains(id)).count();
        tally.by_prover +=
            check(proofs.into_keys().collect(), entry.map_or(!0, bit), format!("the prover from {entry:?}"));
        tally.outcomes += body.outcomes.len();
        tally.taken += body.outcomes.ids().filter(|&id| entries(id) != 0).count();
    }
    tally.programs += 1;
}

fn attack_many(write: Writer) -> Tally {
    let (compiler, first) = (Compiler::new(LIBRARY).unwrap(), setting("REACHLENS_TEST_SEED").unwrap_or(0));
    let mut tally = Tally::default();
    for seed in first..first + rounds(4) {
        attack(&compiler, seed, write, &mut tally);
        if tally.programs.is_multiple_of(25) {
            println!("{:?}", Tally { false_proofs: Vec::new(), ..tally });
        }
    }
    assert!(tally.false_proofs.is_empty(), "{:#?}", tally.false_proofs);
    tally
}

#[test]
fn no_run_takes_an_outcome_that_induction_rules_out() {
    let tally = attack_many(|generator| Relations::program(generator));
    assert!(tally.taken > tally.outcomes / 4, "too weak a test: {tally:?}");
}

#[test]
fn no_run_takes_an_outcome_that_is_proved_unreachable() {
    let tally = attack_many(Generator::program);
    assert!(
        tally.taken > tally.outcomes / 4 && tally.by_ranges > tally.outcomes / 20,
        "too weak a test: {tally:?}"
    );
}
