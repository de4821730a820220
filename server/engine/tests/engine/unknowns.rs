//! The cause of an `unknown` is the true one.

use std::sync::Arc;
use std::time::Duration;

use reachlens_engine::Engine;
use reachlens_frontend::compile_snippet;
use reachlens_program::UbKind;
use reachlens_results::{Cause, Freedom, Outside, Question, Verdict};
use reachlens_semantics::LIBRARY;
use reachlens_smt::{Budget, Cancellation};

/// Why the last condition of `f` is not known to be true or never so, with the line of the cause.
fn cause(source: &str, milliseconds: u64) -> (Cause, Option<u32>) {
    let program = Arc::new(compile_snippet(LIBRARY, source).unwrap());
    let function = program.function_named("f").unwrap();
    let (outcome, _) = program.body(function).outcomes.enumerate().rfind(|(_, it)| it.value).unwrap();
    let question = Question { outcomes: Some(vec![outcome]), ..Question::about(function) };
    let budget = Budget::repeatable(Duration::from_millis(milliseconds), Cancellation::default());
    match Engine::new(program).analyse(&question, &budget).verdicts.remove(&outcome) {
        Some(Verdict::Unknown(unknown)) => (unknown.cause, unknown.location.map(|it| it.position.line)),
        other => panic!("{source}: {other:?}"),
    }
}

/// The sum is a square, so it is never 2 more than a multiple of 4.
const SQUARES: &str = "int f(unsigned n) {
    unsigned sum = 0;
    for (unsigned i = 0; i < n; i++) sum += 2 * i + 1;
    if ((sum & 3) == 2 && sum > 1000000) return 1;
    return 0;
}";

#[test]
fn a_loop_is_blamed_only_once_its_rounds_and_invariants_were_tried() {
    assert_eq!(cause(SQUARES, 10).0, Cause::Time);
    assert!(matches!(cause(SQUARES, 1_000), (Cause::LoopBound { rounds: 12.. }, Some(3))));
}

#[test]
fn hard_arithmetic_is_not_blamed_on_a_loop_before_it() {
    let source = "int f(unsigned long a, unsigned long b, int n) {
        while (n > 0) n--;
        if ((unsigned __int128)a * b == (unsigned __int128)0xD3A5F1C97B2E8465 * 0xB7E151628AED2A93) return 1;
        return 0;
    }";
    assert_eq!(cause(source, 1_000).0, Cause::HardArithmetic);
}

#[test]
fn undefined_behaviour_that_only_runs_check_is_named() {
    let source = "int f(int set) {\nint x;\nif (set) x = 1;\nif (x == 7) return 1;\nreturn 0; }";
    assert_eq!(cause(source, 300), (Cause::Undefined(UbKind::UninitializedRead), Some(4)));
}

#[test]
fn the_undefined_function_is_named() {
    let source = "void keep(int *), poll(void); static int *kept; int *slot(void) { return kept; }
        int f(void) { int x = 0; keep(&x); x = 1;
        poll();
        if (x == 2) return 1; return 0; }";
    assert_eq!(cause(source, 300), (Cause::Outside(Outside::Function("poll".into())), Some(3)));
}

#[test]
fn a_loop_is_not_blamed_for_what_a_callee_could_do_in_any_round() {
    let source = "void keep(int *), poll(void);
        int f(unsigned n) { int x = 0; keep(&x); x = 1;
        poll();
        unsigned seen = 0; for (unsigned i = 0; i < n; i++) seen |= i;
        if (x + (seen & 0x40000000) == 2) return 1; return 0; }";
    assert_eq!(cause(source, 1_000), (Cause::Outside(Outside::Function("poll".into())), Some(3)));
}

#[test]
fn another_thread_is_named() {
    let source = "volatile int ready; int data;
        int f(void) { data = 0;
        int seen = ready;
        if (data == 1) return seen; return 0; }";
    assert_eq!(cause(source, 300), (Cause::Outside(Outside::OtherThread), Some(3)));
}

#[test]
fn an_order_that_the_compiler_chooses_is_named() {
    let source = "static int next(int *n) { return ++*n; } static int first(int a, int b) { return a; }
        int f(void) { int n = 0; int got = first(next(&n), next(&n));
        if (got == 2) return 1; return 0; }";
    assert_eq!(cause(source, 300).0, Cause::Open(Freedom::EvaluationOrder));
}
