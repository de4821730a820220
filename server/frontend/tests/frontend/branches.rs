//! Branches are llvm-cov's, at its places, and their edges are followed as often as it counts.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::Command;

use expect_test::expect;
use reachlens_program::{BranchKind, FunctionId, Operation, Placement, Position, Program};
use reachlens_semantics::run::Ending;

use crate::support::{body, clang, compile, fixture, lines, run, source_on_disk, stdout, try_compile};

/// For each place and value, the counts of the branches that stand there.
type Counts = BTreeMap<(Position, bool), Vec<u64>>;

/// Runs `main` natively. Returns its exit status, and the counts of each function.
fn native_counts(path: &Path, flags: &[&str]) -> (i32, BTreeMap<String, Counts>) {
    let folder = tempfile::tempdir().unwrap();
    let [binary, raw, profile] = ["test", "raw", "profile"].map(|name| folder.path().join(name));
    stdout(
        clang()
            .args(["-w", "-fprofile-instr-generate", "-fcoverage-mapping", "-o"])
            .args([&binary, path])
            .args(flags),
    );
    let status = Command::new(&binary).env("LLVM_PROFILE_FILE", &raw).output().unwrap().status;
    stdout(Command::new("llvm-profdata-19").args(["merge", "-o"]).args([&profile, &raw]));
    let export =
        stdout(Command::new("llvm-cov-19").args(["export", "-instr-profile"]).args([&profile, &binary]));
    let export: serde_json::Value = serde_json::from_str(&export).unwrap();

    let mut functions = BTreeMap::new();
    for function in export["data"][0]["functions"].as_array().unwrap() {
        let rows = |key: &str| serde_json::from_value::<Vec<Vec<u64>>>(function[key].clone()).unwrap();
        let expansions = rows("regions").into_iter().filter(|region| region[7] == 1);
        let expanded_at: BTreeMap<_, _> = expansions.map(|it| (it[6], (it[0], it[1], it[5]))).collect();
        let mut counts = Counts::new();
        for branch in rows("branches") {
            let outward = std::iter::successors(Some((branch[0], branch[1], branch[6])), |at| {
                expanded_at.get(&at.2).copied()
            });
            let (line, column, _) = outward.last().unwrap();
            let place = Position { line: line as u32, column: column as u32 };
            counts.entry((place, true)).or_default().push(branch[4]);
            counts.entry((place, false)).or_default().push(branch[5]);
        }
        functions.insert(function["name"].as_str().unwrap().rsplit(':').next().unwrap().to_owned(), counts);
    }
    (status.code().unwrap(), functions)
}

/// What is wrong with the branches of one function, if anything.
fn disagreements(program: &Program, id: FunctionId, mut native: Counts, text: &str) -> Vec<String> {
    let body = program.body(id);
    let runner = run(program, "main", id);
    let coverage = &runner.record.coverage;
    let mut taken = body.outcomes.map(|_| 0);
    for (from, block) in body.blocks.enumerate() {
        for (edge, index) in block.terminator.edges().iter().zip(0..) {
            let count = coverage.counts[coverage.feature(0, from, index) as usize];
            edge.outcomes.iter().for_each(|&outcome| taken[outcome] += u64::from(count));
        }
    }
    let listed: BTreeSet<_> = body.branches.iter().map(|branch| branch.span.start).collect();
    let lacking = native.keys().filter(|(place, _)| !listed.contains(place));
    let mut problems: Vec<_> = lacking.map(|(place, _)| format!("{place} is not listed")).collect();
    for (id, outcome) in body.outcomes.enumerate() {
        let branch = body.branch_of(id);
        let line = text.lines().nth(branch.span.start.line as usize - 1).unwrap();
        let is_miscounted = outcome.derived && line.contains("llvm-cov subtracts wrongly");
        if (branch.constant || is_miscounted) && outcome.placement != Placement::Unmapped {
            continue;
        }
        let counts = native.entry((branch.span.start, outcome.value)).or_default();
        match counts.iter().position(|&count| count == taken[id] && outcome.placement != Placement::Unmapped)
        {
            Some(index) => _ = counts.remove(index),
            None => problems
                .push(format!("{} {outcome:?}: {} is not in {counts:?}", branch.span.start, taken[id])),
        }
    }
    problems
}

