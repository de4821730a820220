//! A harness says itself which inputs are fair, so whatever goes wrong with them is no mistake of a caller.

use reachlens_program::{FAIL, Function, Intrinsic, Origin};
use reachlens_semantics::run::{CallRecord, Double};
use reachlens_semantics::{Callee, classify};

use super::Trial;
use crate::state::State;

/// Whether the scenario is one call of a harness, which relies on no stub but the intrinsics.
pub fn is_run_of_harness(state: &mut State, trial: &Trial) -> bool {
    let (program, executor, scenario) = (state.program, &mut state.executor, trial.scenario());
    let is_of_harness = |function: &Function| Intrinsic::named(&function.symbol).is_some();
    if !matches!(&scenario.steps[..], [only] if only.times == 1)
        || !program.functions.iter().any(is_of_harness)
    {
        return false;
    }
    executor.run_in_detail(scenario, trial.case.limit);
    let callee = |call: &CallRecord| match call.callee {
        Double::Function(id) => Some(&program.functions[id]),
        Double::Callback(_) => None,
    };
    let is_other_stub = |function: &Function| {
        classify(function) == Callee::Undefined
            && function.origin != Origin::SystemHeader
            && Intrinsic::of(function).is_none()
    };
    let mut callees = executor.record().calls.iter().map(callee);
    if callees.clone().any(|callee| callee.is_none_or(is_other_stub)) {
        return false;
    }
    if callees.any(|callee| callee.and_then(Intrinsic::of).is_some()) {
        return !trial.access.is_some_and(|access| access.is_callers);
    }
    // Its parameters are its inputs if it limits them. Otherwise an assertion may be there for its callers.
    let Some(root) = executor.runner.call_stack().last().map(|site| site.function) else { return false };
    let body = program.body(root);
    let reports = |(id, function): (_, &Function)| {
        (function.name == FAIL || function.reports_failure()) && body.call_of(id).is_some()
    };
    let has_fair_inputs = program.functions[root].parameters.is_empty()
        || body.blocks.ids().any(|block| program.assumes(root, block));
    trial.is_assertion() && has_fair_inputs && program.functions.enumerate().any(reports)
}
