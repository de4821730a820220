//! Dialects, models, and witnesses that no test can repeat.

use expect_test::expect;
use reachlens_testgen::{Options, generate};

use crate::project::Project;

#[test]
fn c89_with_old_style_functions() {
    let source = r#"
int sample();
int scale(factor, unit) short factor; float unit; {
    int raw = 0;
    sample(1, &raw);
    if (factor == -3 && unit == 0.5f && raw == 7) return 1; /* // expect: live */
    return 0;
}
"#;
    Project::with(source, &["-std=c89", "-pedantic"], None).assert_tested();
}

#[test]
fn gnu89_with_implicit_declarations_and_extern_inline() {
    let source = r#"
extern inline int is_two(int x) { return x == 2; }
main() { if (is_two(undeclared(1))) exit(3); } // expect: live
"#;
    Project::with(source, &["-std=gnu89"], None).assert_tested();
}

#[test]
fn assembly_may_be_defined_away() {
    let source = r#"
int ready(void);
int wait(void) { __asm__("wfi"); if (ready() == 2) return 1; return 0; } // expect: live
"#;
    Project::with(source, &["-D__asm__(text)=", "-D__attribute__(list)="], None).assert_tested();
}

#[test]
fn unusual_symbols_link() {
    let source = r#"
struct large { long words[3]; };
struct empty {};
void Default_Handler(void) {}
void NMI_Handler(void) __attribute__((weak, alias("Default_Handler")));
int labelled(void) __asm__("other_name");
extern char *restrict cursor;
extern int optional __attribute__((weak));
_Atomic struct large shared;
long needs_libatomic(void) { struct large copy = shared; return copy.words[0]; }
int f(struct empty e) { NMI_Handler(); if (labelled() == 1 && *cursor == 'x' && optional == 2) return 1; return 0; } // expect: live
"#;
    Project::new(source).assert_tested();
}

#[test]
fn an_outcome_that_coverage_miscounts_is_not_claimed() {
    let source = r#"
#include <setjmp.h>
static jmp_buf recovery;
int f(void) { if (setjmp(recovery) != 0) return 1; longjmp(recovery, 1); } // expect: live
"#;
    let mut project = Project::new(source);
    project.assert_tested();
    let (function, analysis) = &mut project.analyses[0];
    let verdict = analysis.verdicts.values().next().unwrap().clone();
    analysis.verdicts =
        project.program.body(*function).outcomes.ids().map(|id| (id, verdict.clone())).collect();
    let suite = generate(&project.program, &project.analyses, &Options::default());
    assert_eq!(suite.coverage.values().map(Result::is_ok).collect::<Vec<_>>(), [true, false]);
}

#[test]
fn optimised_and_fortified_builds_still_meet_the_doubles() {
    let source = r#"
#include <stdio.h>
#include <unistd.h>
extern const int limit;
int copy(int fd, unsigned char wanted) {
    char buffer[300];
    if (read(fd, buffer, wanted) == 2 && buffer[1] == 'x' && getchar() == limit) return 1; // expect: live
    return 0;
}
"#;
    Project::with(source, &["-O2", "-D_FORTIFY_SOURCE=2"], None).assert_tested();
}

#[test]
fn arguments_may_be_evaluated_in_any_order() {
    let source = r#"
int left(void), right(void);
static int both(int a, int b) { return (a == 1) & (b == 2); }
int f(void) { if (both(left(), right())) return 1; return 0; } // expect: live
"#;
    Project::new(source).assert_tested();
}

#[test]
fn an_argument_list_means_the_same_to_both_compilers() {
    let source = r#"
#include <stdarg.h>
int f(va_list list) { if (*(unsigned *)list - 41 < 8 && va_arg(list, int) == 5) return 1; return 0; } // expect: live
"#;
    Project::new(source).assert_tested();
}

#[test]
fn a_model_stands_in_for_a_double() {
    let source =
        "int half(int x);\nint f(int x) { if (half(x) == 21) return 1; return 0; } // expect: live\n";
    let project = Project::with(source, &[], Some("int half(int x) { return x / 2; }\n"));
    assert!(!project.suite.text.contains("rlt_double_half"));
    project.assert_tested();
}

#[test]
fn the_real_environment_is_not_touched() {
    let source = r#"
#include <fcntl.h>
#include <stdio.h>
int save(void) {
    if (fopen("by_fopen", "w") && open("by_open", O_CREAT, 0600) >= 0) return 1; // expect: live
    return 0;
}
"#;
    let project = Project::new(source);
    project.assert_tested();
    assert!(project.has_file("tests.c") && !project.has_file("by_fopen") && !project.has_file("by_open"));
}

#[test]
fn an_outcome_without_a_test_has_a_reason() {
    let source = r#"
volatile int flag;
int changes(void) { flag = 0; if (flag) return 1; return 0; } // expect: live
int third(void) { static int calls; if (calls++ == 2) return 1; return 0; } // expect: live
"#;
    let project = Project::new(source);
    let tests = project.suite.coverage.values();
    let reasons: Vec<_> = tests.map(|test| test.as_ref().map_err(ToString::to_string)).collect();
    expect![[r#"
        [
            Err(
                "the volatile object that is read at line 3 must change by itself",
            ),
            Err(
                "the static local `calls` must hold what only earlier calls can put there",
            ),
        ]
    "#]]
    .assert_debug_eq(&reasons);
    assert!(project.run_sanitized(&[]).passed);
}

#[test]
fn a_test_reads_as_arrange_act_assert() {
    let source = r#"
struct node { int key; struct node *next; };
int read_sensor(int channel);
int check(const struct node *n, const char *unit) {
    if (n->key == 4 && n->next == n && unit[0] == 'C' && !unit[1] && read_sensor(0) == 10) return 1; // expect: live
    return 0;
}
"#;
    let project = Project::new(source);
    let text = &project.suite.text;
    let tests = &text
        [text.find("/* ---- Doubles").unwrap()..text.find("static const struct rlt_test rlt_tests").unwrap()];
    expect![[r#"
        /* ---- Doubles ---- */

        static int rlt_double_read_sensor(int rlt_0) __asm__("read_sensor") RLT_USED;
        static int rlt_double_read_sensor(int rlt_0) {
            int rlt_result;
            union rlt_value rlt_seen[1];
            rlt_seen[0].integer = (unsigned long long)rlt_0;
            rlt_called("read_sensor", &rlt_result, sizeof rlt_result, NULL, rlt_seen);
            return rlt_result;
        }

        RLT_HELPER void rlt_returns_read_sensor(int rlt_result) {
            rlt_expect_result("read_sensor", &rlt_result, sizeof rlt_result);
        }

        /* ---- Tests ---- */

        /* line 5: `read_sensor(0) == 10` is true */
        RLT_TEST test_check_line_5_true(void) {
            struct node *n = RLT_NEW(n, 1);
            char *unit = rlt_string("C");

            n->key = 4;
            n->next = n;
            rlt_returns_read_sensor(10);
            rlt_with_integer(0, 0); /* channel */

            RLT_ASSERT_SIGNED(check(n, unit), 1);
        }

    "#]]
    .assert_eq(tests);
    let again = generate(
        &project.program,
        &project.analyses,
        &Options { include: "source.c".into(), ..Options::default() },
    );
    assert_eq!(&again.text, text);
}