/// Returns false if `main` does not run to its end in the interpreter.
fn holds_against_llvm_cov(path: &Path, flags: &[&str]) -> bool {
    let program = try_compile(&source_on_disk(path, flags)).unwrap();
    let main = program.function_named("main").unwrap();
    let Ending::Returned(Some(result)) = run(&program, "main", main).record.ending else { return false };
    let (status, mut native) = native_counts(path, flags);
    let text = std::fs::read_to_string(path).unwrap();
    let mut problems = Vec::new();
    for id in program.analysed_functions() {
        // Clang emits nothing for a static function that no code calls.
        let counts = native.remove(&program.functions[id].name).filter(|counts| !counts.is_empty());
        problems.extend(counts.into_iter().flat_map(|counts| disagreements(&program, id, counts, &text)));
    }
    assert!(problems.is_empty(), "{}:\n{}", path.display(), problems.join("\n"));
    assert_eq!(result, status as u128);
    true
}

#[test]
fn every_shape_of_branch_is_counted_as_llvm_cov_counts_it() {
    assert!(holds_against_llvm_cov(&fixture("branches.c"), &[]));
}

#[test]
fn conditions_in_types_and_attributes_do_not_upset_the_others() {
    assert!(holds_against_llvm_cov(&fixture("numbering.c"), &[]));
}

#[test]
fn inline_definitions_do_not_change_the_counts() {
    assert!(holds_against_llvm_cov(&fixture("branches.c"), &["-DWITH_INLINE"]));
}

#[test]
fn generated_programs_are_counted_as_llvm_cov_counts_them() {
    let rounds: usize = std::env::var("REACHLENS_TEST_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let compared = (1..=10 * rounds).filter(|seed| {
        let path = folder.path().join(format!("seed_{seed}.c"));
        let options =
            ["--no-argc", "--no-checksum", "--no-volatiles", "--no-packed-struct", "--max-funcs", "4"];
        let text = stdout(
            Command::new("csmith").current_dir(&folder).args(options).args(["--seed", &seed.to_string()]),
        );
        std::fs::write(&path, text.replace("platform_main_end(0,0);", "")).unwrap();
        holds_against_llvm_cov(&path, &["-I/usr/include/csmith"])
    });
    assert_eq!(compared.take(3 * rounds).count(), 3 * rounds);
}

/// The same source with its constants hidden from the compiler has edges where this one has marks.
#[test]
fn marks_are_passed_when_the_unfolded_condition_would_be_evaluated() {
    let program = |flag| try_compile(&source_on_disk(&fixture("constants.c"), &[flag])).unwrap();
    let (folded, unfolded) = (program("-DK(x)=x"), program("-DK(x)=hidden(x)"));
    let taken = |program: &Program, entry: &str, name: &str| {
        let runner = run(program, entry, program.function_named(name).unwrap());
        let body = body(program, name);
        let taken = runner
            .record
            .outcomes
            .iter()
            .map(|&(id, _)| (body.branch_of(id).span.start, body.outcomes[id].value));
        taken.collect::<BTreeSet<_>>()
    };
    for entry in (0..6).map(|input| format!("run_{input}")) {
        for name in ["shapes", "endings"] {
            assert_eq!(taken(&folded, &entry, name), taken(&unfolded, &entry, name), "{name} from {entry}");
        }
    }
    // A run that passes a certain mark has passed the other one.
    for block in folded.functions.iter().flat_map(|it| &it.body).flat_map(|body| body.blocks.iter()) {
        let mut passed = BTreeSet::new();
        for instruction in &block.instructions {
            if let Operation::Mark { outcome, certain } = instruction.operation {
                assert!(if certain { passed.contains(&outcome) } else { passed.insert(outcome) });
            }
        }
    }
}

