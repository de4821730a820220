//! The prover on C: what it rules out, what it must not, and how it says why.

use std::fmt::Write;
use std::sync::Arc;
use std::time::Duration;

use expect_test::{Expect, expect};
use reachlens_engine::Engine;
use reachlens_frontend::{Compiler, compile_snippet};
use reachlens_results::{FaultQuestion, FaultVerdict, Proof, Question, Verdict};
use reachlens_semantics::LIBRARY;
use reachlens_smt::{Budget, Cancellation};
use reachlens_toolchain::Source;

/// For an outcome that can be taken. It is counted, so that a busy machine checks as much as an idle one.
const EFFORT_TO_GO_WRONG: Duration = Duration::from_millis(250);

struct Fixture<'t> {
    text: &'t str,
    engine: Engine,
    entry: Option<&'t str>,
}

impl<'t> Fixture<'t> {
    fn new(text: &'t str) -> Self {
        let program = compile_snippet(LIBRARY, text).expect("the snippet compiles");
        Self { text, engine: Engine::new(Arc::new(program)), entry: None }
    }

    fn with_flags(text: &'t str, flags: &[&str]) -> Self {
        let flags = flags.iter().map(|&flag| flag.into()).collect();
        let source = Source { path: "snippet.c".into(), text: text.into(), flags, ..Source::default() };
        let program = Compiler::new(LIBRARY).unwrap().compile(&source).expect("the snippet compiles");
        Self { text, engine: Engine::new(Arc::new(program)), entry: None }
    }

    /// For each line that ends in the comment, the question whether its last condition can hold.
    fn questions(&self, comment: &str) -> Vec<(u32, Question)> {
        let program = self.engine.program();
        let entry = self.entry.map(|name| program.function_named(name).expect("the entry exists"));
        let question = |line: u32| {
            let on_line = program.analysed_functions().into_iter().find_map(|function| {
                let body = program.body(function);
                let is_marked =
                    |&id: &_| body.outcomes[id].value && body.branch_of(id).span.start.line == line;
                Some(Question {
                    entry,
                    outcomes: Some(vec![body.outcomes.ids().rfind(is_marked)?]),
                    ..Question::about(function)
                })
            });
            (line, on_line.expect("a marked line has a condition"))
        };
        (1..)
            .zip(self.text.lines())
            .filter(|(_, text)| text.ends_with(comment))
            .map(|(line, _)| question(line))
            .collect()
    }

    fn proof(&self, question: &Question, budget: &Budget) -> Option<Proof> {
        self.engine.proofs(question, budget).into_values().next()
    }

    fn check_marks(&self) {
        let (live, dead) = (self.questions("// live"), self.questions("// dead"));
        assert!(live.len() + dead.len() > 0);
        for (line, question) in live {
            let budget = Budget::repeatable(EFFORT_TO_GO_WRONG, Cancellation::default());
            assert_eq!(self.proof(&question, &budget), None, "line {line}");
        }
        for (line, question) in dead {
            assert!(self.proof(&question, &Budget::seconds(600)).is_some(), "line {line}");
        }
    }
}

fn show(text: &mut String, proof: &Proof) {
    writeln!(text, "{}", proof.summary()).unwrap();
    for fact in proof.facts_and_assumptions() {
        let line = fact.location().map_or(0, |at| at.position.line);
        writeln!(text, "  {:?} {line}: {fact}", fact.kind()).unwrap();
    }
    if proof.behind.is_some() || proof.after_fault.is_some() {
        writeln!(text, "  {}", if proof.behind.is_some() { "behind another" } else { "after a fault" })
            .unwrap();
    }
}

fn explains(text: &str, expected: Expect) {
    let (fixture, mut shown) = (Fixture::new(text), String::new());
    for (_, question) in fixture.questions("// why") {
        show(&mut shown, &fixture.proof(&question, &Budget::seconds(600)).expect("there is a proof"));
    }
    expected.assert_eq(&shown);
}

