//! The tests of confirmed bugs, against the real sanitizers.

use std::collections::BTreeMap;

use serde_json::Value;

use super::build;
use crate::support::{Project, items};

const KINDS: &str = include_str!("../../fixtures/bugs/kinds.c");
const LIBRARY: &str = include_str!("../../fixtures/bugs/library.c");

const PROGRAM: &str = "\
#include <stdlib.h>
#include <string.h>
int main(int argc, char **argv) {
    char name[4];
    if (argc < 2) return 2;
    /* the check */
    strcpy(name, argv[1]);
    for (int i = 0; i < 2; i++)
        if (!strdup(name)) return 6;
    return 5;
}
";

const SANITIZED: &str = "-fsanitize=address,undefined";

/// Writes `bugs.c` and runs it, and returns the report on the file. Each reported bug has a test, which fails.
fn shown(project: &Project, options: &str) -> Value {
    let budget = "--scope public --repeatable --timeout 2 --public-timeout 10";
    let run =
        project.run(&format!("tests a.c -o t.c --bugs bugs.c --report r.json --run {budget} {options}"));
    assert_eq!(run.code, 0, "{}", run.transcript());
    let file = serde_json::from_str::<Value>(&project.read("r.json")).unwrap()["files"][0].take();
    let count = bugs(&file).count();
    let outcome = format!("{count} of {count} test");
    assert!(run.stderr.lines().last().unwrap().starts_with(&outcome), "{}", run.transcript());
    assert!(items(&file["bugRun"]).iter().all(|test| test["passed"] == false), "{:#}", file["bugRun"]);
    file
}

fn bugs(file: &Value) -> impl Iterator<Item = &Value> {
    items(&file["findings"]).iter().filter(|it| it.get("bug").is_some() && it.get("ignored").is_none())
}

/// What a sanitizer says of each kind of fault.
fn complaints(fault: &str) -> &[&str] {
    match fault {
        "out-of-bounds" => &["buffer-overflow", "out of bounds"],
        "overflow" => &["signed integer overflow"],
        "division-by-zero" => &["division by zero"],
        "shift" => &["shift"],
        "conversion" => &["outside the range"],
        "null-dereference" => &["null pointer"],
        "leak" => &["detected memory leaks"],
        "use-after-free" => &["heap-use-after-free"],
        "double-free" => &["double-free"],
        "invalid-free" => &["bad-free"],
        "use-after-scope" => &["stack-use-after-scope"],
        "read-only" => &["caused by a WRITE"],
        "overlap" => &["param-overlap"],
        "uninitialised" => &["use-of-uninitialized-value"],
        "assertion" => &["Assertion `"],
        other => panic!("no sanitizer sees `{other}`"),
    }
}

/// The bugs are those that the source marks, and each test fails because of its own.
fn assert_each_marked_bug_fails(source: &str, file: &Value) {
    let marker = |(line, number): (&str, u64)| Some((number, line.split_once("// bug: ")?.1.to_owned()));
    let marked: BTreeMap<_, _> = source.lines().zip(1..).filter_map(marker).collect();
    let reported =
        bugs(file).map(|bug| (bug["line"].as_u64().unwrap(), bug["fault"].as_str().unwrap().into()));
    assert_eq!(reported.collect::<BTreeMap<_, String>>(), marked);
    for (line, fault) in marked {
        let is_its = |test: &&Value| test["name"].as_str().unwrap().contains(&format!("_line_{line}_"));
        let output = items(&file["bugRun"]).iter().find(is_its).unwrap()["output"].as_str().unwrap();
        assert!(complaints(&fault).iter().any(|words| output.contains(words)), "line {line}: {output}");
    }
}

/// Builds `bugs.c` as a user would, and returns the names of the tests that fail.
fn failing(project: &Project, compiler: &str, flags: &[&str]) -> Vec<String> {
    let mut built = build(project, compiler, &[flags, &["bugs.c"]].concat()).unwrap();
    let tap = project.finish(built.env("ASAN_OPTIONS", "symbolize=0")).stdout;
    assert!(tap.contains("ok 1 - bug_"), "{tap}");
    let failed = tap.lines().filter(|line| line.starts_with("not ok"));
    failed.map(|line| line.rsplit(' ').next().unwrap().into()).collect()
}

#[test]
fn a_bug_of_each_kind_fails_under_the_sanitizers_until_it_is_mended() {
    let project = Project::new(&[("a.c", KINDS)]);
    let file = shown(&project, "");
    assert_each_marked_bug_fails(KINDS, &file);

    let strict = [SANITIZED, "-Wall", "-Wextra", "-Werror", "-Wno-sometimes-uninitialized"];
    assert_eq!(failing(&project, "clang-19", &strict).len(), bugs(&file).count() - 1);
    assert!(project.read("bugs.c").contains("Only MemorySanitizer sees this"));
    for (compiler, sanitizer) in
        [("clang-19", SANITIZED), ("clang-19", "-fsanitize=memory"), ("gcc", SANITIZED)]
    {
        assert_eq!(failing(&project, compiler, &[sanitizer, "-DMENDED"]), [""; 0], "{compiler} {sanitizer}");
    }
}

#[test]
fn each_bug_of_a_library_fails_under_the_sanitizers() {
    assert_each_marked_bug_fails(LIBRARY, &shown(&Project::new(&[("a.c", LIBRARY)]), ""));
}

#[test]
fn a_programs_bug_has_its_command_line_and_any_exit_mends_it() {
    let project = Project::new(&[("a.c", PROGRAM)]);
    shown(&project, "--framework cmocka");
    shown(&project, "");
    assert!(project.read("bugs.c").contains("rlt_command_line(\"./a\", "));
    let (overflow, leak) = ("bug_main_line_7_access_out_of_bounds", "bug_main_line_9_leak");
    assert_eq!(failing(&project, "clang-19", &[SANITIZED]), [overflow, leak]);

    let checked = PROGRAM.replace("/* the check */", "if (strlen(argv[1]) > 3) exit(1);");
    project.write("a.c", &checked);
    assert_eq!(failing(&project, "clang-19", &[SANITIZED]), [leak]);
    project.write("a.c", checked.replace("strdup(name)", "name[0]"));
    assert_eq!(failing(&project, "clang-19", &[SANITIZED]), [""; 0]);
}

#[test]
fn a_silenced_bug_and_a_callers_mistake_get_no_test() {
    let source = "\
int quotient(int a, int b) { return a / b; }
int third(const char *text) {
    // reachlens: ignore it is always padded
    return text[0] ? 0 : text[2];
}
";
    let project = Project::new(&[("a.c", source)]);
    let file = shown(&project, "");
    assert_eq!(file["findings"][0]["ignored"], "it is always padded");
    assert!(!project.read("bugs.c").contains("RLT_TEST bug_"));
}