#[test]
fn branches_are_described_in_the_terms_of_the_source() {
    let program = compile(
        r#"#include <assert.h>
#include <ctype.h>
#define IS_SMALL(x) ((x) < 10)
#define MAX(a, b) ((a) > (b) ? (a) : (b))
int f(int a, int b) {
    if (IS_SMALL(a) && /* why */ b >
        MAX(a, 3)) return 1;
    assert(a != 4);
    if (DEBUG) return a ? 2 : 3;
    while (isdigit(b)) b++;
    switch (a) { case 'a' + 1: return sizeof(a ? 1 : 2); }
    return _Generic(a, int: 0, long: a && b);
}"#,
        &["-DDEBUG=0"],
    );
    expect![[r#"
        #0 6:9 `IS_SMALL(a)` true: Edges in IS_SMALL
        #1 6:9 `IS_SMALL(a)` false: Edges in IS_SMALL
        #2 6:34 `b > MAX(a, 3)` true: Edges
        #3 6:34 `b > MAX(a, 3)` false: Edges
        #4 7:9 `(a) > (b)` true: Edges in MAX
        #5 7:9 `(a) > (b)` false: Edges in MAX
        #6 8:5 `a != 4` true: Edges assert in assert
        #7 8:5 `a != 4` false: Edges assert in assert
        #8 9:9 `DEBUG` true: FoldedAway constant in DEBUG
        #9 9:9 `DEBUG` false: Marks constant in DEBUG
        #10 9:23 `a` true: NoPath
        #11 9:23 `a` false: NoPath
        #12 10:12 `isdigit(b)` true: Edges in isdigit
        #13 10:12 `isdigit(b)` false: Edges in isdigit
        #14 11:13 `a` true: Edges
        #15 11:18 `case 'a' + 1` true: Edges
    "#]]
    .assert_eq(&lines(&program, |line| line.starts_with('#')));
    let body = body(&program, "f");
    let decisions =
        body.decisions.iter().map(|it| format!("{:?} {}-{}\n", it.construct, it.span.start, it.span.end));
    expect![[r#"
        If 6:9-7:18
        Ternary 7:9-7:18
        If 8:5-8:19
        If 9:9-9:14
        Ternary 9:23-9:24
        While 10:12-10:22
        Switch 11:13-11:14
    "#]]
    .assert_eq(&decisions.collect::<String>());
    let derived = body.outcomes.iter().map(|outcome| outcome.derived);
    assert!(derived.eq([false, true].repeat(7).into_iter().chain([true, false])));
    let labels = body.branches.iter().map(|branch| branch.kind).filter(|&kind| kind != BranchKind::Condition);
    assert!(labels.eq([BranchKind::ImplicitDefault, BranchKind::Case]));
}

#[test]
fn the_labels_of_a_folded_switch_are_constant() {
    let program = compile(
        "void f(int a) {
    switch (sizeof(char)) { case 1: a++; break; default: a--; }
    switch (sizeof(char)) { case 2: a++; }
}",
        &[],
    );
    expect![[r#"
        #0 2:29 `case 1` true: Marks constant
        #1 2:49 `default` true: FoldedAway constant
        #2 3:13 `sizeof(char)` true: Marks constant
        #3 3:29 `case 2` true: FoldedAway constant
    "#]]
    .assert_eq(&lines(&program, |line| line.starts_with('#')));
}

#[test]
fn regions_name_the_block_that_leads_to_them() {
    let program = compile(
        "int f(int a) {
    if (a) { a++; } else a--;
    if (0) a = 7;
    return a;
    a = 9;
}",
        &[],
    );
    let regions = body(&program, "f")
        .regions
        .iter()
        .map(|it| format!("{}-{} {:?}\n", it.span.start, it.span.end, it.blocks));
    expect![[r#"
        2:12-2:20 [BlockId(1)]
        2:26-2:29 [BlockId(2)]
        3:5-5:10 [BlockId(3)]
        3:12-3:17 []
        4:5-5:10 [BlockId(3)]
        5:5-5:10 []
    "#]]
    .assert_eq(&regions.collect::<String>());
}
