//! The noise policy: which verdicts become findings.

use expect_test::{Expect, expect};
use reachlens_protocol::Verdict;
use reachlens_protocol::report::Report;

use crate::support::Project;

fn report(source: &str, options: &str) -> (Report, i32) {
    let run = Project::new(&[("a.c", source)]).run(&format!("check a.c --format json {options}"));
    (serde_json::from_value(run.json()).unwrap(), run.code)
}

/// One line for each finding: its line, its code, and the lines that never run.
fn check(source: &str, expected: Expect) {
    let (report, code) = report(source, "");
    let mut text = String::new();
    for finding in &report.files[0].findings {
        text += &format!("{}: {}", finding.span.line, finding.code);
        text.extend(finding.dead_code.iter().map(|dead| format!(", dead {}-{}", dead.line, dead.end_line)));
        text.extend(finding.ignored.iter().map(|reason| format!(", ignored: {reason}")));
        text += "\n";
    }
    expected.assert_eq(&format!("{text}[exit {code}]\n"));
}

/// Each function has an unreachable outcome, and still there is no finding.
fn check_quiet(source: &str) {
    let (report, code) = report(source, "");
    for function in report.files[0].functions.iter().filter(|function| !function.branches.is_empty()) {
        let is_dead =
            |branch: &reachlens_protocol::report::Branch| branch.answer.verdict == Verdict::Unreachable;
        assert!(function.branches.iter().any(is_dead), "{} has no dead outcome", function.name);
    }
    assert!(report.files[0].findings.is_empty() && code == 0, "{:#?}", report.files[0].findings);
}

