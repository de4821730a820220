//! A worker that dies changes no result, or else makes the command fail and leaves the old files.

use expect_test::expect;
use serde_json::json;

use crate::support::{ENDLESS, Project, TARIFF};

/// Its first branch keeps a worker busy, and its last is dead.
fn slow_with_a_finding() -> Project {
    let dead = "    if (a > 5 && b > a) { if (b < 3) return 2; }\n    return 0;";
    Project::new(&[("a.c", &ENDLESS.replace("    return 0;", dead))])
}

#[test]
fn a_finding_outlives_a_worker_that_is_killed_crashes_or_is_stopped() {
    let project = slow_with_a_finding();
    for signal in ["KILL", "ABRT", "STOP"] {
        let run = project.run_and_signal("check a.c --timeout=2.5 --jobs=1", &[signal]);
        assert!(run.code == 1 && run.stderr.is_empty(), "{signal}: {}", run.transcript());
    }
}

#[test]
fn a_second_death_costs_one_function_and_fails_the_check() {
    let project = Project::new(&[("a.c", &format!("{ENDLESS}{TARIFF}"))]);
    let run = project.run_and_signal("check a.c --format=json --timeout=600 --jobs=1", &["KILL"; 2]);
    let file = &run.json()["files"][0];
    assert_eq!(file["functions"][0]["branches"][0]["reason"]["kind"], "crash");
    assert_eq!(file["functions"][1]["branches"][2]["verdict"], "unreachable");
    assert_eq!((run.code, &file["failures"][0]["location"]["line"]), (2, &json!(1)));
    assert_eq!(project.temporary_folder().read_dir().unwrap().count(), 0);
}

#[test]
fn neither_the_summary_nor_sarif_says_that_all_went_well() {
    let project = Project::new(&[("a.c", ENDLESS)]);
    expect![[r#"
        error: a.c:1: `factor` was not analysed in full: the worker process died (signal: 9 (SIGKILL))
        1 file analysed only in part; 2 outcomes in 1 function: 2 unknown
        [exit 2]
    "#]]
    .assert_eq(&project.run_and_signal("check a.c --timeout=600", &["KILL"; 2]).transcript());

    let run = project.run_and_signal("check a.c --format=sarif --timeout=600", &["KILL"; 2]);
    let invocation = &run.json()["runs"][0]["invocations"][0];
    assert_eq!((run.code, &invocation["executionSuccessful"]), (2, &json!(false)));
    let said = invocation["toolExecutionNotifications"][0]["message"]["text"].as_str().unwrap();
    assert!(said.starts_with("`factor` was not analysed in full"), "{said}");
}

#[test]
fn old_tests_and_reports_are_kept() {
    let project = Project::new(&[("a.c", ENDLESS)]);
    assert_eq!(project.run("tests a.c -o t.c --report r.json --timeout 0.2").code, 0);
    let before = (project.read("t.c"), project.read("r.json"));
    let run = project.run_and_signal("tests a.c -o t.c --report r.json --timeout=600", &["KILL"; 2]);
    assert!(run.code == 2 && run.stderr.contains("nothing was written"), "{}", run.transcript());
    assert_eq!((project.read("t.c"), project.read("r.json")), before);
}

#[test]
fn the_other_commands_fail_too() {
    let paths = json!({"function": {"name": "factor", "paths": [{"tag": "t", "outcomes": [{"line": 2}]}]}});
    let project = Project::new(&[("a.c", ENDLESS), ("paths.json", &paths.to_string())]);
    for command in ["reach a.c:2", "graph a.c", "trace -c paths.json -i a.c -o out.json"] {
        let run = project.run_and_signal(&format!("{command} --timeout=600"), &["KILL"; 2]);
        assert!(run.code == 2 && run.stderr.contains("not analysed in full"), "{}", run.transcript());
    }
    assert!(!project.root().join("out.json").exists());
}
