//! A file of tests that meet all that the witnesses meet.

use std::collections::BTreeMap;

use reachlens_program::{FunctionId, OutcomeId, Program};
use reachlens_results::{Analysis, Verdict};

use crate::context::Context;
use crate::file::{self, ABOUT, Test};
use crate::miscount::Miscounts;
use crate::names::Namer;
use crate::needs::Needs;
use crate::no_test::NoTest;
use crate::options::Options;
use crate::{case, selection};

#[derive(Clone, Debug, Default)]
pub struct Suite {
    /// One C file.
    pub text: String,
    /// As in [`Options`].
    pub build: Vec<String>,
    /// The name and the code of each test, in the order of the file.
    pub definitions: Vec<(String, String)>,
    /// For each reachable outcome, the name of the test that takes it, or why none does.
    pub coverage: BTreeMap<(FunctionId, OutcomeId), Result<String, NoTest>>,
    /// For each witness that was chosen, by its index, the name of its test or why it has none.
    pub tests: BTreeMap<(FunctionId, usize), Result<String, NoTest>>,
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
                Ok(name) if goal.is_miscounted(program, outcome) => {
                    Err(NoTest::Uncounted { test: name.clone() })
                }
                Ok(name) if !program.target.is_host() => {
                    Err(NoTest::OtherTarget { test: name.clone(), triple: program.target.triple.clone() })
                }
                name => name.clone(),
            };
            coverage.insert((goal.function, outcome), test);
        }
        names.insert((goal.function, goal.planned.witness), name);
    }
    for (function, analysis) in analyses {
        for (&outcome, _) in analysis.verdicts.iter().filter(|(_, it)| matches!(it, Verdict::Reachable(_))) {
            coverage.entry((*function, outcome)).or_insert(Err(NoTest::NotNeeded));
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
