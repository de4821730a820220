//! Calls into other files of a project.

mod hidden;
mod joining;
mod libraries;
mod overrides;
mod repeatable;

use std::path::{Path, PathBuf};
use std::process::Command;

use expect_test::expect;
use reachlens_protocol::Verdict;
use reachlens_protocol::report::{File, Report};
use serde_json::Value;

use crate::judge::unmet_markers;
use crate::support::{Project, items};

pub const CALLER: &str = "int level(void);\nint f(void) { if (level() == 2) return 1; return 0; }\n";

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../../tests/fixtures/linking")
        .join(name)
        .canonicalize()
        .unwrap()
}

/// Writes the tests of the fixture's app.c, runs them under the sanitizers, and holds the report against the markers.
fn judged(name: &str, options: &[&str]) -> (Project, File) {
    let (project, folder) = (Project::new(&[]), fixture(name));
    let mut command = project.command();
    command.current_dir(&folder).args(["tests", "app.c", "--run"]).args(options);
    command.arg("-o").arg(project.root().join("t.c")).arg("--report").arg(project.root().join("r.json"));
    let run = project.finish(&mut command);
    assert_eq!(run.code, 0, "{}", run.transcript());
    let file = serde_json::from_str::<Report>(&project.read("r.json")).unwrap().files.remove(0);
    assert_eq!(unmet_markers(&folder.join("app.c"), &file.functions), Vec::<String>::new());
    for branch in file.functions.iter().flat_map(|function| &function.branches) {
        let is_contradicted = branch.answer.verdict == Verdict::Unreachable && branch.taken == Some(true);
        assert!(!is_contradicted, "line {}", branch.span.line);
    }
    (project, file)
}

fn verdict(project: &Project, options: &str) -> Value {
    project.run(&format!("reach a.c:2 --format json {options}")).json()["files"][0]["functions"][0]["branches"][0]["verdict"].clone()
}

#[test]
fn real_definitions_decide_and_their_tests_build_as_stated() {
    let (project, file) = judged("plain", &["--timeout=120"]);
    assert_eq!(file.linked_files.len(), 3);
    let tests = project.read("t.c");
    assert!(file.build.len() == 4 && file.build.iter().all(|line| tests.contains(line)), "{tests}");
    for compiler in ["clang-19", "gcc -O2"] {
        let script = format!("set -e; cc() {{ command {compiler} \"$@\"; }}; {}; ./t", file.build.join("; "));
        let run = project.finish(Command::new("bash").current_dir(project.root()).arg("-c").arg(script));
        assert_eq!(run.code, 0, "{compiler}: {}", run.transcript());
    }
}

#[test]
fn tests_bind_each_kind_of_symbol_as_the_analysis_did() {
    let (_, file) = judged("kinds", &["--timeout=120"]);
    assert!(file.not_linked.is_empty(), "{:?}", file.not_linked);
}

