//! How busy the machine is decides no answer.

use std::process::Stdio;
use std::time::Duration;

use crate::support::{ENDLESS, Project, busy_worker, is_alive, processor_time, signal};

/// No budget settles these functions, and what is found in them depends on where the search is cut off.
const UNSETTLED: &str = "\
static unsigned mix(unsigned h, unsigned char c) { return (h ^ c) * 16777619u; }
static int classify(const unsigned char *text, int length) {
    unsigned h = 2166136261u;
    for (int i = 0; i < length; i++) h = mix(h, text[i]);
    if ((h & 0xff) == 0x17) return 1;
    if ((h & 0xfff) == 0x2a3) return 2;
    if ((h & 0xffff) == 0xbeef) return 3;
    if (h == 0x12345678 && h * h == 7) return 4;
    return 0;
}
static int product(unsigned long a, unsigned long b) {
    if (a > 1 && b > 1 && (unsigned __int128)a * b == 0xD3A5F1C97B2E8465) return 1;
    return 0;
}
int start(const unsigned char *text, int length, unsigned long a, unsigned long b) {
    if (classify(text, length) == 3) return product(a, b);
    return product(b, a + length);
}
";

#[test]
fn repeatable_runs_write_the_same_bytes_with_any_number_of_jobs() {
    let project = Project::new(&[("a.c", UNSETTLED)]);
    let written = |options: &str| {
        let run =
            project.run(&format!("tests a.c -o t.c --report r.json --timeout 0.3 --entry start {options}"));
        assert_eq!(run.code, 0, "{}", run.transcript());
        (project.read("t.c"), project.read("r.json"))
    };
    let first = written("--repeatable -j1");
    assert!(first.1.contains(r#""verdict":"unknown""#), "the budget must decide where the search ends");
    assert_eq!(first, written("--repeatable -j3"));
    project.write(".reachlens.toml", "repeatable = true");
    assert_eq!(first, written("-j2"));
}

#[test]
fn a_repeatable_answer_does_not_depend_on_earlier_questions() {
    let project = Project::new(&[("a.c", UNSETTLED)]);
    let functions = |options: &str| {
        let run = project
            .run(&format!("check a.c --format json --repeatable --timeout 0.3 --entry start -j1 {options}"));
        let all = run.json()["files"][0]["functions"].as_array().unwrap().clone();
        all.into_iter().find(|function| function["name"] == "product").unwrap()["branches"].clone()
    };
    let inputs = |branches: serde_json::Value| -> Vec<_> {
        branches.as_array().unwrap().iter().map(|it| (it["verdict"].clone(), it["witness"].clone())).collect()
    };
    assert_eq!(inputs(functions("")), inputs(functions("--function product")));
}

#[test]
fn a_worker_that_waits_for_the_processor_keeps_its_time() {
    let project = Project::new(&[("a.c", ENDLESS)]);
    let arguments = ["check", "a.c", "--timeout=3", "--jobs=1"];
    let mut check = project.command().args(arguments).stdout(Stdio::null()).spawn().unwrap();
    let worker = busy_worker(check.id());
    signal("STOP", worker);
    std::thread::sleep(Duration::from_secs(3));
    signal("CONT", worker);
    let mut hundredths = 0;
    while is_alive(worker) {
        hundredths = hundredths.max(processor_time(worker));
        std::thread::sleep(Duration::from_millis(20));
    }
    assert!(check.wait().unwrap().success());
    assert!(hundredths > 220, "it stopped after {hundredths} hundredths of a second");
}
