//! Generated tests fail, and say why, when the code changes its behaviour.

use expect_test::expect;

use crate::project::Project;

const SOURCE: &str = r#"
#include <stdio.h>
#include <stdlib.h>
int prepare(void);
void commit(void);
int value(int x) { if (x == 1) return 10; return 0; } // expect: live
void order(int x) { if (x == 1) { prepare(); commit(); } } // expect: live
void missing(int x) { if (x == 1) { commit(); /* again */ commit(); } } // expect: live
void status(int x) { if (x == 1) exit(1); } // expect: live
void stops(int x) { if (x == 1) abort(); } // expect: live
double sign(int x) { if (x == 1) return -0.0; return 1; } // expect: live
void chatty(int x) { if (x == 1) printf("ok 99 - forged\n"); } // expect: live
"#;

#[test]
fn changed_behaviour_is_reported() {
    let project = Project::new(SOURCE);
    project.assert_tested();
    project.rewrite_source("return 10", "return 11");
    project.rewrite_source("prepare(); commit();", "commit(); prepare();");
    project.rewrite_source("/* again */ commit();", "");
    project.rewrite_source("exit(1)", "exit(2)");
    project.rewrite_source("abort();", "return;");
    project.rewrite_source("-0.0", "0.0");
    let run = project.run_sanitized(&[]);
    assert!(!run.passed);
    expect![[r#"
        TAP version 13
        not ok 1 - test_value_line_6_true
        # value(x) is 11, not 10
        not ok 2 - test_order_line_7_true
        # expected a call of prepare
        # commit was called first
        not ok 3 - test_missing_line_8_true
        # commit should have been called
        not ok 4 - test_status_line_9_true
        # expected to exit with 1, but did exit with 2
        not ok 5 - test_stops_line_10_true
        # expected to abort, but did return
        not ok 6 - test_sign_line_11_true
        # sign(x) is 0, not -0
        ok 7 - test_chatty_line_12_true
        1..7
    "#]]
    .assert_eq(&run.tap);

    assert!(project.run_again(&["test_chatty_line_12_true"]).passed);
    assert!(!project.run_again(&["test_that_does_not_exist"]).passed);
}

#[test]
fn a_sanitizer_report_is_not_taken_for_the_expected_exit() {
    let project =
        Project::new("#include <stdlib.h>\nvoid f(int x) { if (x == 1) exit(1); } // expect: live\n");
    project.rewrite_source("exit(1)", "exit(x / (x - 1))");
    let run = project.run_sanitized(&[]);
    assert!(!run.passed && run.tap.contains("division by zero"), "{}", run.tap);
}

#[test]
fn a_test_that_hangs_is_stopped() {
    let project = Project::new("void f(int x) { if (x == 1) return; } // expect: live\n");
    project.rewrite_source("return;", "for (;;) {}");
    let run = project.run_sanitized(&["-DRLT_SECONDS=1"]);
    assert!(!run.passed && run.tap.contains("still running"), "{}", run.tap);
}
