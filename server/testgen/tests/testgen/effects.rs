//! What tests assert, in both frameworks.

use expect_test::expect;
use reachlens_testgen::{Framework, is_replaceable};

use crate::project::Project;

const SOURCE: &str = r#"
#include <stdlib.h>
#include <string.h>
struct node { int key; struct node *next; };
struct point { short x, y; const char *label; double weight; };
void log_line(int level, const char *text);
void send(struct node *from, const unsigned char *frame, int length);
static int count;
void push(struct node **head, struct node *n) { if (n->key == 2 && !*head) { n->next = *head; *head = n; count++; } } // expect: live
struct node *make(int key) { struct node *n = calloc(1, sizeof *n); if (n && key == 3) n->key = key; return n; } // expect: live
struct point origin(int x) { struct point p = {1, -1, "origin", 0.5}; if (x == 1) p.x = 4; return p; } // expect: live
void name(char *out, int x) { if (x == 1) strcpy(out, "one"); } // expect: live
void report(struct node *n) { unsigned char f[2]; f[0] = 0xAA; f[1] = 7; if (n->key == 1) { log_line(2, "up"); send(n, f, 2); } } // expect: live
void stops(int x) { if (x == 1) abort(); } // expect: live
void leaves(int x) { if (x == 1) exit(3); } // expect: live
"#;

fn break_everything(project: &Project) {
    project.rewrite_source("count++", "count--");
    project.rewrite_source("n->key = key;", "n->next = n, n->key = key;");
    project.rewrite_source("\"origin\"", "\"orbit\"");
    project.rewrite_source("\"one\"", "\"owe\"");
    project.rewrite_source("f[1] = 7", "f[1] = 8");
    project.rewrite_source("exit(3)", "exit(4)");
}

#[test]
fn results_changes_and_arguments_are_asserted() {
    let project = Project::new(SOURCE);
    let text = &project.suite.text;
    let tests =
        &text[text.find("/* ---- Tests").unwrap()..text.find("static const struct rlt_test ").unwrap()];
    expect![[r#"
        /* ---- Tests ---- */

        /* line 9: `!*head` is true */
        RLT_TEST test_push_line_9_true(void) {
            struct node **head = RLT_NEW(head, 1);
            struct node *n = RLT_NEW(n, 1);

            head[0] = NULL;
            n->key = 2;

            push(head, n);
            RLT_ASSERT_POINTER(head[0], n);
            RLT_ASSERT_NULL(n->next);
            RLT_ASSERT_SIGNED(count, 1);
        }

        /* line 10: `key == 3` is true */
        RLT_TEST test_make_line_10_true(void) {
            int key = 3;

            {
                struct node *result = make(key);
                RLT_ASSERT_NON_NULL(result);
                RLT_ASSERT_SIGNED(result->key, 3);
                RLT_ASSERT_NULL(result->next);
            }
        }

        /* line 11: `x == 1` is true */
        RLT_TEST test_origin_line_11_true(void) {
            int x = 1;

            {
                struct point result = origin(x);
                RLT_ASSERT_SIGNED(result.x, 4);
                RLT_ASSERT_SIGNED(result.y, -1);
                RLT_ASSERT_STRING(result.label, "origin");
                RLT_ASSERT_FLOAT(result.weight, 0.5);
            }
        }

        /* line 12: `x == 1` is true */
        RLT_TEST test_name_line_12_true(void) {
            char *out = RLT_NEW(out, 4);
            int x = 1;

            name(out, x);
            RLT_ASSERT_STRING(out, "one");
        }

        /* line 13: `n->key == 1` is true */
        RLT_TEST test_report_line_13_true(void) {
            struct node *n = RLT_NEW(n, 1);

            n->key = 1;
            rlt_expect("log_line");
            rlt_with_integer(0, 2); /* level */
            rlt_with_string(1, "up"); /* text */
            rlt_expect("send");
            rlt_with_pointer(0, n); /* from */
            rlt_with_bytes(1, "\252\007", 2); /* frame */
            rlt_with_integer(2, 2); /* length */

            report(n);
        }

        /* line 14: `x == 1` is true */
        RLT_TEST test_stops_line_14_true(void) {
            int x = 1;

            rlt_expect_abort();
            stops(x);
        }

        /* line 15: `x == 1` is true */
        RLT_TEST test_leaves_line_15_true(void) {
            int x = 1;

            rlt_expect_exit(3);
            leaves(x);
        }

    "#]]
    .assert_eq(tests);
    project.assert_tested();
    break_everything(&project);
    expect![[r#"
        TAP version 13
        not ok 1 - test_push_line_9_true
        # count is -1, not 1
        not ok 2 - test_make_line_10_true
        # result->next is not null
        not ok 3 - test_origin_line_11_true
        # result.label has 0x62 at byte 2, not 0x69
        not ok 4 - test_name_line_12_true
        # out has 0x77 at byte 1, not 0x6E
        not ok 5 - test_report_line_13_true
        # argument 1 of send differs:
        # it has 0x08 at byte 1, not 0x07
        ok 6 - test_stops_line_14_true
        not ok 7 - test_leaves_line_15_true
        # expected to exit with 3, but did exit with 4
        1..7
    "#]]
    .assert_eq(&project.run_sanitized(&[]).tap);
}

#[test]
fn cmocka_reports_each_test_by_itself() {
    let project = Project::new(SOURCE).written_for(Framework::Cmocka);
    assert!(project.suite.text.contains("assert_int_equal(count, 1);"));
    project.assert_tested();
    break_everything(&project);
    let run = project.run_sanitized(&[]);
    let verdicts: Vec<_> =
        run.tap.lines().filter(|line| line.contains("ok ") && !line.starts_with('#')).collect();
    assert!(!run.passed && run.tap.contains("expected to exit with 3"), "{}", run.tap);
    expect![[r#"
        not ok 1 - test_push_line_9_true
        not ok 2 - test_make_line_10_true
        not ok 3 - test_origin_line_11_true
        not ok 4 - test_name_line_12_true
        not ok 5 - test_report_line_13_true
        ok 6 - test_stops_line_14_true
        not ok 7 - test_leaves_line_15_true"#]]
    .assert_eq(&verdicts.join("\n"));
    assert!(project.run_again(&["test_stops_*"]).passed);
}

#[test]
fn only_what_is_certain_is_asserted() {
    let project = Project::new(include_str!("../../../../tests/fixtures/cases/effects.c"));
    project.assert_tested();
    for certain in
        ["(out[1], 7)", "(f->level, -3)", "(result->next->next, result)", "(handler, idle)", "(started, 1)"]
    {
        assert!(project.suite.text.contains(certain), "{certain}\n{}", project.suite.text);
    }
    project.written_for(Framework::Cmocka).assert_tested();
}

#[test]
fn any_edit_but_of_line_ends_is_noticed() {
    let text = Project::new("void f(int x) { if (x == 1) {} } // expect: live\n").suite.text;
    for kept in [text.clone(), text.replace('\n', "\r\n"), String::new()] {
        assert!(is_replaceable(kept.as_bytes()));
    }
    for edited in [text.replace("x = 1", "x = 2"), format!("{text}/* mine */\n"), "int mine;".into()] {
        assert!(!is_replaceable(edited.as_bytes()));
    }
    assert!(!is_replaceable(b"\xFF"));
}
