//! Puts an [`Interface`] together.

use reachlens_facts::Facts;
use reachlens_program::{FunctionId, Program, Scalar};
use reachlens_scenario::{Interface, Root, RootKind, Yield};
use reachlens_semantics::run::Bound;
use rustc_hash::FxHashSet;

use crate::objects::Objects;
use crate::roles::Roles;
use crate::types::Prototype;
use crate::{flow, roots};

/// Functions with no body or no C type are left out, and so is each that has the name of an earlier one.
pub fn infer(program: &Program, facts: &Facts, roots: &[FunctionId]) -> Interface {
    let mut names = FxHashSet::default();
    let is_callable = |&id: &FunctionId| {
        let function = &program.functions[id];
        function.body.is_some() && Prototype::of(program, id).is_some() && names.insert(&function.name)
    };
    let chosen: Vec<_> = roots.iter().copied().filter(is_callable).collect();
    let functions: Vec<_> = chosen.iter().copied().filter(|&id| !program.functions[id].is_main()).collect();
    // A program's `main` and its handlers take nothing that has to be inferred.
    let is_whole_program = functions.len() < chosen.len()
        && functions.iter().all(|&id| {
            program.functions[id].parameters.is_empty() && program.functions[id].results.is_empty()
        });
    let flow = if is_whole_program { flow::Flow::default() } else { flow::analyse(program, facts) };

    let objects = Objects::find(program, &flow, &functions);
    let mut roles = Roles::new(program, &flow, &objects);
    let (handlers, setups) = (roots::handlers(program), roots::Setups::new(program, &flow, &functions));
    let root = |function: FunctionId| {
        if program.functions[function].is_main() {
            let (parameters, result) = (Vec::new(), Yield::Plain);
            return Root { function, kind: RootKind::Main, parameters, result, setup: None };
        }
        Root {
            function,
            kind: if handlers.contains(&function) { RootKind::Handler } else { RootKind::Function },
            parameters: roles.of_parameters(function),
            result: roles.of_result(function),
            setup: setups.of(function),
        }
    };
    let roots = chosen.into_iter().map(root).collect();
    Interface { roots, managed: roles.of_managed() }
}

/// The sizes of the buffers and strings that the function takes. `main` has none, since its arguments have rules of their own.
pub fn bounds<'a>(program: &Program, facts: &'a Facts, function: FunctionId) -> &'a [Bound] {
    facts.bounds(function, || {
        let declared = &program.functions[function];
        if declared.is_main()
            || declared.parameters.iter().all(|parameter| parameter.scalar != Scalar::Pointer)
        {
            return Vec::new();
        }
        let flow = flow::analyse_below(program, facts, function);
        let objects = Objects::find(program, &flow, &[]);
        Roles::new(program, &flow, &objects).bounds(function)
    })
}
