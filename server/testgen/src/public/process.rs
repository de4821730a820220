//! What a scenario needs of the process that it runs in.

use reachlens_program::{FileId, Function, FunctionId, Origin, Program};
use reachlens_results::witness::{Double, DoubleCall};
use reachlens_scenario::{Action, Interface, ScenarioRun};
use reachlens_semantics::{Callee, Reliance, classify, is_harmless};

use crate::doubles::is_allocator;

/// The arguments of `main` that follow the program's name, if the scenario runs it.
pub fn command_line(run: &ScenarioRun) -> Option<&[Vec<u8>]> {
    run.scenario.steps.iter().find_map(|step| match &step.action {
        Action::Launch { arguments } => Some(&arguments[..]),
        _ => None,
    })
}

/// `./` and the stem of the file that defines `main`.
pub fn program_name(program: &Program, interface: &Interface) -> String {
    let main = interface.main().map(|root| &program.functions[root.function]);
    let file = main.filter(|main| main.origin == Origin::Linked).and_then(|main| main.location);
    let path = &program.files[file.map_or(FileId::MAIN, |location| location.file)];
    format!("./{}", path.file_stem().unwrap_or_default().to_string_lossy())
}

pub fn callee<'a>(program: &'a Program, call: &DoubleCall) -> Option<&'a Function> {
    match call.callee {
        Double::Function(id) => Some(&program.functions[id]),
        Double::Callback(_) => None,
    }
}

pub fn relies_on(program: &Program, run: &ScenarioRun, reliance: Reliance) -> bool {
    let mut callees = run.environment.calls.iter().filter_map(|call| callee(program, call));
    callees.any(|function| Reliance::of(function) == Some(reliance))
}

/// Whether it is a function of the system that a model stands for, and that may fail.
pub fn is_system_call(function: &Function) -> bool {
    function.origin == Origin::Library && !is_allocator(function)
}

/// The first stub whose real function might change something outside the process.
pub fn risky_stub<'a>(program: &'a Program, run: &ScenarioRun) -> Option<&'a Function> {
    let calls = run.environment.calls.iter().filter(|call| !call.inside_library);
    let mut callees = calls.filter_map(|call| callee(program, call));
    callees.find(|function| classify(function) == Callee::Undefined && !is_harmless(function))
}

/// Whether the run may see files, variables or standard input.
pub fn uses_the_world(program: &Program, run: &ScenarioRun) -> bool {
    let mut callees = run.environment.calls.iter().filter_map(|call| callee(program, call));
    command_line(run).is_some()
        || run.scenario.world != Default::default()
        || run.reads_input
        || !(run.absent.variables.is_empty() && run.absent.files.is_empty())
        || callees.any(is_system_call)
}

/// A constructor that may look at the world, which it does before a test can set that up.
pub fn curious_constructor(program: &Program) -> Option<FunctionId> {
    const READERS: &str = "access fgets fopen getchar getenv open read scanf secure_getenv setlocale stat";
    let is_curious = |&constructor: &FunctionId| {
        let (mut pending, mut seen) = (vec![constructor], rustc_hash::FxHashSet::default());
        while let Some(id) = pending.pop() {
            let function = &program.functions[id];
            if function.origin == Origin::Library {
                if READERS.split(' ').any(|name| name == function.name) {
                    return true;
                }
                continue;
            }
            for constant in function.body.iter().flat_map(|body| body.constants.iter()) {
                if let reachlens_program::Constant::Function(callee) = *constant
                    && seen.insert(callee)
                {
                    pending.push(callee);
                }
            }
        }
        false
    };
    program.linking.constructors.iter().copied().find(is_curious)
}