#[test]
fn a_dead_region_is_one_finding() {
    check(
        "int f(unsigned char a, int b) {
            if (a > 300 || a > 400) {
                if (b) return 1;
                while (b < 3) b++;
            }
            if (a < 256)
                return 2;
            else
                return b ? 3 : 4;
        }",
        expect![[r#"
            2: unreachable-branch, dead 2-5
            6: unreachable-branch, dead 9-9
            [exit 1]
        "#]],
    );
}

#[test]
fn labels_share_a_finding_when_they_share_their_code() {
    check(
        "int f(int a) {
            switch (a & 3) {
            case 4:
            case 5:
                return 1;
            case 0:
                return 2;
            case 6:
                a++;
            case 1:
                return a;
            }
            return 0;
        }",
        expect![[r#"
            3: unreachable-branch, dead 3-5
            8: unreachable-branch, dead 8-9
            [exit 1]
        "#]],
    );
}

#[test]
fn code_that_a_jump_enters_is_not_faded() {
    check(
        "int f(unsigned char a) {
            if (a == 1) goto inside;
            if (a > 300) {
                a++;
            inside:
                return a;
            }
            return 0;
        }",
        expect![[r#"
            3: unreachable-branch
            [exit 1]
        "#]],
    );
}

#[test]
fn code_after_a_return_is_a_finding_only_if_it_holds_a_branch() {
    check(
        "int f(int a) {
            switch (a) { case 1: return 1; break; }
            return 0;
            if (a) return 2;
            return 3;
        }",
        expect![[r#"
            4: unreachable-code, dead 4-5
            [exit 1]
        "#]],
    );
}

#[test]
fn undefined_behaviour_is_one_finding_at_its_place() {
    check(
        "int late(int *p) {
            int v = *p;
            if (!p) return -1;
            return v;
        }
        int certain(int a) {
            int zero = 0;
            if (a == 7) {
                a /= zero;
                if (a > 1) return 1;
            }
            return 0;
        }
        int unchecked(int *p, int d) { return *p / d; }",
        expect![[r#"
            3: only-via-ub
            9: certain-fault
            [exit 1]
        "#]],
    );
}

#[test]
fn a_certain_fault_needs_no_branch() {
    check(
        "#include <string.h>
        int mean(void) { int total = 40, count = 0; return total / count; }
        void copy(void) { char b[4]; strcpy(b, \"hello\"); }
        int after_a_possible_one(int d) { int zero = 0, v = 9 / d; return v / zero; }
        int possible(int *p, int d) { return *p / d; }
        static void fill(int *a, int n) { for (int i = 0; i < n; i++) a[i] = 0; }
        int too_many(void) { int a[4]; fill(a, 5); return a[0]; }
        int enough(void) { int a[4]; fill(a, 4); return a[0]; }
        int blameless(void) { return mean(); }",
        expect![[r#"
            2: certain-fault
            3: certain-fault
            4: certain-fault
            7: certain-fault
            [exit 1]
        "#]],
    );
}

#[test]
fn a_fault_that_each_run_through_a_loop_meets_is_certain() {
    check(
        "int t[4], m[3][4], big[1000000];
        void up(void) { for (int i = 0; i <= 4; i++) t[i] = 0; }
        void down(void) { for (int i = 3; i >= -1; i--) t[i] = 0; }
        int pointer(void) { char b[4], *p = b; for (int i = 0; i < 5; i++) *p++ = 0; return b[0]; }
        void outer(void) { for (int i = 0; i <= 3; i++) for (int j = 0; j < 4; j++) m[i][j] = 0; }
        void long_one(void) { for (int i = 0; i <= 1000000; i++) big[i] = 0; }
        int divides(void) { int s = 0; for (int i = 5; i >= 0; i--) s += 100 / i; return s > 3 ? 1 : 0; }
        void guarded(int n) { if (n > 4) for (int i = 0; i < n; i++) t[i] = 0; }
        static void put(int *a, int i) { a[i] = 1; }
        int in_callee(void) { int a[4]; for (int i = 0; i <= 4; i++) put(a, i); return a[0]; }
        int may_leave(int x) { for (int i = 0; i <= 4; i++) if (t[i] == x) return i; return -1; }
        void up_to_the_caller(int n) { for (int i = 0; i < n; i++) t[i] = 0; }
        void right(void) { for (int i = 0; i < 4; i++) t[i] = 0; }",
        expect![[r#"
            2: certain-fault
            3: certain-fault
            4: certain-fault
            5: certain-fault
            6: certain-fault
            7: certain-fault
            8: certain-fault
            10: certain-fault
            11: only-via-ub
            [exit 1]
        "#]],
    );
}

#[test]
fn an_overrun_is_named_in_the_finding_and_in_the_proof() {
    let source = "int f(void) {
        int a[4] = {1, 2, 3, 4}, s = 0;
        for (int i = 0; i <= 4; i++)
            s += a[i];
        return s;
    }";
    let file = report(source, "").0.files.remove(0);
    let [finding] = &file.findings[..] else { panic!("{:#?}", file.findings) };
    assert_eq!(finding.span.line, 4);
    assert_eq!(finding.message, "no run gets out of this loop without an access out of bounds");
    let proof = file.functions[0].branches[1].answer.evidence.proof.as_ref().unwrap();
    let assumed: Vec<_> =
        proof.assumptions.iter().map(|it| (&it.text[..], it.location.as_ref().unwrap().line)).collect();
    assert_eq!(assumed, [("an access out of bounds does not happen", 4)]);
}

#[test]
fn the_reason_of_a_finding_proves_its_claim() {
    let source = "int masked(unsigned char x) { return (x & 0x0F) == 0x10 ? 1 : 0; }
        int rest(unsigned short x) { return 9 < x % 8 ? 1 : 0; }
        int shifted(unsigned char x) { return x >> 4 > 15 ? 1 : 0; }
        int sign(unsigned a, unsigned b) { return a - b < 0 ? 1 : 0; }";
    let file = report(source, "").0.files.remove(0);
    let messages: String = file.findings.iter().map(|finding| finding.message.clone() + "\n").collect();
    expect![[r#"
        `(x & 0x0F) == 0x10` cannot hold: `(x & 0x0F)` is in 0..15 here
        `9 < x % 8` cannot hold: `x % 8` is in 0..7 here
        `x >> 4 > 15` cannot hold: `x >> 4` is in 0..15 here
        `a - b < 0` cannot hold: the comparison is unsigned, so no value is below 0
    "#]]
    .assert_eq(&messages);
}

#[test]
fn a_witness_is_whole() {
    let source = "unsigned char next(void);
        int f(void) { int i = 0; while (i < 24 && next() == 3 * i + 1) i++; return i == 24 ? 1 : 0; }";
    let file = report(source, "").0.files.remove(0);
    let unlocked = file.functions[0].branches.iter().find(|it| it.answer.text == "i == 24").unwrap();
    let values: Vec<_> = (0..24).map(|round| (3 * round + 1).to_string()).collect();
    let inputs = &unlocked.answer.evidence.witness.as_ref().unwrap().inputs;
    assert_eq!(inputs[0].value, format!("returns {}", values.join(", then ")));
}

#[test]
fn what_no_caller_reaches_is_a_hint() {
    check(
        "static int scale(int a) {
            if (a > 100) return 100;
            return a;
        }
        int f(int a) { return scale(a & 7); }",
        expect![[r#"
            2: unreachable-from-callers
            [exit 0]
        "#]],
    );
}

#[test]
fn idioms_are_quiet() {
    check_quiet(
        "#include <assert.h>
        #include <limits.h>
        #define DEBUG 0
        #define FEATURES 0
        #define CLAMP(x) ((x) > 1000 ? 1000 : (x))
        int forever(int a) { while (1) if (a) return 1; else return 2; }
        int once(int a) { do { a = 1; } while (0); return a; }
        int switched_off(int a) { if (DEBUG) { if (a) return 1; } return 0; }
        int asserted(unsigned char a) { assert(a < 256); return a; }
        int cannot_happen(unsigned char a) { if (a > 255) assert(0); return a; }
        int sized(unsigned n) { return n > (unsigned long)-1 / sizeof(int) ? 0 : 1; }
        int limited(int n) { if (n > LONG_MAX) return 1; return 0; }
        int featured(int flags) { if (flags & FEATURES) return 1; return 0; }
        int leveled(void) { int level = FEATURES; if (level > 2) return 1; return 0; }
        int fits(long n) { return (long long)n != n ? -1 : 1; }
        int little(void) { int one = 1; if (*(char *)&one) return 1; return 0; }
        int skips(const char *p) { return *p != '+' || (p++, 1); }
        int load(int (*log)(void)) { log(); return 0; }
        int stubbed(int (*log)(void)) { int ok = load(log); if (!ok) return -1; return 1; }
        #define open_pipe(name) ((void)name, (char *)0)
        int piped(const char *name) { char *pipe = open_pipe(name); return pipe ? 1 : -1; }
        int defensive(int a) { switch (a & 1) { case 0: return 1; case 1: return 2; default: return 3; } }
        int implicit(int a) { switch (a & 1) { case 0: return 1; case 1: return 2; } return 3; }
        int general(unsigned char a) { return CLAMP(a); }",
    );
}

#[test]
fn slips_with_named_constants_are_not_quiet() {
    check(
        "#define EOF (-1)
        #define MASK 0x0F
        #define READY 0x10
        enum state { IDLE, BUSY };
        int end(unsigned char c) { if (c == EOF) return 1; return 0; }
        int ready(int s) { if ((s & MASK) == READY) return 1; return 0; }
        int busy(void) { enum state s = IDLE; if (s == BUSY) return 1; return 0; }",
        expect![[r#"
            5: unreachable-branch, dead 5-5
            6: unreachable-branch, dead 6-6
            7: unreachable-branch, dead 7-7
            [exit 1]
        "#]],
    );
}

#[test]
fn a_macro_does_not_hide_a_slip_of_type() {
    check(
        "#define MAX_RPM 70000
        #define SLOTS 256
        #define MAX(a, b) ((a) > (b) ? (a) : (b))
        int overspeed(unsigned short rpm) { return rpm > MAX_RPM ? 1 : 0; }
        void clear(char *t) { for (unsigned char i = 0; i < SLOTS; i++) t[i] = 0; }
        unsigned long width(unsigned long length, int shift) { return MAX(0, length + shift); }
        unsigned room(unsigned size, unsigned used) { return MAX(0, size - used); }
        int no_cast(unsigned char x, unsigned char y) { return (x | y) - (x & y) != (x ^ y) ? 1 : 0; }",
        expect![[r#"
            4: unreachable-branch
            5: unreachable-branch
            6: unreachable-branch
            7: unreachable-branch
            8: unreachable-branch
            [exit 1]
        "#]],
    );
    check_quiet(
        "#include <limits.h>
        #define SLOTS 256
        #define LOWEST 0
        #define MAX(a, b) ((a) > (b) ? (a) : (b))
        #define WITHIN(x, low, high) ((x) >= (low) && (x) <= (high))
        int wraps(unsigned char i) { return i == SLOTS ? 0 : i; }
        int at_the_edge(unsigned char level) { return level < LOWEST ? -1 : 0; }
        int portable(unsigned short n) { return n > INT_MAX / 4 ? -1 : 0; }
        unsigned harmless(unsigned n) { return MAX(0, n); }
        int digit(unsigned c) { return WITHIN(c - 48, 0, 9) ? 1 : 0; }",
    );
}

#[test]
fn what_a_build_option_decides_is_quiet() {
    check(
        "static int verbose;
        int link_up(int peers) {
            _Bool shared = 0;
        #ifdef WITH_BONDING
            shared = peers > 1;
        #endif
            return shared ? peers : 0;
        }
        #if TRACING
        void trace(void) { verbose |= 1; }
        #endif
        int logs(void) { return verbose ? 1 : 0; }
        int checked(int *p) {
        #ifndef UNCHECKED
            if (!p) return -1;
        #endif
            return p ? 1 : 0;
        }
        int fallback(int a) {
        #ifndef PORTABLE
            return a;
        #endif
            return a ? 1 : 0;
        }
        int unrelated(int peers) {
            int shared = 0;
        #ifdef WITH_BONDING
            peers += shared == 1;
        #endif
        #if 0
            shared = 1;
        #endif
            return shared ? peers : 0;
        }",
        expect![[r#"
            33: unreachable-branch, dead 33-33
            [exit 1]
        "#]],
    );
}

#[test]
fn an_operand_is_only_a_hint_while_another_still_decides() {
    check(
        "void act(void);
        void spare(unsigned a) { if (a < 0 || a > 9) act(); }
        void always(int a) { if (a != 1 || a != 2) act(); }
        int never(int a) { return a > 5 && a < 3; }
        void both(unsigned char a) { if (a >= 0 && a < 256) act(); }",
        expect![[r#"
            2: redundant-condition
            3: unreachable-branch
            4: unreachable-branch
            5: unreachable-branch
            [exit 1]
        "#]],
    );
}

#[test]
fn a_prediction_macro_hides_nothing() {
    check(
        "#define UNLIKELY(x) __builtin_expect(!!(x), 0)
        int f(unsigned char a) {
            if (UNLIKELY(a > 300 || a > 400)) return 1;
            if (UNLIKELY(a > 100 * sizeof(int))) return 2;
            return 0;
        }",
        expect![[r#"
            3: unreachable-branch, dead 3-3
            [exit 1]
        "#]],
    );
}

#[test]
fn a_comment_silences_a_finding_and_the_report_keeps_its_reason() {
    check(
        "int f(unsigned char a) {
            // reachlens: ignore wider on the next board
            if (a > 300) return 1;
            if (a > 400) return 2; // reachlens: ignore belt and braces
            return 0;
        }",
        expect![[r#"
            3: unreachable-branch, dead 3-3, ignored: wider on the next board
            4: unreachable-branch, dead 4-4, ignored: belt and braces
            [exit 0]
        "#]],
    );
}

#[test]
fn functions_that_the_entry_never_calls_make_no_findings() {
    let source = "int unused(int a) { if (a) return 1; return 0; }\nint start(int a) { return a ? 1 : 2; }";
    let (report, code) = report(source, "--entry start");
    let unused = &report.files[0].functions[0];
    assert_eq!(unused.entry.as_deref(), Some("start"));
    assert!(unused.branches.iter().all(|branch| branch.answer.verdict == Verdict::Unreachable));
    assert_eq!((report.files[0].findings.len(), code), (0, 0));
}
