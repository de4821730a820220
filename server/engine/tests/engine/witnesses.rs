//! Where a run must not count as a witness, and what keeps a witness from being a test.

use std::sync::Arc;

use reachlens_engine::Engine;
use reachlens_frontend::compile_snippet;
use reachlens_results::witness::Obstacle;
use reachlens_results::{Cause, Question, Verdict};
use reachlens_semantics::LIBRARY;
use reachlens_smt::{Budget, Cancellation};

/// The verdict on the true outcome of the last condition of `f`, with its witness's obstacle.
fn last_condition(source: &str, budget: &Budget) -> (Verdict, Option<Obstacle>) {
    let program = Arc::new(compile_snippet(LIBRARY, source).unwrap());
    let function = program.function_named("f").unwrap();
    let (outcome, _) =
        program.body(function).outcomes.enumerate().rfind(|(_, outcome)| outcome.value).unwrap();
    let question = Question { outcomes: Some(vec![outcome]), ..Question::about(function) };
    let mut analysis = Engine::new(program).analyse(&question, budget);
    let verdict = analysis.verdicts.remove(&outcome).unwrap();
    let obstacle = match &verdict {
        Verdict::Reachable(taken) | Verdict::OnlyViaUb { taken, .. } => {
            analysis.witnesses[taken.witness].obstacle.clone()
        }
        _ => None,
    };
    (verdict, obstacle)
}

#[test]
fn a_run_that_could_differ_natively_is_no_witness() {
    let hazards = [
        "int f(int set) { int x; if (set) x = 1; if (x != 1) return 1; return 0; }",
        "#include <stdlib.h>\nint f(void) { int *p = malloc(4); if (!p) return 0; if (*p == 0) return 1; return 0; }",
        "int f(void) { int a, b; if (&a < &b) return 1; return 0; }",
        "int f(int *p) { if (p && ((unsigned long)p >> 8) == 0) return 1; return 0; }",
        "int f(const char *s, unsigned long i) { char c = s[i]; if (i == -1ul) return c; return 0; }",
        "int f(char *p, int n) { char *q = p + n; if (p == 0) return q != 0; return 0; }",
        "int f(int i) { long a[2] = {0}; long v = *(long *)((char *)a + (i & 7)); if (i & 7) return v; return 0; }",
        "union u { int a; }; int f(union u *p) { int *a = &p->a; if (!a) return 1; return 0; }",
        "int f(int i) { int *p; { int x = i; p = &x; } if (*p == i) return 1; return 0; }",
        "int f(int i) { char *p = (char *)\"text\"; if (i) *p = 0; if (i) return 1; return 0; }",
    ];
    for source in hazards {
        let brief = Budget::new(std::time::Duration::from_millis(150), Cancellation::default());
        let (verdict, _) = last_condition(source, &brief);
        assert!(!matches!(verdict, Verdict::Reachable(_)), "{source}");
    }
}

#[test]
fn an_unmodelled_construct_is_named_with_its_line() {
    let source = "int f(int v) {\n__asm__(\"bswap %0\" : \"+r\"(v));\nif (v == 9) return 1; return 0; }";
    let (Verdict::Unknown(unknown), _) = last_condition(source, &Budget::seconds(1)) else { panic!() };
    assert!(matches!(&unknown.cause, Cause::Unsupported(what) if what.contains("assembly")), "{unknown:?}");
    assert_eq!(unknown.location.unwrap().position.line, 2);
}

#[test]
fn a_cancelled_analysis_claims_nothing() {
    let budget = Budget::seconds(60);
    budget.cancellation.cancel();
    let source = "int f(unsigned x) { if (x * x == 1369) return 1; return 0; }";
    assert!(
        matches!(last_condition(source, &budget).0, Verdict::Unknown(unknown) if unknown.cause == Cause::Cancelled)
    );
}

#[test]
fn a_witness_says_why_no_test_can_repeat_it() {
    let obstacle = |source| last_condition(source, &Budget::seconds(60)).1;
    let polled = "volatile int r; int f(void) { int a = r; if (a != r) return 1; return 0; }";
    assert!(matches!(obstacle(polled), Some(Obstacle::VolatileChange(_))));
    let counted = "int f(void) { static int calls; if (++calls == 3) return 1; return 0; }";
    assert!(matches!(obstacle(counted), Some(Obstacle::StaticLocal(_))));
    let timer = "int f(void) { if (*(volatile unsigned *)0xE000E010 & 1) return 1; return 0; }";
    assert_eq!(obstacle(timer), Some(Obstacle::FixedAddress(0xE000_E010)));
    let crash = "int f(int *p) { if (!p) return *p; return 0; }";
    assert!(matches!(obstacle(crash), Some(Obstacle::UndefinedBehaviour(_))));
    let by_hand =
        "struct s { int a, b; }; int f(long n) { if (n == (long)&((struct s *)0)->b) return 1; return 0; }";
    assert!(matches!(obstacle(by_hand), Some(Obstacle::WrittenOutOffsetof(_))));
    let settable = "volatile int r; int f(void) { if (r == 5) return 1; return 0; }";
    assert_eq!(obstacle(settable), None);
}

#[test]
fn a_run_that_carries_on_after_undefined_behaviour_is_no_test() {
    let source = "int f(int x) { if (x + 1 < x) return 1; return 0; }";
    let (verdict, obstacle) = last_condition(source, &Budget::seconds(600));
    let Verdict::OnlyViaUb { operation, .. } = verdict else { panic!("{verdict:?}") };
    assert_eq!(obstacle, Some(Obstacle::UndefinedBehaviour(operation)));
}

#[test]
fn a_run_of_the_whole_program_does_nothing_that_the_real_one_could_not() {
    let text = include_str!("../fixtures/witnesses/impossible_runs.c");
    let program = Arc::new(compile_snippet(LIBRARY, text).unwrap());
    let main = program.function_named("main").unwrap();
    let question = Question { entry: Some(main), ..Question::about(main) };
    let budget = Budget::repeatable(std::time::Duration::from_secs(1), Cancellation::default());
    let analysis = Engine::new(program.clone()).analyse(&question, &budget);
    let body = program.body(main);
    for (line, text) in (1..).zip(text.lines()) {
        let Some((_, marker)) = text.split_once("; // ") else { continue };
        let is_marked = |&id: &_| body.outcomes[id].value && body.branch_of(id).span.start.line == line;
        let verdict = &analysis.verdicts[&body.outcomes.ids().rfind(is_marked).unwrap()];
        assert_eq!(matches!(verdict, Verdict::Reachable(_)), marker == "live", "{text}");
    }
}
