//! A long run gives way to its budget.

use reachlens_frontend::compile_snippet;
use reachlens_semantics::run::{Defaults, Ending, Options, Runner, Setup};
use reachlens_smt::Budget;

#[test]
fn a_run_is_cut_soon_after_its_budget_is_cancelled() {
    let text = "int f(void) { int n = 0; while (n < 1000000) n++; return n; }";
    let program = compile_snippet(&[], text).unwrap();
    let entry = program.function_named("f").unwrap();
    let mut runner =
        Runner::new(Setup { program: &program, entry, target: entry, is_fixed: Box::new(|_| true) });
    let (budget, options) = (Budget::seconds(1000), Options { work_limit: u64::MAX, ..Options::default() });
    runner.budget = Some(budget.clone());
    assert_eq!(runner.run(&[], Box::new(Defaults), options).ending, Ending::Returned(Some(1_000_000)));

    budget.cancellation.cancel();
    let record = runner.run(&[], Box::new(Defaults), options);
    assert!(matches!(record.ending, Ending::OutOfWork(_)) && record.work < 200_000);
}
