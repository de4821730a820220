//! `--unwind`

use expect_test::expect;
use serde_json::{Value, json};

use super::project_of;
use crate::support::Project;

/// No run can execute the assembly, so whatever follows it and has no proof stays unknown.
const COUNTERS: &str = r#"#include <string.h>
int looped(unsigned n) {
    unsigned i = 0;
    __asm__("cpuid");
    while (i < n) i++;
    if (i == 3) return 1;
    return 0;
}
static unsigned depth(unsigned n) { return n ? 1 + depth(n - 1) : 0; }
int nested(unsigned n) {
    __asm__("cpuid");
    if (depth(n) == 3) return 1;
    return 0;
}
int measured(const char *s) {
    __asm__("cpuid");
    if (strlen(s) == 9) return 1;
    return 0;
}
"#;

fn bounded(project: &Project, line: u32, unwind: u32) -> Value {
    let report = project
        .run(&format!("reach a.c:{line} --unwind {unwind} --repeatable --timeout 0.5 --format json"))
        .json();
    let branch = &report["files"][0]["functions"][0]["branches"][0];
    assert_eq!(branch["verdict"], "unknown");
    branch["reason"]["bounded"].clone()
}

#[test]
fn the_bound_counts_rounds_and_recursive_calls_exactly() {
    let project = Project::new(&[("a.c", COUNTERS)]);
    for line in [6, 12] {
        assert_eq!(bounded(&project, line, 2), json!({"unwind": 2, "ruledOut": true}));
        assert_eq!(bounded(&project, line, 3), json!({"unwind": 3, "ruledOut": false}));
    }
}

#[test]
fn loops_of_the_library_are_not_bounded() {
    assert_eq!(bounded(&Project::new(&[("a.c", COUNTERS)]), 17, 2)["ruledOut"], false);
}

#[test]
fn the_text_says_it_and_there_is_no_finding() {
    let run = project_of("collatz.c").run("check a.c --all --unwind 8 --repeatable --timeout 1");
    let lines: Vec<_> = run.stdout.lines().filter(|line| line.contains("unknown")).collect();
    expect![[r#"
        a.c:7:9: `steps == 100000` true: unknown: ruled out within `--unwind 8`, but not for longer runs: no inputs were found that take it within 32 rounds of a loop, and no invariant rules out later rounds; bound the loop with a `requires` comment, or allow a longer timeout (a.c:3)
        no findings; 6 outcomes in 1 function: 5 reachable, 1 unknown (1 of them ruled out within --unwind 8)"#]].assert_eq(&lines.join("\n"));
    assert_eq!(run.code, 0);
}
