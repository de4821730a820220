//! Decides whether a fault is the program's bug or its caller's mistake.
//!
//! **Model.** The scenario is minimal, so each of its parts is needed for the fault. Each rule looks for one kind of
//! part that a correct caller might not have written, mostly by running the scenario again with that part changed. If
//! no rule finds one, the fault follows from data, from state, from a wrong check or from a failed call.
//!
//! **What it leaves out.** C does not say what a function expects of its callers, so the rules are heuristics. They
//! only decide whether a confirmed fault is shown unasked, and in doubt they keep it quiet.

mod arguments;
mod dependence;
mod harness;
mod memory;
mod order;
mod stubs;

use dependence::Dependence;
use reachlens_program::{Operand, Operation, Program, Site, UbKind};
use reachlens_scenario::{Action, Blame, BugKind, Mistake, Scenario};
use reachlens_semantics::run::RefusedAccess;

use crate::execute::{Asked, Executor, Subject};
use crate::state::State;
use crate::suspects::Case;

/// A case, with what its run has shown.
struct Trial<'c> {
    case: &'c Case,
    /// `None` for a leak and for a failed assertion.
    undefined: Option<UbKind>,
    access: Option<RefusedAccess>,
    dependence: Dependence,
    /// The steps in which an allocation or a system call fails.
    failing_steps: Vec<usize>,
}

/// What a changed scenario does.
#[derive(Clone, Copy, PartialEq)]
enum Effect {
    Same,
    Clean,
    /// Another fault, or no end.
    Other,
}

/// Undefined behaviour that does what its author means wherever the program runs. The executor holds the run.
pub fn is_harmless(program: &Program, executor: &Executor, kind: BugKind) -> bool {
    match undefined(kind) {
        Some(UbKind::InvalidPointerArithmetic) => {
            executor.runner.refused_access().is_none_or(|it| it.offset == 0)
        }
        Some(UbKind::Misaligned) => !program.target.is_bare_metal(),
        Some(UbKind::UninitializedRead) => {
            executor.fault().is_some_and(|(_, site)| only_moves_pointer(program, site))
        }
        // As for a function that is cast to the type of a callback.
        Some(UbKind::InvalidCall) => true,
        // Such a function gives some number for one that is out of range.
        Some(UbKind::InvalidArgument) => {
            let name = &program.functions[executor.runner.library_call().1].name;
            name.starts_with("ato") || name.contains("scanf")
        }
        _ => false,
    }
}

/// As in `p->next += n`, which follows nothing.
fn only_moves_pointer(program: &Program, site: Site) -> bool {
    let operation = |index| program.instruction(Site { index, ..site }).map(|it| &it.operation);
    match (operation(site.index), operation(site.index + 1)) {
        (Some(&Operation::Offset { result, .. }), Some(&Operation::Store { value, .. })) => {
            value == Operand::Register(result)
        }
        _ => false,
    }
}

/// `None` if the fault is not worth showing even on request.
pub fn blame(state: &mut State, case: &Case) -> Option<Blame> {
    let trial = Trial::new(state, case)?;
    Some(find_blame(state, &trial).unwrap_or_else(Blame::Caller))
}

fn find_blame(state: &mut State, trial: &Trial) -> Result<Blame, Mistake> {
    let (scenario, has_failure) = (trial.scenario(), !trial.failing_steps.is_empty());
    if harness::is_run_of_harness(state, trial) {
        return Ok(if has_failure { Blame::Failure } else { Blame::Data });
    }
    stubs::check(state, trial)?;
    if trial.is_assertion() && has_failure {
        return Err(Mistake::Asserted);
    }
    if matches!(scenario.steps[0].action, Action::Launch { .. }) {
        return Ok(if has_failure { Blame::Failure } else { Blame::Data });
    }
    memory::check(state, trial)?;
    let is_wrong_check = arguments::check_nulls(state, trial)? | arguments::check_numbers(state, trial)?;
    order::check(state, trial)?;
    let has_history = scenario.steps.len() > 1 || scenario.steps[0].times > 1;
    Ok(if has_failure {
        Blame::Failure
    } else if is_wrong_check {
        Blame::WrongCheck
    } else if has_history && !trial.dependence.ends_on_data {
        Blame::State
    } else {
        Blame::Data
    })
}

fn undefined(kind: BugKind) -> Option<UbKind> {
    match kind {
        BugKind::Fault(kind) => kind.undefined(),
        BugKind::Leak => None,
    }
}

impl<'c> Trial<'c> {
    fn new(state: &mut State, case: &'c Case) -> Option<Self> {
        let executor = &mut state.executor;
        executor.trace(&case.scenario, case.limit);
        if is_harmless(state.program, executor, case.symptom.0) {
            return None;
        }
        let asked = executor.asked().into_iter().filter(|asked| asked.subject == Subject::Failure);
        let fails = |asked: &Asked| {
            asked.given(&case.scenario.steps[asked.step].answers).is_some_and(|bits| bits != 0)
        };
        Some(Self {
            case,
            undefined: undefined(case.symptom.0),
            access: executor.runner.refused_access(),
            dependence: Dependence::of_last_run(state.program, state.catalog, executor, &case.scenario),
            failing_steps: asked.filter(fails).map(|asked| asked.step).collect(),
        })
    }

    fn scenario(&self) -> &'c Scenario {
        &self.case.scenario
    }

    fn is_leak(&self) -> bool {
        self.case.symptom.0 == BugKind::Leak
    }

    fn is_assertion(&self) -> bool {
        !self.is_leak() && self.undefined.is_none()
    }

    fn is_null_use(&self) -> bool {
        use UbKind::{InvalidPointerArithmetic, NullArgument, NullDereference};
        matches!(self.undefined, Some(NullDereference | NullArgument | InvalidPointerArithmetic))
    }

    /// The C library does not say which argument is invalid.
    fn may_need_null(&self) -> bool {
        self.is_null_use() || self.is_assertion() || self.undefined == Some(UbKind::InvalidArgument)
    }

    fn effect_of(&self, state: &mut State, changed: &Scenario) -> Effect {
        let executor = &mut state.executor;
        if executor.shows(changed, self.case.limit, self.case.symptom) {
            Effect::Same
        } else if executor.is_complete() && executor.steps().iter().all(|step| !step.was_skipped) {
            Effect::Clean
        } else {
            Effect::Other
        }
    }
}
