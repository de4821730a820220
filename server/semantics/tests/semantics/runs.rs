//! How the options of a run bear on its ending.

use reachlens_program::Program;
use reachlens_semantics::run::{Choice, Defaults, Ending, Options, Runner, Setup};
use reachlens_smt::Budget;

use crate::support::BARE_COMPILER;

const UNLIMITED: u64 = u64::MAX;

fn runner(program: &Program) -> Runner<'_> {
    let entry = program.function_named("f").unwrap();
    Runner::new(Setup { program, entry, target: entry, is_fixed: Box::new(|_| true) })
}

#[test]
fn a_run_is_cut_soon_after_its_budget_is_cancelled() {
    let program = BARE_COMPILER
        .compile_snippet("int f(void) { int n = 0; while (n < 1000000) n++; return n; }")
        .unwrap();
    let mut runner = runner(&program);
    let (budget, options) = (Budget::seconds(1000), Options { work_limit: UNLIMITED, ..Options::default() });
    runner.budget = Some(budget.clone());
    assert_eq!(runner.run(&[], Box::new(Defaults), options).ending, Ending::Returned(Some(1_000_000)));

    budget.cancellation.cancel();
    let record = runner.run(&[], Box::new(Defaults), options);
    assert!(matches!(record.ending, Ending::OutOfWork(_)) && record.work < 200_000);
}

#[test]
fn patience_lasts_for_as_long_as_new_edges_come() {
    let ending = |loops: usize, rounds: usize| {
        let body = format!("for (int i = 0; i < {rounds}; i++) n++;").repeat(loops);
        let program =
            BARE_COMPILER.compile_snippet(&format!("int f(void) {{ int n = 0; {body} return n; }}")).unwrap();
        let options = Options { work_limit: UNLIMITED, patience: Some(5_000), ..Options::default() };
        runner(&program).run(&[], Box::new(Defaults), options).ending.clone()
    };
    assert_eq!(ending(50, 100), Ending::Returned(Some(5_000)));
    assert!(matches!(ending(1, 5_000), Ending::OutOfWork(_)));
}

#[test]
fn an_input_that_points_too_far_is_rejected_with_and_without_a_trace() {
    let program = BARE_COMPILER
        .compile_snippet("int f(char *first, char *second) { return *first + second[-1]; }")
        .unwrap();
    let mut runner = runner(&program);
    let options = Options { work_limit: UNLIMITED, ..Options::default() };
    let plain = runner.run(&[], Box::new(Defaults), options).inputs();
    let pointers: Vec<_> = plain.into_iter().filter(|(_, it)| matches!(it, Choice::Pointer(..))).collect();
    let [first @ (_, Choice::Pointer(buffer, _)), (second, _)] = pointers[..] else { panic!("{pointers:?}") };
    for trace in [false, true] {
        let mut is_clean_at = |offset| {
            let inputs = [first, (second, Choice::Pointer(buffer, offset))];
            runner.run(&inputs, Box::new(Defaults), Options { trace, ..options }).ending.is_clean()
        };
        assert!(is_clean_at(1 << 10) && !is_clean_at(1 << 24), "with a trace: {trace}");
    }
}
