//! What each command says of the public scope.

use expect_test::expect;
use serde_json::{Value, json};

use super::{COUNTER, branch_on, checked, run_exactly, run_public};
use crate::support::{Project, items};

#[test]
fn the_public_answer_stands_beside_the_functions_own() {
    let project = Project::new(&[("a.c", COUNTER)]);
    let file = checked(&project, "a.c");
    assert_eq!(file["roots"], json!(["push", "pop"]));
    let verdicts = |line| {
        let branch = branch_on(&file, line);
        json!([
            branch["verdict"],
            branch["public"]["verdict"],
            branch["public"]["alone"],
            branch["public"]["tested"]
        ])
    };
    assert_eq!(verdicts(4), json!(["reachable", "reachable", null, true]));
    assert_eq!(verdicts(8), json!(["reachable", "unreachable", null, false]));
    assert_eq!(verdicts(9), json!(["unreachable", "unreachable", true, false]));
    assert!(branch_on(&file, 8)["public"]["proof"]["summary"].as_str().unwrap().contains("used"));
}

#[test]
fn a_plain_check_only_adds_to_the_function_scope() {
    let project = Project::new(&[("a.c", COUNTER)]);
    let check = |options| run_exactly(&project, &format!("check a.c --format json --repeatable {options}"));
    let (both, alone) = (check(""), check("--scope function"));
    assert_eq!(both.code, alone.code);
    let mut file = both.json()["files"][0].clone();
    assert!(file.as_object_mut().unwrap().remove("roots").is_some());
    file["findings"].as_array_mut().unwrap().retain(|finding| finding["code"] != "unreachable-from-roots");
    for function in file["functions"].as_array_mut().unwrap() {
        for branch in function["branches"].as_array_mut().unwrap() {
            assert!(branch.as_object_mut().unwrap().remove("public").is_some());
        }
    }
    assert_eq!(file, alone.json()["files"][0]);
}

#[test]
fn what_is_dead_only_for_callers_is_one_hint_and_no_failure() {
    let source = "\
static int mode;
static int half(int n) { if (n > 100) return 50; return n / 2; }
int small(int n) { return half(n & 15); }
void toggle(void) { mode = !mode; }
int check(void) {
    if (mode == 7) return 1;
    // reachlens: ignore a later version has more modes
    if (mode == 8) return 2;
    return 0;
}
";
    let project = Project::new(&[("a.c", source)]);
    expect![[r#"
        hint[unreachable-from-callers]: `n > 100` is never true for the calls in this file
         --> a.c:2:30
          |
        2 | static int half(int n) { if (n > 100) return 50; return n / 2; }
          |            ----              ^^^^^^^
          |            |
          |            assumed: only the calls in this file give `half` its arguments
          |
          = note: `n` is in 0..15 here

        a.c:6:9: hint[unreachable-from-roots]: `mode == 7` is never true for calls of `small`, `toggle` and `check`

        from `small`, `toggle` and `check`: a caller takes 3 outcomes, only a made-up state takes 3
        2 hints, 1 ignored; 6 outcomes in 4 functions: 6 reachable
        [exit 0]
    "#]].assert_eq(&run_public(&project, "check a.c").transcript());
    let sarif = run_public(&project, "check a.c --format sarif").json();
    let result = &sarif["runs"][0]["results"][1];
    assert_eq!((&result["ruleId"], &result["level"]), (&json!("unreachable-from-roots"), &json!("note")));
    assert_eq!(sarif["runs"][0]["artifacts"][0]["properties"]["roots"], json!(["small", "toggle", "check"]));
}

#[test]
fn many_hints_do_not_flood_the_terminal() {
    let checks: String = (2..12).map(|mode| format!("    if (mode == {mode}) return {mode};\n")).collect();
    let source = format!("static int mode;\nint step(void) {{\n{checks}    return mode = !mode;\n}}\n");
    let project = Project::new(&[("a.c", &source)]);
    let hints =
        |options| run_public(&project, &format!("check a.c {options}")).stdout.matches("hint[").count();
    assert_eq!((hints(""), hints("--all")), (5, 10));
}

#[test]
fn reach_gives_a_scenario_or_a_proof_and_names_the_roots() {
    let project = Project::new(&[("a.c", COUNTER)]);
    let runs = [
        project.run("reach a.c:4"),
        run_public(&project, "reach a.c:4"),
        run_public(&project, "reach a.c:8"),
    ];
    expect![[r#"
        note: these inputs may be made up; --scope public asks how a caller gets there
        reachable: `used == 2` true
         --> a.c:4:9
          |
        4 |     if (used == 2) return -1;
          |         ^^^^^^^^^
          |
          = call: push
          = inputs: used = 2
        [exit 0]
        reachable: `used == 2` true
         --> a.c:4:9
          |
        4 |     if (used == 2) return -1;
          |         ^^^^^^^^^
          |
          = roots: push, pop
          = scenario: for (int i = 0; i < 3; i++) push();
        [exit 0]
        unreachable: `used > 5` true
         --> a.c:8:9
          |
        1 | static unsigned used;
          |                 ---- `used` stays in 0..5 (it is written only at lines 5 and 10)
        ...
        8 |     if (used > 5) return -2;
          |         ^^^^^^^^
          |
          = roots: push, pop
          = proof: `used > 5` cannot hold in runs from `pop` and `push`: `used` stays in 0..5 (it is written only at lines 5 and 10)
          = note: assumed: after the program starts, callers call only `pop` and `push`
          = note: the function alone takes it with used = 6
        [exit 0]
    "#]].assert_eq(&runs.map(|run| run.transcript()).concat());
    let report = run_public(&project, "reach a.c:4 --trace --format json").json();
    let steps = items(&branch_on(&report["files"][0], 4)["public"]["trace"]["steps"]);
    assert_eq!(steps.iter().filter(|step| step["kind"] == "call" && step["function"] == "push").count(), 3);
}

#[test]
fn public_tests_take_what_the_report_and_the_page_say() {
    let project = Project::new(&[("a.c", COUNTER)]);
    let run = run_public(&project, "tests a.c -o t.c --report r.json --html r.html --run");
    assert_eq!(run.code, 0, "{}", run.transcript());
    let report: Value = serde_json::from_str(&project.read("r.json")).unwrap();
    let (taken, dead) = (branch_on(&report["files"][0], 4), branch_on(&report["files"][0], 8));
    assert_eq!(
        json!([taken["public"]["taken"], dead["public"]["taken"], taken["taken"]]),
        json!([true, false, null])
    );
    let (test, page) = (taken["public"]["test"].as_str().unwrap(), project.read("r.html"));
    assert!(project.read("t.c").contains(test) && page.contains(&format!("href=\"#{test}\"")));
    assert!(page.contains("1 only from a made-up state"));
}

#[test]
fn a_call_that_breaks_a_precondition_is_no_internal_error() {
    let source = "\
// reachlens: requires n < 10
static int inner(int n) {
    if (n == 20) return 1;
    return 0;
}
int outer(void) { return inner(20); }
";
    let file = checked(&Project::new(&[("a.c", source)]), "a.c --public-timeout 2");
    assert!(items(&file["findings"]).iter().all(|finding| finding["severity"] != "error"), "{file}");
}