#[test]
fn live_branches_that_look_dead_across_files_are_not_ruled_out() {
    let live = [
        "refused",
        "chosen",
        "written_by_what_is_not_imported",
        "never_written",
        "mutable_table",
        "hook_set_elsewhere",
    ];
    let mut options: Vec<_> = live.iter().flat_map(|name| ["--function", name]).collect();
    options.push("--timeout=120");
    let (_, file) = judged("traps", &options);
    let line = |it: &reachlens_protocol::report::NotLinked| {
        format!("{}: {}\n", it.name, it.reason.split(": ").next().unwrap())
    };
    expect![[r#"
        board_revision: board/board.c is named by the `doubles` setting
        by_macro: both mocks.c and state.c define it
        constructed: early.c has a constructor or a destructor
        hal_ready: the `doubles` setting names it
        half_written: broken.c does not compile
        mismatched: app.c declares it with another type than state.c defines
        mocked: both mocks.c and state.c define it
        on_firmware: firmware.c is compiled for another target, thumbv7em-unknown-none-eabi
        other_program: other.c defines `duplicate` too, so it is part of another program
        replaceable: state.c has only a weak definition
        width: app.c declares it with another type than state.c defines
    "#]]
    .assert_eq(&file.not_linked.iter().map(line).collect::<String>());

    // No run shows these, so they use up any time limit.
    let (project, source) = (Project::new(&[]), fixture("traps").join("app.c"));
    let run = project.finish(project.command().args(["check", "--format=json", "--timeout=1"]).arg(&source));
    let mut functions = serde_json::from_str::<Report>(&run.stdout).unwrap().files.remove(0).functions;
    functions.retain(|function| !live.contains(&function.name.as_str()));
    assert_eq!(unmet_markers(&source, &functions), Vec::<String>::new());
}

#[test]
fn from_main_other_files_start_at_their_initial_values_unless_code_runs_before() {
    let project = Project::new(&[]);
    for name in [".reachlens.toml", "app.c", "state.c", "system.c"] {
        project.write(name, std::fs::read(fixture("start").join(name)).unwrap());
    }
    let verdict = |line, options| {
        let report = project.run(&format!("reach app.c:{line} --format json {options}")).json();
        report["files"][0]["functions"][0]["branches"][0]["verdict"].clone()
    };
    assert_eq!(
        [verdict(7, ""), verdict(8, ""), verdict(11, "")],
        ["unreachable", "unreachable", "reachable"]
    );
    assert_ne!(verdict(9, "--timeout 1"), "unreachable");
    project.write(
        "plugin.c",
        "void set_level(int);\n__attribute__((constructor)) static void go(void) { set_level(5); }\n",
    );
    assert_ne!(verdict(8, "--timeout 1"), "unreachable");
}

#[test]
fn a_proof_names_the_definitions_that_it_leans_on_and_no_others() {
    let source = "int level(void);\nint f(void) { if (level() == 2) return 1; return 0; }\n\
        int g(unsigned char n) { level(); if (n > 9) if (n == 3) return 1; return 0; }\n";
    let project = Project::new(&[
        ("compile_flags.txt", ""),
        ("a.c", source),
        ("b.c", "\nint level(void) { return 1; }\n"),
    ]);
    expect![[r#"
        unreachable: `level() == 2` true
         --> a.c:2:19
          |
        2 | int f(void) { if (level() == 2) return 1; return 0; }
          |                   ^^^^^^^^^^^^
          |
          = proof: `level() == 2` cannot hold, whatever the inputs (with `level` from b.c:2)
          = note: assumed: `level` is as b.c defines it ($ROOT/b.c:2)
        [exit 0]
    "#]]
    .assert_eq(&project.run("reach a.c:2").transcript());
    assert!(!project.run("reach a.c:3:50").stdout.contains("b.c"));
}

#[test]
fn traces_and_what_ifs_go_through_other_files() {
    let source = "int twice(int n);\nint f(int n) { if (twice(n) > 10) return 1; return 0; }\n";
    let callee = "static int bias;\nvoid set(int n) { bias = n; }\nint twice(int n) {\n    int sum = n + n;\n    return bias == 7 ? 11 : sum;\n}\n";
    let project = Project::new(&[("compile_flags.txt", ""), ("a.c", source), ("b.c", callee)]);
    expect![[r#"
        reachable: `twice(n) > 10` true, supposing `n = 2`
         --> a.c:2:20
          |
        2 | int f(int n) { if (twice(n) > 10) return 1; return 0; }
          |                    ^^^^^^^^^^^^^
          |
          = call: f
          = inputs: n = 2
                    'b.c'::bias = 7

        trace:
             2  f(n = 2)
                  twice(n = 2)
                    sum = 4
                    twice returns 11
             2    `twice(n) > 10` was true (n = 2)
             2    f returns 1
        the run returns 1
        [exit 0]
    "#]]
    .assert_eq(&project.run("reach a.c:2 --input n=2 --trace").transcript());
}

#[test]
fn one_setting_chooses_doubles() {
    let project = Project::new(&[("a.c", CALLER), ("hal/b.c", "int level(void) { return 1; }\n")]);
    assert_eq!(verdict(&project, ""), "reachable", "a lone file is in no project");
    project.write(".reachlens.toml", "");
    assert_eq!(verdict(&project, ""), "unreachable");
    assert_eq!(verdict(&project, "--doubles other --doubles src/"), "unreachable");
    for pattern in ["*", "lev*", "b.c", "hal/", "./hal/*.c"] {
        assert_eq!(verdict(&project, &format!("--doubles {pattern}")), "reachable", "{pattern}");
    }
    expect![[r#"
        note: `level` is a double: the `doubles` setting names it
        reachable: `level() == 2` true
         --> a.c:2:19
          |
        2 | int f(void) { if (level() == 2) return 1; return 0; }
          |                   ^^^^^^^^^^^^
          |
          = call: f
          = inputs: level() returns 2
        [exit 0]
    "#]]
    .assert_eq(&project.run("reach a.c:2 --doubles level").transcript());
    expect![[r#"
        error: doubles: `[` is no pattern: invalid range pattern
         |
         = note: while compiling a.c

        [exit 2]
    "#]]
    .assert_eq(&project.run("reach a.c:2 --doubles [").transcript());
}

#[test]
fn a_test_file_among_the_sources_is_not_linked_and_simple_parts_link_as_they_are() {
    let callee = "int raw(void);\nint level(void) { return raw() & 3; }\n";
    let project = Project::new(&[("compile_flags.txt", ""), ("a.c", CALLER), ("b.c", callee)]);
    expect![[r#"
        wrote 2 tests to t.c: they take 2 of 2 outcomes
        they call into 1 other file, which they include, so they build alone
        [exit 0]
    "#]]
    .assert_eq(&project.run("tests a.c -o t.c").transcript());
    let first = project.read("t.c");
    project.run("tests a.c -o t.c");
    assert_eq!(project.read("t.c"), first);
    let run = project
        .finish(Command::new("sh").current_dir(project.root()).args(["-c", "clang-19 t.c b.c -o t && ./t"]));
    assert_eq!(run.code, 0, "{}", run.transcript());
}

#[test]
fn only_files_that_may_define_a_symbol_are_compiled_and_a_large_callee_stays_a_double() {
    let project = Project::new(&[
        ("compile_flags.txt", ""),
        ("a.c", CALLER),
        ("b.c", "int level(void) { return 1; }\n"),
    ]);
    (0..300).for_each(|n| {
        project.write(&format!("user{n}.c"), "int g(void) {\n    return level() + no_such;\n}\n")
    });
    assert_eq!(verdict(&project, ""), "unreachable");

    let statements = "    if (n++ == 7) total += n;\n".repeat(600);
    project.write("b.c", format!("unsigned n, total;\nint level(void) {{\n{statements}    return 1;\n}}\n"));
    let report = project.run("check a.c --format json").json();
    let reason = &items(&report["files"][0]["notLinked"])[0]["reason"];
    assert!(reason.as_str().unwrap().contains("instructions"), "{reason}");
    assert_eq!(verdict(&project, ""), "reachable");
}