#[test]
fn aliasing_and_unseen_writes_keep_outcomes_alive() {
    Fixture::new(include_str!("../fixtures/proofs/live_memory.c")).check_marks();
}

#[test]
fn callbacks_jumps_and_long_loops_keep_outcomes_alive() {
    Fixture::new(include_str!("../fixtures/proofs/live_control.c")).check_marks();
}

#[test]
fn the_linker_and_the_build_keep_outcomes_alive() {
    Fixture::new(include_str!("../fixtures/proofs/live_system.c")).check_marks();
}

#[test]
fn main_goes_on_beside_threads_and_handlers() {
    Fixture::new(include_str!("../fixtures/proofs/threads.c")).check_marks();
}

#[test]
fn operands_may_be_evaluated_in_any_order() {
    Fixture::new(include_str!("../fixtures/proofs/order.c")).check_marks();
    Fixture::new(include_str!("../fixtures/proofs/order_of_errno.c")).check_marks();
    let text = include_str!("../fixtures/proofs/order_from_main.c");
    Fixture { entry: Some("main"), ..Fixture::new(text) }.check_marks();
}

#[test]
fn the_address_of_a_label_is_known_only_to_a_goto() {
    let dispatch = "int run(int op) {
        static const void *const table[] = {&&even, &&odd};
        goto *table[op & 1];
    odd:
        if ((op & 1) == 0) return 1; // dead
    even:
        return 0;
    }";
    Fixture::new(dispatch).check_marks();
    let is_high = "static int is_high(void *address) { return (unsigned long)address > 4096; }
        static int first_is_high(void *const *table) { return is_high(table[0]); }
        static void *kept;
        static int kept_is_high(void) { return (unsigned long)kept > 4096; }";
    for (before, condition) in [
        ("", "is_high(&&done)"),
        ("static void *const table[] = {&&done};", "first_is_high(table)"),
        ("kept = &&done;", "kept_is_high()"),
        ("union { void *label; unsigned long number; } u = {&&done};", "u.number > 4096"),
    ] {
        let text = format!(
            "{is_high}\nint f(void) {{ {before}\nif ({condition}) return 1; // live\ndone: return 0; }}"
        );
        Fixture::new(&text).check_marks();
    }
}

#[test]
fn floating_point_is_that_of_the_build() {
    let sum = "int f(float x) {
        if (!(x >= 16777216.0f && x <= 1e9f)) return 0;
        if (x + 0.25f > x) return 1; // MARK
        return 0;
    }";
    let marked = |text: &str, mark: &str| text.replace("MARK", mark);
    Fixture::new(&marked(sum, "dead")).check_marks();
    Fixture::with_flags(&marked(sum, "live"), &["-m32", "-mno-sse"]).check_marks();
    for setter in [
        "int fesetround(int); void upward(void) { fesetround(0x800); }",
        "void upward(void) { __builtin_ia32_ldmxcsr(0x5f80); }",
        "void upward(unsigned mode) { __asm__ volatile(\"ldmxcsr %0\" : : \"m\"(mode)); }",
    ] {
        Fixture::new(&format!("{setter}\n{}", marked(sum, "live"))).check_marks();
    }

    let error_of_product = "int f(void) {
        float x = 1.0f + 0x1p-12f, rounded = 1.0f + 0x1p-11f;
        if (x * x - rounded != 0) return 1; // MARK
        return 0;
    }";
    Fixture::new(&marked(error_of_product, "dead")).check_marks();
    for flags in [&["-mfma"][..], &["--target=thumbv7em-none-eabihf", "-mcpu=cortex-m4"]] {
        Fixture::with_flags(&marked(error_of_product, "live"), flags).check_marks();
    }
    Fixture::with_flags(&marked(error_of_product, "dead"), &["--target=thumbv7m-none-eabi"]).check_marks();
}

