//! No native sequence of calls of a generated module may take an outcome that is proved dead.
//!
//! `REACHLENS_TEST_ROUNDS` multiplies the number of modules, and `REACHLENS_TEST_SEED` is the first seed.

mod modules;

use std::collections::HashSet;
use std::path::Path;
use std::process::Command;

use modules::{Generator, ROOTS};
use reachlens_results::FactKind;

use crate::support::{HEADERS, Proved, compile, effort, outcomes};

const MODULES: u64 = 3;

/// Each takes one line, so that a condition has the same line in both builds.
const PROVED_ACCESSES: &str = "#define GET(x) x\n#define SET(x, value) x = value\n\n\n";
const NATIVE_ACCESSES: &str = "#define GET(x) (interrupt(), x)
#define SET(x, value) { uint8_t next = value; interrupt(); x = next; interrupt(); }
#define NATIVE
int hit(int, int); void interrupt(void);
";

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("{name} is not a number")))
}

/// The line and value of each condition that some run met.
fn run_natively(clang: &Path, marked: &str) -> HashSet<(u32, bool)> {
    let counted = marked.replace('«', "\nhit(__LINE__, !!(").replace('»', "))");
    let [plain, boxed] =
        ["root", "box"].map(|name| String::from_iter((0..ROOTS).map(|it| format!("{name}_{it}, "))));
    let tables = format!(
        "enum {{ ROOTS = {ROOTS} }};
         static void (*const plain_roots[])(uint8_t) = {{{plain}}};
         static void (*const box_roots[])(struct box *, struct box *, uint8_t) = {{{boxed}}};\n"
    );
    let folder = tempfile::tempdir().unwrap();
    let (source, binary) = (folder.path().join("native.c"), folder.path().join("native"));
    std::fs::write(&source, [HEADERS, NATIVE_ACCESSES, &counted, &tables, include_str!("driver.c")].concat())
        .unwrap();
    let build = Command::new(clang).arg("-w").arg(&source).arg("-o").arg(&binary).status();
    assert!(build.unwrap().success(), "{counted}");
    let output = Command::new(&binary).output().unwrap();
    assert!(output.status.success(), "{output:?}\n{counted}");
    let row =
        |row: &str| row.split_once(' ').map(|(line, value)| (line.parse().unwrap(), value == "1")).unwrap();
    String::from_utf8(output.stdout).unwrap().lines().map(row).collect()
}

#[test]
fn no_sequence_of_calls_takes_what_is_proved_dead() {
    let compiler = reachlens_frontend::Compiler::new(&[]).unwrap();
    let first = setting("REACHLENS_TEST_SEED").unwrap_or(0);
    let (mut untaken, mut by_invariants) = (0, 0);
    for seed in first..first + MODULES * setting("REACHLENS_TEST_ROUNDS").unwrap_or(1) {
        let marked = Generator::new(seed).module();
        let taken = run_natively(compiler.clang(), &marked);
        let text = [HEADERS, PROVED_ACCESSES, &marked.replace('«', "\n").replace('»', "")].concat();
        let Proved { program, answer } = Proved::within(compile(&text), &[], &effort(600));
        // The allocation in the constructor is the only condition that is not marked.
        let is_marked =
            |outcome: &(reachlens_scenario::Target, _, _)| program.functions[outcome.0.0].name != "box_new";
        for (target, line, value) in outcomes(&program).into_iter().filter(is_marked) {
            untaken += usize::from(!taken.contains(&(line, value)));
            let Some(proof) = answer.proofs.get(&target) else { continue };
            assert!(!taken.contains(&(line, value)), "seed {seed}, line {line}: {}\n{text}", proof.summary());
            by_invariants += usize::from(proof.facts.iter().any(|fact| fact.kind() == FactKind::Invariant));
        }
    }
    println!("{by_invariants} of the {untaken} outcomes that no run took were proved by invariants");
    assert!(4 * by_invariants > untaken, "too few proofs were put to the test");
}
