//! The bugs that `check` reports unasked.

use std::collections::BTreeSet;

use expect_test::expect;
use serde_json::Value;

use super::run_exactly;
use crate::support::{Project, items};

const TAG: &str = "\
#include <stddef.h>
int tag(const unsigned char *data, size_t size) {
    if (size < 2 || data[0] != 0x30) return -1;
    return data[2];
}
int ratio(int a, int b) { return a / b; }
";

fn findings(project: &Project, arguments: &str) -> Vec<Value> {
    let run = run_exactly(project, &format!("check --format json --repeatable {arguments}"));
    assert!(run.code < 2, "{}", run.transcript());
    items(&run.json()["files"]).iter().flat_map(|file| items(&file["findings"])).cloned().collect()
}

/// Each line with a `// bug: KIND` marker must have that bug, and no other line may have one.
fn judge(source: &str) {
    let marker = |(line, number): (&str, u64)| Some((number, line.split_once("// bug: ")?.1.to_owned()));
    let marked: BTreeSet<_> = source.lines().zip(1..).filter_map(marker).collect();
    let all = findings(&Project::new(&[("a.c", source)]), "a.c");
    let bugs: Vec<_> = all.iter().filter(|finding| finding["fault"].is_string()).collect();
    let place = |bug: &&Value| (bug["line"].as_u64().unwrap(), bug["fault"].as_str().unwrap().to_owned());
    let messages: Vec<_> = bugs.iter().map(|bug| format!("{}: {}", bug["line"], bug["message"])).collect();
    assert_eq!(bugs.iter().map(place).collect::<BTreeSet<_>>(), marked, "{messages:#?}");
    assert_eq!(bugs.len(), marked.len(), "{messages:#?}");
}

#[test]
fn the_bugs_of_a_library_are_reported_once_each() {
    judge(include_str!("../../fixtures/bugs/library.c"));
}

#[test]
fn bugs_that_need_objects_and_failures_are_reported() {
    judge(include_str!("../../fixtures/bugs/objects.c"));
}

#[test]
fn a_member_array_has_its_size_in_the_callers_struct_too() {
    judge(
        "#include <string.h>
struct label { char text[8]; int width; };
void set_label(struct label *label, const char *text) {
    if (strlen(text) <= sizeof label->text) strcpy(label->text, text); // bug: out-of-bounds
}
",
    );
}

#[test]
fn bugs_that_no_branch_leads_to_are_reported() {
    judge(include_str!("../../fixtures/bugs/stages.c"));
}

#[test]
fn the_bugs_of_a_program_are_reported() {
    judge(include_str!("../../fixtures/bugs/program.c"));
}

#[test]
fn a_callers_mistakes_are_no_findings() {
    judge(include_str!("../../fixtures/bugs/trusting.c"));
}

#[test]
fn a_bug_comes_with_its_scenario_and_its_steps() {
    let run = run_exactly(&Project::new(&[("a.c", TAG)]), "check a.c --repeatable");
    expect![[r#"
        warning[confirmed-bug]: a read out of bounds for `unsigned char data[2] = {0x30, 0x00}; tag(data, sizeof data);`
         --> a.c:4:12
          |
        4 |     return data[2];
          |            ^^^^
          |
          = note: it reads 1 byte at offset 2 of an object of 2 bytes
          = scenario: unsigned char data[2] = {0x30, 0x00};
                      tag(data, sizeof data);
          = last steps: line 2: tag(data = data, size = 2)
                        line 3: `size < 2` was false (size = 2)
                        line 3: `data[0] != 0x30` was false

        from `tag` and `ratio`: a caller takes 4 outcomes
        1 warning; 4 outcomes in 2 functions: 4 reachable
        [exit 1]
    "#]].assert_eq(&run.transcript());
}

#[test]
fn a_callers_mistake_is_a_hint_on_request() {
    let project = Project::new(&[("a.c", TAG)]);
    let run = run_exactly(&project, "check a.c --repeatable --function ratio --caller-mistakes");
    expect![[r#"
        hint[caller-mistake]: division by zero for `ratio(0, 0);`
         --> a.c:6:36
          |
        6 | int ratio(int a, int b) { return a / b; }
          |                                    ^
          |
          = note: this is no finding, since it needs a number that the code trusts its caller for
          = scenario: ratio(0, 0);
          = last steps: line 6: ratio(a = 0, b = 0)

        1 hint; 0 outcomes in 1 function
        [exit 0]
    "#]]
    .assert_eq(&run.transcript());
}

#[test]
fn a_comment_silences_a_bug() {
    let source = TAG.replace("data[2];", "data[2]; // reachlens: ignore frames are padded");
    let project = Project::new(&[("a.c", &source)]);
    assert_eq!(findings(&project, "a.c")[0]["ignored"], "frames are padded");
    assert_eq!(run_exactly(&project, "check a.c").code, 0);
}

#[test]
fn a_certain_fault_keeps_its_code_and_gains_the_scenario() {
    let source =
        "int sum(void) { int a[4] = {0}, s = 0; for (int i = 0; i <= 4; i++) s += a[i]; return s; }\n";
    let [only] = &findings(&Project::new(&[("a.c", source)]), "a.c")[..] else { panic!("not one finding") };
    assert_eq!((&only["code"], &only["fault"]), (&"certain-fault".into(), &"out-of-bounds".into()));
    assert_eq!(only["bug"]["scenario"]["summary"], "sum();");
}

#[test]
fn a_fault_in_a_file_that_others_call_is_reported_once() {
    let caller = |name: &str| {
        format!(
            "int tag(const unsigned char *, unsigned long);\nint {name}(const unsigned char *data, unsigned long size) {{ return tag(data, size); }}\n"
        )
    };
    let (a, b) = (caller("a"), caller("b"));
    let project = Project::new(&[("compile_flags.txt", ""), ("a.c", &a), ("b.c", &b), ("tag.c", TAG)]);
    let [only] = &findings(&project, ".")[..] else { panic!("not one finding") };
    assert_eq!((&only["function"], &only["bug"]["location"]["line"]), (&"a".into(), &4.into()));
}

#[test]
fn a_stored_bug_is_reported_until_it_is_mended() {
    let project = Project::new(&[("a.c", TAG)]);
    let check = || {
        let mut command = project.command();
        project.finish(command.env_remove("REACHLENS_NO_CACHE").args([
            "check",
            "a.c",
            "--cache-dir",
            "cache",
        ]))
    };
    let first = check();
    assert_eq!(first.code, 1);
    assert_eq!(check().transcript(), first.transcript());
    project.write("a.c", TAG.replace("size < 2", "size < 3"));
    assert_eq!(check().code, 0);
}
