use expect_test::expect;
use serde_json::Value;

use crate::support::{Project, eventually, is_alive, items, signal};

const MACROS: &str = "\
#include <stdlib.h>
#define BETWEEN(x, a, b) ((x) >= (a) && (x) <= (b))
static int clamp(int x) {
    if (BETWEEN(x, LOW, 9)) return x;
    if (x == 5) return 0;
    switch (x) { case 10: exit(3); case 11: abort(); }
    return -1;
}
";

#[test]
fn a_run_reports_what_was_really_taken() {
    for framework in ["tap", "cmocka"] {
        let project = Project::new(&[("src/a.c", MACROS)]);
        let run = project.run(&format!(
            "tests src/../src/a.c -o t.c --run --report r.json --framework {framework} -- -DLOW=1 -c"
        ));
        expect![[r#"
            wrote 4 tests to t.c: they take 8 of 9 outcomes; the rest: 1 unreachable
            4 of 4 tests passed under the sanitizers, and really took 8 of 9 outcomes
            [exit 0]
        "#]]
        .assert_eq(&run.transcript());
        let report: Value = serde_json::from_str(&project.read("r.json")).unwrap();
        let file = &report["files"][0];
        assert!(items(&file["run"]).iter().all(|test| test["passed"] == true));
        assert!(
            items(&file["functions"][0]["branches"]).iter().all(|branch| branch["taken"] == branch["tested"])
        );
        assert_eq!(project.temporary_folder().read_dir().unwrap().count(), 0);
    }
}

#[test]
fn a_function_that_llvm_cov_puts_in_a_header_is_not_called_missed() {
    let header = "#define DEFINE_SIGN(name) int name(int x) { if (x < 0) return -1; return 1; }\n";
    let project = Project::new(&[("sign.h", header), ("a.c", "#include \"sign.h\"\nDEFINE_SIGN(sign)\n")]);
    let run = project.run("tests a.c -o t.c --run --report r.json");
    assert_eq!(run.code, 0, "{}", run.transcript());
    let report: Value = serde_json::from_str(&project.read("r.json")).unwrap();
    let branches = items(&report["files"][0]["functions"][0]["branches"]);
    assert!(branches.len() == 2 && branches.iter().all(|it| it["tested"] == true && it["taken"].is_null()));
}

/// The analysis does not see what stands under `#ifdef RLT_SECONDS`, which only a test file defines.
fn natively(statement: &str) -> String {
    format!(
        "int f(int x) {{\n#ifdef RLT_SECONDS\n    {statement}\n#endif\n    if (x == 1) return 1;\n    return 0;\n}}\n"
    )
}

#[test]
fn a_run_that_differs_from_the_analysis_says_so() {
    let project = Project::new(&[("a.c", &natively("x = 0;"))]);
    expect![[r#"
        wrote 2 tests to t.c: they take 2 of 2 outcomes
        test_f_line_5_true failed
            f(x) is 0, not 1
        a.c:5:9: no test really took `x == 1` true
        1 of 2 tests passed under the sanitizers, and really took 1 of 2 outcomes
        [exit 1]
    "#]]
    .assert_eq(&project.run("tests a.c -o t.c --run").transcript());

    project.write("a.c", natively("undeclared;"));
    let run = project.run("tests a.c -o t.c --run");
    assert!(run.code == 2 && run.stderr.contains("the tests do not build"), "{}", run.transcript());
}

#[test]
fn a_run_that_is_stopped_leaves_nothing_behind() {
    // It ignores the alarm that would end it.
    let project = Project::new(&[("a.c", &natively("rlt_alarm(0); for (;;) rlt_close(-1);"))]);
    let run = project.run("tests a.c -o t.c --run --run-timeout 0.001");
    assert!(run.code == 2 && run.stderr.contains("took over 0.001 s"), "{}", run.transcript());

    let mut command = project.command();
    command.args(["tests", "a.c", "-o", "t.c", "--run"]).stderr(std::process::Stdio::null());
    let mut parent = command.spawn().unwrap();
    let tests = eventually("the runner and its test", || {
        let processes = std::fs::read_dir("/proc").unwrap().flatten();
        let ours = processes.filter(|process| {
            process.path().join("exe").read_link().is_ok_and(|path| path.starts_with(project.root()))
        });
        let ids: Vec<u32> = ours.filter_map(|process| process.file_name().to_str()?.parse().ok()).collect();
        (ids.len() == 2).then_some(ids)
    });
    signal("INT", parent.id());
    assert_eq!(parent.wait().unwrap().code(), Some(2));
    eventually("all to be gone", || {
        let is_empty = project.temporary_folder().read_dir().unwrap().count() == 0;
        (is_empty && !tests.iter().copied().any(is_alive)).then_some(())
    });
}