#[test]
fn a_computed_nan_has_either_sign() {
    Fixture::new(include_str!("../fixtures/proofs/nan.c")).check_marks();
    let folded = "int f(void) {
        const double nan = 0.0 / 0.0;
        if (__builtin_signbit(nan)) return 1; // live
        return 0;
    }";
    Fixture::new(folded).check_marks();
}

#[test]
fn products_of_two_variables_obey_their_laws() {
    Fixture::new(include_str!("../fixtures/proofs/products.c")).check_marks();
}

#[test]
fn the_library_may_call_the_hooks_that_the_file_defines() {
    let text = include_str!("../fixtures/proofs/hooks.c");
    Fixture { entry: Some("main"), ..Fixture::new(text) }.check_marks();
}

#[test]
fn not_every_global_starts_at_its_initial_value() {
    let text = include_str!("../fixtures/proofs/before_main.c");
    Fixture { entry: Some("main"), ..Fixture::with_flags(text, &["-fcommon"]) }.check_marks();
}

#[test]
fn address_zero_may_be_memory() {
    let flags = ["--target=armv7m-none-eabi", "-ffreestanding"];
    Fixture::with_flags(include_str!("../fixtures/proofs/bare_metal.c"), &flags).check_marks();
    let flags = ["-fno-delete-null-pointer-checks"];
    Fixture::with_flags(include_str!("../fixtures/proofs/null_is_valid.c"), &flags).check_marks();
}

#[test]
fn relations_between_values_rule_outcomes_out() {
    Fixture::new(include_str!("../fixtures/proofs/dead.c")).check_marks();
}

#[test]
fn every_way_from_the_entry_counts() {
    let text = include_str!("../fixtures/proofs/entry.c");
    Fixture { entry: Some("main"), ..Fixture::new(text) }.check_marks();
}

