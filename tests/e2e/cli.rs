//! `check`, `reach` and `tests`.

use expect_test::expect;
use serde_json::json;

use crate::support::{ENDLESS, Project, TARIFF, busy_worker, children, eventually, is_alive, items};

const KEY: &str =
    "int unlock(int key) {\n    if (key == 42) return 1;\n    return 100 / (key - 7 * (key > 0));\n}\n";

#[test]
fn check_shows_a_finding_with_its_evidence() {
    expect![[r#"
        warning[unreachable-branch]: `age == 12` cannot hold: `age < 18` was false at line 2
         --> a.c:3:9
          |
        2 |     if (age < 18) return 0;
          |         -------- `age < 18` was false
        3 |     if (age == 12) return 2;
          |         ^^^^^^^^^  -------- never runs

        1 warning; 4 outcomes in 1 function: 3 reachable, 1 unreachable
        [exit 1]
    "#]]
    .assert_eq(&Project::new(&[("a.c", TARIFF)]).run("check a.c").transcript());
}

#[test]
fn check_lists_every_outcome_on_request() {
    let run = Project::new(&[("a.c", KEY)]).run("check a.c --all");
    assert!(run.stdout.starts_with("a.c:2:9: `key == 42` true: reachable with key = 42\n"), "{}", run.stdout);
    assert!(run.stdout.ends_with("no findings; 2 outcomes in 1 function: 2 reachable\n"), "{}", run.stdout);
    assert_eq!(run.code, 0);
}

#[test]
fn check_finds_the_three_slips_in_the_example() {
    let project = Project::new(&[("a.c", include_str!("../../examples/thermostat.c"))]);
    let report = project.run("check a.c --format json").json();
    let lines: Vec<_> =
        items(&report["files"][0]["findings"]).iter().map(|finding| &finding["line"]).collect();
    assert_eq!(json!(lines), json!([19, 32, 40]));
}

#[test]
fn the_report_has_the_promised_fields() {
    let report = Project::new(&[("a.c", KEY)]).run("check a.c --format json").json();
    let (file, branch) = (&report["files"][0], &report["files"][0]["functions"][0]["branches"][0]);
    assert_eq!(
        json!([report["version"], file["path"], file["functions"][0]["name"]]),
        json!([1, "a.c", "unlock"])
    );
    let fields = ["line", "column", "outcome", "verdict", "tested", "constant"].map(|field| &branch[field]);
    assert_eq!(json!(fields), json!([2, 9, "true", "reachable", true, false]));
    assert_eq!(branch["witness"]["inputs"], json!([{"name": "key", "value": "42", "text": "key = 42"}]));
    assert_eq!(branch["path"][0]["block"], 0);
}

#[test]
fn check_searches_folders_and_goes_on_past_a_file_that_fails() {
    let project = Project::new(&[
        ("src/bad.c", "int f(void) { return missing; }\n"),
        ("src/deep/good.c", KEY),
        ("src/includes.c", "\n#include \"broken.h\"\n"),
        ("src/broken.h", "int = ;\n"),
        ("src/.hidden/bad.c", "?"),
    ]);
    expect![[r#"
        error: use of undeclared identifier 'missing'
         --> src/bad.c:1:22
          |
        1 | int f(void) { return missing; }
          |                      ^^^^^^^

        error: expected identifier or '('
         --> src/includes.c:2:1
          |
        2 | #include "broken.h"
          | ^^^^^^^^^^^^^^^^^^^
          |
          = note: at $ROOT/src/broken.h:1:5

        error: cannot read gone.c: No such file or directory (os error 2)

        3 files not analysed; 2 outcomes in 1 function: 2 reachable
        [exit 2]
    "#]]
    .assert_eq(&project.run("check src gone.c").transcript());
    let report = project.run("check src --format json").json();
    assert_eq!(
        report["files"][0]["errors"][0]["location"],
        json!({"path": "src/bad.c", "line": 1, "column": 22})
    );
}

#[test]
fn files_as_people_save_them_give_the_same_finding() {
    let project = Project::new(&[]);
    let forms = [
        [b"\xEF\xBB\xBF", TARIFF.as_bytes()].concat(),
        TARIFF.replace('\n', "\r\n").into(),
        TARIFF.replace('\n', "\r").into(),
        [TARIFF.trim_end().as_bytes(), b" /* caf\xE9 \x1B[31m */"].concat(),
    ];
    for form in forms {
        project.write("a.c", form);
        let run = project.run("check a.c");
        assert!(run.code == 1 && run.stdout.contains("--> a.c:3:9"), "{}", run.transcript());
    }
}

#[test]
fn flags_models_functions_and_entries_take_effect() {
    let source = "int level(void);\nint high(void) { if (level() > LIMIT) return 1; return 0; }\n\
                  int helper(int a) { if (a == 3) return 1; return 0; }\nint start(void) { return helper(4); }\n";
    let project = Project::new(&[("a.c", source), ("model.c", "int level(void) { return 5; }\n")]);
    let verdict = |options: &str| {
        let report = project.run(&format!("check a.c --format json {options} -- -DLIMIT=9")).json();
        assert_eq!(items(&report["files"][0]["functions"]).len(), 1);
        report["files"][0]["functions"][0]["branches"][0]["verdict"].clone()
    };
    assert_eq!(verdict("--function high"), "reachable");
    assert_eq!(verdict("--function high --model model.c"), "unreachable");
    assert_eq!(verdict("--function helper"), "reachable");
    assert_eq!(verdict("--function helper --entry start"), "unreachable");
}

#[test]
fn a_bad_precondition_is_an_error_at_its_comment() {
    let function =
        |requires| format!("\n// reachlens: requires {requires}\nint f(int n) {{ return n ? 1 : 2; }}\n");
    for requires in ["n > 5 && n < 3", "m > 5"] {
        let project = Project::new(&[("a.c", &function(requires))]);
        for command in ["check a.c", "reach a.c:3", "tests a.c -o t.c"] {
            let said = project.run(command).transcript();
            assert!(said.contains("error[invalid-annotation]") && said.contains("--> a.c:2:"), "{said}");
            assert!(said.ends_with("[exit 2]\n"), "{said}");
        }
    }
}

#[test]
fn reach_gives_a_witness_or_a_proof() {
    let project = Project::new(&[("a.c", TARIFF), ("key.c", KEY)]);
    expect![[r#"
        reachable: `key == 42` true
         --> key.c:2:9
          |
        2 |     if (key == 42) return 1;
          |         ^^^^^^^^^
          |
          = call: unlock
          = inputs: key = 42
        [exit 0]
    "#]]
    .assert_eq(&project.run("reach key.c:2").transcript());
    expect![[r#"
        unreachable: `age == 12` true
         --> a.c:3:9
          |
        2 |     if (age < 18) return 0;
          |         -------- `age < 18` was false
        3 |     if (age == 12) return 2;
          |         ^^^^^^^^^
          |
          = proof: `age == 12` cannot hold: `age < 18` was false at line 2
        [exit 0]
    "#]]
    .assert_eq(&project.run("reach a.c:3:12").transcript());
    let report = project.run("reach a.c:3 --outcome false --format json").json();
    let branches = items(&report["files"][0]["functions"][0]["branches"]);
    assert_eq!((branches.len(), &branches[0]["verdict"]), (1, &json!("reachable")));
}

#[test]
fn reach_finds_inputs_for_a_fault() {
    let project = Project::new(&[("a.c", "int f(unsigned a) {\n    return 100 / (a - 7);\n}\n")]);
    expect![[r#"
        fails: division by zero can happen in `100 / (a - 7)`
         --> a.c:2:16
          |
        2 |     return 100 / (a - 7);
          |                ^
          |
          = call: f
          = inputs: a = 7
        [exit 0]
    "#]]
    .assert_eq(&project.run("reach a.c:2 --fault division-by-zero").transcript());
    let indexed = Project::new(&[("a.c", "int t[4];\nvoid f(int i) { t[i] = 1; }\n")]);
    let answers = indexed.run("reach a.c:2 --fault out-of-bounds --format json").json();
    let answers = answers["files"][0]["functions"][0]["faults"].as_array().unwrap();
    assert!(matches!(&answers[..], [only] if only["verdict"] == "fails"), "{answers:?}");
    let whole = project.run("reach a.c:1 --fault any --format json").json();
    assert_eq!(whole["files"][0]["functions"][0]["faults"][0]["verdict"], "fails");
    expect![[r#"
        no operation here can cause a fault of kind `double-free`
        [exit 0]
    "#]]
    .assert_eq(&project.run("reach a.c:2 --fault double-free").transcript());
}

#[test]
fn tests_include_their_source_by_a_relative_path() {
    let project = Project::new(&[("src/a.c", TARIFF), ("test/a_test.c", "")]);
    expect![[r#"
        wrote 2 tests to test/a_test.c: they take 3 of 4 outcomes; the rest: 1 unreachable
        [exit 0]
    "#]]
    .assert_eq(&project.run("tests src/a.c -o test/a_test.c").transcript());
    assert!(project.read("test/a_test.c").contains("#include \"../src/a.c\""));
    assert_eq!(project.root().join("test").read_dir().unwrap().count(), 1);
}

#[test]
fn mistakes_are_named_and_cost_no_file() {
    let project = Project::new(&[
        ("a.c", TARIFF),
        ("s.c", "int f(int a) {\nswitch (a) {\ncase 1: return 1; }\nreturn 0; }"),
        ("empty/readme", ""),
    ]);
    std::os::unix::fs::symlink("a.c", project.root().join("link.c")).unwrap();
    let commands = [
        "check empty",
        "check a.c --function nobody",
        "check a.c s.c --entry nobody",
        "check a.c --model gone.c",
        "check a.c --timeout 0",
        "reach a.c",
        "reach a.c:4",
        "reach a.c:99:1",
        "reach a.c:99 --fault any",
        "reach s.c:3 --outcome false",
        "tests a.c -o link.c",
        "tests a.c -o t.c --report a.c",
        "tests a.c -o t.c --report ./t.c",
        "tests a.c -o nowhere/t.c",
        "tests a.c -o empty",
    ];
    let first_line = |command: &str| {
        let run = project.run(command);
        assert_eq!(run.code, 2, "{command}");
        format!("{}\n", run.stderr.lines().next().unwrap())
    };
    expect![[r#"
        error: there is no .c file under empty
        error: a.c defines no function `nobody`
        error: none of the files defines a function `nobody`
        error: cannot read model gone.c: No such file or directory (os error 2)
        error: invalid value '0' for '--timeout <SECONDS>': the timeout must be a positive number of seconds
        error: invalid value 'a.c' for '<FILE:LINE[:COL]>': expected FILE:LINE or FILE:LINE:COL, such as parse.c:42
        error: there is no branch at a.c:4; the nearest is at 3:9
        error: there is no branch at a.c:99:1; the nearest is at 3:9
        error: a.c:99 is not in a function that is analysed
        error: s.c:3: a label has no outcome `false`
        error: will not overwrite link.c: it is part of the code under test
        error: will not overwrite a.c: it is part of the code under test
        error: the tests and the report cannot both go to ./t.c
        error: cannot use folder nowhere: No such file or directory (os error 2)
        error: cannot write empty: it is a folder
    "#]].assert_eq(&commands.map(first_line).concat());
    assert_eq!(project.read("a.c"), TARIFF);
    assert!(!project.root().join("t.c").exists());
}

#[test]
fn a_missing_clang_is_named() {
    let project = Project::new(&[("a.c", TARIFF)]);
    let run = project.finish(project.command().args(["check", "a.c"]).env("REACHLENS_CLANG", "/no/clang"));
    assert!(run.code == 2 && run.stderr.contains("install clang-19"), "{}", run.transcript());
}

#[test]
fn a_worker_is_held_to_its_memory_limit() {
    let run = Project::new(&[("a.c", ENDLESS)]).run("check a.c --all --memory-limit 1");
    assert!(run.transcript().contains("passed its memory limit of 1 MiB"), "{}", run.transcript());
}

#[test]
fn no_worker_and_no_file_outlives_a_killed_parent() {
    let project = Project::new(&[("a.c", ENDLESS)]);
    let mut check = project.command().args(["check", "a.c", "--timeout=600"]).spawn().unwrap();
    busy_worker(check.id());
    let workers = children(check.id());
    check.kill().unwrap();
    check.wait().unwrap();
    eventually("the workers to end", || (!workers.iter().copied().any(is_alive)).then_some(()));
    assert_eq!(project.temporary_folder().read_dir().unwrap().count(), 0);
}

#[test]
fn the_search_is_chosen_by_a_flag_or_by_the_project() {
    let source = "int f(int shallow, int deep) {
        int open = 0;
        if (shallow == 1111) open = 1;
        else if (deep == 2222) open = 1;
        if (open) return 1;
        return 0;
    }";
    let project = Project::new(&[("a.c", source), (".reachlens.toml", "search = 'dfs'")]);
    let says = |options, input| project.run(&format!("reach a.c:5 {options}")).stdout.contains(input);
    assert!(says("", "deep = 2222"));
    assert!(says("--search bfs", "shallow = 1111") && says("--search bfs-dfs", "shallow = 1111"));
    let refused = project.run("check a.c --search random");
    assert!(
        refused.code == 2 && refused.stderr.contains("portfolio, dfs, bfs, bfs-dfs"),
        "{}",
        refused.stderr
    );
}
