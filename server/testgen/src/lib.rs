//! Turns witnesses into C tests.
//!
//! A witness that cannot be written exactly gets no test, and its outcomes get the reason.

mod bugs;
mod case;
mod checks;
mod checksum;
mod doubles;
mod example;
mod file;
mod globals;
mod miscount;
mod names;
mod needs;
mod outline;
mod parts;
mod selection;
mod symbols;

use std::collections::BTreeMap;

pub use bugs::{Bugs, generate_bugs};
pub use checksum::{is_replaceable, was_generated};
pub use example::{Example, SingleTest};
use miscount::Miscounts;
pub use names::commented;
use names::{FileScope, Namer};
use needs::Needs;
pub use outline::{Outline, outline};
pub use parts::{holds_parts, included as included_parts};
use reachlens_program::{FunctionId, OutcomeId, Program};
use reachlens_results::witness::Speller;
use reachlens_results::{Analysis, Verdict};
pub use symbols::belongs_to_the_c_library;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The path by which the test file includes the source.
    pub include: String,
    /// The same for each linked file. Without them, it includes those by their absolute paths.
    pub linked: Vec<String>,
    /// The same for each model.
    pub models: Vec<String>,
    /// The shell commands that build it. It states them where files are linked.
    pub build: Vec<String>,
    /// The source and the linked files mean the same when they are compiled as one.
    pub may_join: bool,
    pub framework: Framework,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Framework {
    /// Plain C that prints TAP.
    #[default]
    Tap,
    Cmocka,
}

#[derive(Clone, Debug, Default)]
pub struct Suite {
    /// One C file.
    pub text: String,
    /// As in [`Options`].
    pub build: Vec<String>,
    /// The name and the code of each test, in the order of the file.
    pub definitions: Vec<(String, String)>,
    /// For each reachable outcome, the name of the test that takes it, or why none does.
    pub coverage: BTreeMap<(FunctionId, OutcomeId), Result<String, String>>,
    /// For each witness that was chosen, by its index, the name of its test or why it has none.
    pub tests: BTreeMap<(FunctionId, usize), Result<String, String>>,
}

/// What stays the same for all the tests of a file.
struct Context<'a> {
    program: &'a Program,
    speller: Speller<'a>,
    scope: FileScope<'a>,
    options: &'a Options,
    /// The tests run into a fault, and expect nothing but to get past it.
    shows_bugs: bool,
    /// Why there can be no test at all.
    obstacle: Option<String>,
}

impl<'a> Context<'a> {
    fn new(program: &'a Program, options: &'a Options) -> Self {
        Self {
            program,
            speller: Speller::new(program),
            scope: FileScope::of(program),
            options,
            shows_bugs: false,
            obstacle: names::unquotable_symbol(program),
        }
    }
}

const ABOUT: &str =
    "They record what the code does today, which need not be what it should do: review each assertion.";

struct Test {
    /// Also the name of its C function.
    name: String,
    /// One line for each outcome that it is there for.
    purpose: Vec<String>,
    body: String,
}

/// Writes as few tests as meet what the witnesses meet.
pub fn generate(program: &Program, analyses: &[(FunctionId, Analysis)], options: &Options) -> Suite {
    let context = Context::new(program, options);
    let mut namer = Namer::new(&context.scope);
    let mut needs = Needs::default();
    let mut tests = Vec::new();
    let (mut coverage, mut names) = (BTreeMap::new(), BTreeMap::new());
    let miscounts = Miscounts::new(program, analyses);
    let write = |needs: &mut Needs, witness: &_| {
        miscounts.check(witness).and_then(|()| case::write(&context, needs, witness))
    };
    let can_write = |witness: &_| write(&mut Needs::default(), witness).is_ok();
    for goal in selection::goals(program, analyses, can_write) {
        let name = write(&mut needs, goal.witness).map(|body| {
            let name = namer.fresh(&goal.name(program));
            tests.push(Test { name: name.clone(), purpose: goal.purpose(program), body });
            name
        });
        for &(outcome, _) in &goal.planned.outcomes {
            let test = match &name {
                Ok(name) if goal.is_miscounted(program, outcome) => Err(format!(
                    "{name} takes it, but llvm-cov cannot count it in a function that `longjmp` returns to"
                )),
                Ok(name) if !program.target.is_host() => Err(format!(
                    "{name} takes it, but is for {}, so it cannot run on this machine",
                    program.target.triple
                )),
                name => name.clone(),
            };
            coverage.insert((goal.function, outcome), test);
        }
        names.insert((goal.function, goal.planned.witness), name);
    }
    for (function, analysis) in analyses {
        for (&outcome, _) in analysis.verdicts.iter().filter(|(_, it)| matches!(it, Verdict::Reachable(_))) {
            coverage
                .entry((*function, outcome))
                .or_insert_with(|| Err("the criterion does not need it".into()));
        }
    }
    let definitions = tests.iter().map(|test| (test.name.clone(), file::definition(test))).collect();
    Suite {
        definitions,
        build: options.build.clone(),
        text: file::assemble(&context, &needs, &tests, ABOUT),
        coverage,
        tests: names,
    }
}