#[test]
fn only_the_conditions_that_conflict_are_named() {
    explains(
        "int f(int a, int b, int c, int d) {
            if (a >= b) return 0;
            if (d == 7) return 1;
            if (b >= c) return 2;
            if (c < a) return 3; // why
            return 4;
        }
        int g(int a, int b, int c) {
            if (a < b && b < c) return 0;
            if (a < b)
                if (b < c) return 1; // why
            return 2;
        }",
        expect![[r#"
            `c < a` cannot hold: `a >= b` was false at line 2, and `b >= c` was false at line 4
              Condition 2: `a >= b` was false
              Condition 4: `b >= c` was false
            `b < c` cannot hold: either `a < b` was false at line 9 or `b < c` was false at line 9, and `a < b` was true at line 10
              Condition 9: `a < b` was false on some paths
              Condition 9: `b < c` was false on some paths
              Condition 10: `a < b` was true
        "#]],
    );
}

#[test]
fn an_invariant_is_written_in_c() {
    explains(
        "int f(unsigned n) {
            unsigned up = 0, down = n;
            while (down != 0) up++, down--;
            if (up != n) return 1; // why
            return 0;
        }
        struct buffer { unsigned used, size; };
        int g(struct buffer *b, unsigned n) {
            if (b->used > b->size) return 0;
            while (n--) b->used += b->used < b->size;
            if (b->used > b->size) return 1; // why
            return 0;
        }",
        expect![[r#"
            `up != n` cannot hold: `n == up + down` stays true in the loop at line 3, and `down != 0` was false at line 3
              Assignment 2: `up` was set to 0
              Invariant 3: `n == up + down` stays true in the loop
              Condition 3: `down != 0` was false
              Assignment 3: `up` was set
            `b->used > b->size` cannot hold: `b->used <= b->size` stays true in the loop at line 10
              Invariant 10: `b->used <= b->size` stays true in the loop
        "#]],
    );
}

#[test]
fn assumptions_are_named_only_where_they_are_needed() {
    explains(
        "int f(int a, int b) {
            if (b < 0) return 0;
            if (a + b < a) return 1; // why
            return 2;
        }
        int g(int *p, int a, int b) {
            *p = a + b;
            if (a > b) return 0;
            if (b < a) return 1; // why
            return 2;
        }
        // reachlens: requires low <= high
        int h(int low, int high, int x) {
            if (x >= low) return 0;
            if (x > high) return 1; // why
            return 2;
        }
        #include <string.h>
        int k(const char *s, size_t limit) {
            if (strcmp(s, \"x\") == 0) return 0;
            if (strnlen(s, limit) > limit) return 1; // why
            return 2;
        }",
        expect![[r#"
            `a + b < a` cannot hold: `b < 0` was false at line 2, and signed overflow does not happen at line 3
              Condition 2: `b < 0` was false
              NoUndefinedBehaviour 3: signed overflow does not happen
            `b < a` cannot hold: `a > b` was false at line 8
              Condition 8: `a > b` was false
            `x > high` cannot hold: `low <= high` is required at line 12, and `x >= low` was false at line 14
              Condition 14: `x >= low` was false
              Precondition 12: `low <= high` is required
            `strnlen(s, limit) > limit` cannot hold, whatever the inputs
              Model 21: `strnlen` behaves as the C standard says
        "#]],
    );
}

#[test]
fn a_proof_names_the_precondition_or_the_entry_that_it_rests_on() {
    let assumptions = |fixture: Fixture| {
        let proof = fixture.proof(&fixture.questions("// why")[0].1, &Budget::seconds(600)).unwrap();
        proof.assumptions.into_iter().map(|fact| fact.to_string()).collect::<Vec<_>>()
    };
    let required = Fixture::new(
        "// reachlens: requires n <= 64 && p != 0
        int f(const char *p, unsigned n) {
            if (n > 100) return -2; // why
            return 0;
        }",
    );
    assert_eq!(assumptions(required), ["`n <= 64 && p != 0` is required"]);
    let called = Fixture::new(
        "static int run(int mode) {
            if (mode > 2) return -1; // why
            return 0;
        }
        int api(int fast) { return run(fast ? 1 : 2); }",
    );
    assert_eq!(assumptions(Fixture { entry: Some("api"), ..called }), ["every run starts at `api`"]);
}

#[test]
fn a_dead_region_has_one_cause() {
    explains(
        "int f(int a, int b, int c) {
            if (a < b) return 0;
            if (b > a) {
                if (c) return 1; // why
            }
            return 2;
        }
        int g(int a, int c) {
            int quotient = 100 / (a - a);
            if (c) return quotient; // why
            return 0;
        }",
        expect![[r#"
            no run gets to `c`: `b > a` cannot hold
              Condition 2: `a < b` was false
              behind another
            no run gets to `c`: every run meets division by zero at line 9 first
              NoUndefinedBehaviour 9: division by zero does not happen
              after a fault
        "#]],
    );
}

#[test]
fn callers_that_keep_a_relation_make_a_milder_finding() {
    let fixture = Fixture::new(
        "static int span(unsigned low, unsigned high) { return low > high ? 0 : 1; }
        int ordered(unsigned a, unsigned b) { return a < b ? span(a, b) : span(b, a); }",
    );
    let function = fixture.engine.program().function_named("span").unwrap();
    let analysis = fixture.engine.analyse(&Question::about(function), &Budget::seconds(600));
    assert!(analysis.verdicts.values().all(|verdict| matches!(verdict, Verdict::Reachable(_))));
    let mut shown = String::new();
    analysis.beyond_callers.values().for_each(|proof| show(&mut shown, proof));
    expect![[r#"
        `low > high` cannot hold: either `a < b` was false at line 2 or `a < b` was true at line 2
          Condition 2: `a < b` was false on some paths
          Condition 2: `a < b` was true on some paths
          Precondition 1: only the calls in this file give `span` its arguments
    "#]]
    .assert_eq(&shown);
}

#[test]
fn a_fault_is_certain_only_if_every_run_meets_it() {
    let fixture = Fixture::new(
        "#include <assert.h>
        #include <stdlib.h>
        int null(int *p) { return p ? 0 : *p; }
        int freed(int *p) { free(p); return p ? *p : 0; }
        int past_the_end(unsigned i) { int cells[4] = {0}; return i >= 4 ? cells[i] : 0; }
        void asserted(int a, int b) { if (a < b) assert(b < a || a == b); }
        int rarely_fine(unsigned x) { return 100 / (x * 2654435761u == 12345); }
        void rarely_true(unsigned x) { assert(x * 2654435761u == 12345); }",
    );
    let (program, mut shown) = (fixture.engine.program(), String::new());
    for function in program.analysed_functions() {
        for certain in
            fixture.engine.analyse(&Question::about(function), &Budget::seconds(600)).certain_faults
        {
            writeln!(shown, "{}: {:?}", program.functions[function].name, certain.fault.kind).unwrap();
        }
    }
    expect![[r#"
        null: Undefined(NullDereference)
        freed: Undefined(UseAfterFree)
        past_the_end: Undefined(OutOfBounds)
        asserted: Assertion
    "#]]
    .assert_eq(&shown);
}

#[test]
fn an_operation_is_safe_only_where_its_failure_is_ruled_out() {
    let fixture = Fixture::new(
        "int f(unsigned n, unsigned i, int *p) {
            int cells[8] = {0};
            if (n > 8 || i >= n) return 0;
            return cells[i] ^ *p ^ 100 / (n - i);
        }",
    );
    let function = fixture.engine.program().function_named("f").unwrap();
    let mut shown = String::new();
    for kind in [reachlens_program::UbKind::NullDereference, reachlens_program::UbKind::DivisionByZero] {
        let kinds = Some(vec![reachlens_results::FaultKind::Undefined(kind)]);
        let question = FaultQuestion { function, entry: None, line: Some(4), kinds, unwind: None };
        for answer in fixture.engine.faults(&question, &Budget::seconds(600)) {
            match answer.verdict {
                FaultVerdict::Safe(proof) => show(&mut shown, &proof),
                FaultVerdict::Fails(_) => writeln!(shown, "fails: {:?}", answer.fault.kind).unwrap(),
                FaultVerdict::Unknown(unknown) => panic!("{unknown:?}"),
            }
        }
    }
    expect![[r#"
        a null dereference cannot happen here, whatever the inputs
        fails: Undefined(NullDereference)
        division by zero cannot happen here: `i >= n` was false at line 3
          Condition 3: `i >= n` was false
    "#]]
    .assert_eq(&shown);
}

#[test]
fn preconditions_that_exclude_every_call_prove_nothing() {
    let fixture = Fixture::new(
        "// reachlens: requires a < b
        // reachlens: requires b < a
        int f(int a, int b) { return a ? 1 : 2; }",
    );
    let function = fixture.engine.program().function_named("f").unwrap();
    let analysis = fixture.engine.analyse(&Question::about(function), &Budget::seconds(600));
    assert_eq!(analysis.impossible_precondition.map(|span| span.start.line), Some(2));
    assert!(analysis.verdicts.values().all(|verdict| matches!(verdict, Verdict::Unknown(_))));
}

#[test]
fn the_bound_of_an_unsigned_invariant_is_not_negative() {
    let fixture = Fixture::new(
        "// reachlens: requires count <= 3600
        unsigned sum(const unsigned char *bytes, unsigned count) {
            unsigned total = 0;
            for (unsigned i = 0; i < count; i++) {
                if (total > 4294967295u - 255) return 0; // why
                total += bytes[i];
            }
            return total;
        }",
    );
    let summary = fixture.proof(&fixture.questions("// why")[0].1, &Budget::seconds(600)).unwrap().summary();
    assert!(summary.contains("`total <= 4294967040` stays true"), "{summary}");
}
