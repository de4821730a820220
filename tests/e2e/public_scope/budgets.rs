//! The public scope under `--repeatable` and `--total`, with the store, and when a worker dies.

use std::fs::File;
use std::process::Stdio;

use serde_json::Value;
use tempfile::TempDir;

use super::{COUNTER, branch_on, run_exactly};
use crate::support::{ENDLESS, Project, children, eventually, is_alive, items, processor_time, signal};

#[test]
fn repeatable_scenarios_are_the_same_with_any_number_of_jobs_and_any_store() {
    let (project, store) =
        (Project::new(&[("a.c", &format!("{COUNTER}{ENDLESS}"))]), TempDir::new().unwrap());
    let written = |options: &str| {
        let command =
            "tests a.c -o t.c --report r.json --scope public --repeatable --timeout 0.1 --public-timeout 1";
        let run = project.run(&format!("{command} {options}"));
        assert_eq!(run.code, 0, "{}", run.transcript());
        (project.read("t.c"), project.read("r.json"))
    };
    let first = written("-j1");
    assert!(
        first.1.contains(r#""public":{"verdict":"unknown""#),
        "the budget must decide where the search ends"
    );
    let stored = format!("-j3 --cache-dir {}", store.path().display());
    assert_eq!(first, written(&stored));
    assert_eq!(first, written(&stored));
}

#[test]
fn a_stored_answer_needs_no_search_and_is_not_used_after_an_edit() {
    let (project, store) = (Project::new(&[("a.c", COUNTER)]), TempDir::new().unwrap());
    let check = || {
        let mut command = project.command();
        command.args([
            "check",
            "a.c",
            "--scope=public",
            "--format=json",
            "--public-timeout=10",
            "--cache-dir",
        ]);
        let run = project.finish(command.arg(store.path()).env("REACHLENS_LOG", "host=debug"));
        (run.json()["files"][0].clone(), run.stderr.contains("a public round begins"))
    };
    let (first, has_searched) = check();
    assert!(has_searched);
    assert_eq!(check(), (first, false));
    project.write("a.c", COUNTER.replace("used == 2", "used == 6"));
    assert_eq!(branch_on(&check().0, 8)["public"]["verdict"], "reachable");
}

/// Without the limit, it would take days.
#[test]
fn a_total_ends_a_command_in_either_scope() {
    let project = Project::new(&[("a.c", ENDLESS), ("b.c", ENDLESS)]);
    for scope in ["", "--scope function", "--scope public"] {
        let run =
            run_exactly(&project, &format!("check a.c b.c --format json --timeout 100000 --total 4 {scope}"));
        for file in items(&run.json()["files"]) {
            // A busy machine may not even compile them in time.
            if file["errors"].is_null() {
                assert_eq!(branch_on(file, 2)["verdict"], "unknown", "{file}");
            } else {
                assert!(file["errors"].to_string().contains("--total"), "{file}");
            }
        }
    }
}

#[test]
fn a_lost_search_is_an_error_and_keeps_the_functions_verdicts() {
    let project = Project::new(&[("a.c", &format!("{ENDLESS}{COUNTER}"))]);
    let command = "check a.c --scope=public --format=json --timeout=0.2 --public-timeout=6000 --jobs=1";
    let report = File::create(project.root().join("report.json")).unwrap();
    let mut check =
        project.command().args(command.split(' ')).stdout(report).stderr(Stdio::null()).spawn().unwrap();
    // The loss of the prover does not end the search, so it takes two kills or four.
    let status = eventually("the check to end", || {
        if let Some(busy) = children(check.id()).into_iter().find(|&child| processor_time(child) > 100) {
            signal("KILL", busy);
            eventually("the worker to end", || (!is_alive(busy)).then_some(()));
        }
        check.try_wait().unwrap()
    });
    assert_eq!(status.code(), Some(2));
    let report: Value = serde_json::from_str(&project.read("report.json")).unwrap();
    let file = &report["files"][0];
    assert!(file["failures"].to_string().contains("the public scope was not analysed in full"), "{file}");
    assert_eq!(branch_on(file, 13)["verdict"], "unreachable");
}
