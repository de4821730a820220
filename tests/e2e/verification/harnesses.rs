//! Harnesses for SV-COMP, CBMC, LLBMC and KLEE.

use expect_test::expect;
use serde_json::Value;

use super::project_of;
use crate::support::{Project, items};

/// The verdict of each assertion of the function, with its line.
fn assertions(fixture: &str, line: u32, entry: &str) -> String {
    let run =
        project_of(fixture).run(&format!("reach a.c:{line} --fault assertion --entry {entry} --format json"));
    let answer =
        |it: &Value| format!("{} {}", it["operation"]["location"]["line"], it["verdict"].as_str().unwrap());
    Vec::from_iter(items(&run.json()["files"][0]["functions"][0]["faults"]).iter().map(answer)).join(", ")
}

#[test]
fn assertions_are_proved_under_the_assumptions_or_broken() {
    assert_eq!(assertions("cbmc.c", 1, "harness"), "5 safe, 6 safe, 7 fails");
    assert_eq!(assertions("llbmc.c", 3, "__llbmc_main"), "6 safe, 7 fails");
    assert_eq!(assertions("klee.c", 5, "main"), "11 safe, 12 fails");
}

#[test]
fn check_reports_each_failure_that_a_harness_gets_to() {
    let with_parameter = "void harness(int x) {\n    __CPROVER_assume(x > 3);\n    __CPROVER_assert(x != 2 && x != 40, \"\");\n}\n";
    let projects = ["sv_comp.c", "cbmc.c", "llbmc.c", "klee.c"].map(project_of);
    let mut found = String::new();
    for project in projects.into_iter().chain([Project::new(&[("a.c", with_parameter)])]) {
        let report = project.run("check a.c --scope public --repeatable --timeout 1 --format json").json();
        for finding in items(&report["files"][0]["findings"]).iter().filter(|it| it["severity"] == "warning")
        {
            let conditions = &finding["bug"]["scenario"]["conditions"];
            found +=
                &format!("{} {} {} {conditions}\n", finding["line"], finding["code"], finding["message"]);
        }
    }
    expect![[r#"
        16 "confirmed-bug" "a failed assertion for `./a`" ["__VERIFIER_nondet_uint() returns 37"]
        7 "confirmed-bug" "a failed assertion for `harness();`" ["__VERIFIER_nondet_ulong() returns 0x10000000000","nondet_int() returns 7"]
        7 "confirmed-bug" "a failed assertion for `__llbmc_main();`" ["__llbmc_nondef_unsigned_char() returns 200"]
        12 "confirmed-bug" "a failed assertion for `./a`" ["klee_range() returns 9","klee_int() returns 1","klee_make_symbolic() writes ((uint8_t *)word)[1] = 0x6B","klee_make_symbolic() writes ((uint32_t *)key)[0] = 4711"]
        3 "confirmed-bug" "a failed assertion for `harness(40);`" []
    "#]].assert_eq(&found);
}

#[test]
fn a_nondet_call_writes_nothing_and_a_proof_names_its_assumption() {
    let run = project_of("sv_comp.c").run("check a.c --all --function main");
    expect![[r#"
        a.c:14:9: `level != 3` true: unreachable: `level != 3` cannot hold: `level` is 3 here
        a.c:14:9: `level != 3` false: reachable with __VERIFIER_nondet_uint() returns 0
        a.c:15:9: `n > 200` true: unreachable: `n > 200` cannot hold: the assumption held at line 13
        a.c:15:9: `n > 200` false: reachable with __VERIFIER_nondet_uint() returns 0

        no findings; 4 outcomes in 1 function: 2 reachable, 2 unreachable
        [exit 0]
    "#]]
    .assert_eq(&run.transcript());
}

#[test]
fn an_assumption_does_not_reach_back() {
    let source = "int f(int a) {\n    int seen = 0;\n    if (a == 5) seen = 1;\n    __VERIFIER_assume(a != 5);\n    return seen;\n}\n";
    let report =
        Project::new(&[("a.c", source)]).run("check a.c --format json --repeatable --timeout 0.3").json();
    let branch = &report["files"][0]["functions"][0]["branches"][0];
    assert_eq!(branch["verdict"], "reachable");
    assert_eq!(branch["untestedReason"], "each run that was found goes on to break the assumption at line 4");
}

#[test]
fn a_function_that_the_program_defines_keeps_its_meaning() {
    let source = "int errors;\nvoid reach_error(void) { errors++; }\nvoid klee_assume(int holds) {}\n\
        int f(int a) { klee_assume(a > 0); if (a < 0) reach_error(); if (a == -4) return 1; return 0; }\n";
    let run = Project::new(&[("a.c", source)]).run("check a.c");
    assert_eq!(run.stdout, "no findings; 4 outcomes in 3 functions: 4 reachable\n");
}

#[test]
fn generated_tests_pass_natively() {
    for fixture in ["sv_comp.c", "cbmc.c", "llbmc.c", "klee.c"] {
        for scope in ["function", "public"].into_iter().take(if fixture == "klee.c" { 2 } else { 1 }) {
            let run = project_of(fixture)
                .run(&format!("tests a.c -o t.c --run --scope {scope} --repeatable --timeout 0.5"));
            assert!(run.code == 0 && !run.stdout.contains("of 0 tests"), "{fixture}: {}", run.transcript());
        }
    }
}
