//! A stub or a register may give what the real one never would.

use reachlens_program::Origin;
use reachlens_scenario::Mistake;
use reachlens_semantics::run::{CallRecord, Double};

use super::Trial;
use super::dependence::Input;
use crate::execute::{Asked, Subject};
use crate::state::State;

/// The real function with such a word in its name may not return.
const ENDS_THE_PROGRAM: [&str; 12] =
    ["abort", "assert", "die", "err", "exit", "fail", "fatal", "fault", "halt", "panic", "reset", "throw"];

pub fn check(state: &mut State, trial: &Trial) -> Result<(), Mistake> {
    let (stub, register) = (trial.dependence.usage(Input::Stub), trial.dependence.usage(Input::Register));
    let (program, executor) = (state.program, &mut state.executor);
    executor.run_in_detail(trial.scenario(), trial.case.limit);
    let is_of_stub = |asked: &Asked| matches!(asked.subject, Subject::Number(_) | Subject::Pointer);
    let has_stubs = executor.asked().iter().any(is_of_stub);
    // An answer that a minimal scenario still has is needed. This one says that a stub gives a null pointer.
    let is_needed_null = |asked: &Asked| {
        asked.subject == Subject::Pointer
            && asked.given(&trial.scenario().steps[asked.step].answers) == Some(0)
    };
    let needs_null = trial.may_need_null() && executor.asked().iter().any(is_needed_null);
    let may_not_return = |call: &CallRecord| match call.callee {
        Double::Function(id) => {
            let (function, name) = (&program.functions[id], program.functions[id].name.to_lowercase());
            function.origin != Origin::SystemHeader
                && function.origin != Origin::Library
                && ENDS_THE_PROGRAM.iter().any(|word| name.contains(word))
        }
        // As a handler for failed allocations.
        Double::Callback(_) => call.step + 8 >= executor.record().steps && !trial.failing_steps.is_empty(),
    };
    let is_in_its_memory = trial.access.is_some_and(|it| it.object.is_some() && it.size.is_none());
    let is_to_blame = stub.is_operand
        || register.is_operand
        || (has_stubs && stub.measures && !trial.is_leak())
        || is_in_its_memory
        || needs_null
        || executor.record().calls.iter().any(may_not_return);
    if is_to_blame { Err(Mistake::Stub) } else { Ok(()) }
}
