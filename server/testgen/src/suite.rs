//! A file of tests that meet all that the witnesses meet.

use std::collections::BTreeMap;

use reachlens_program::{FunctionId, OutcomeId, Program};
use reachlens_results::{Analysis, Verdict};

use crate::context::Context;
use crate::file::{self, ABOUT, Test};
use crate::miscount::{Miscounts, is_uncounted};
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
    /// The place and the kind of each bug that has no test, with the reason.
    pub untested_bugs: Vec<(String, NoTest)>,
}

/// Writes as few tests as meet what the witnesses meet.
pub fn generate(program: &Program, analyses: &[(FunctionId, Analysis)], options: &Options) -> Suite {
    let context = Context::new(program, options);
    let mut namer = Namer::new(&context.scope);
    let mut needs = Needs::default();
    let mut tests = Vec::new();
    let (mut coverage, mut names) = (BTreeMap::new(), BTreeMap::new());
    let by_function: BTreeMap<_, _> =
        analyses.iter().map(|(function, analysis)| (*function, analysis)).collect();
    let is_ruled_out = |(function, outcome)| {
        let verdict = by_function.get(&function).and_then(|analysis| analysis.verdicts.get(&outcome));
        matches!(verdict, Some(Verdict::Unreachable(_) | Verdict::OnlyViaUb { .. }))
    };
    let miscounts = Miscounts::new(program, &is_ruled_out);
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
            let target = (goal.function, outcome);
            coverage.insert(target, credit(program, &name, is_uncounted(program, goal.witness, target)));
        }
        names.insert((goal.function, goal.planned.witness), name);
    }
    for (function, analysis) in analyses {
        for (&outcome, _) in analysis.verdicts.iter().filter(|(_, it)| matches!(it, Verdict::Reachable(_))) {
            coverage.entry((*function, outcome)).or_insert(Err(NoTest::NotNeeded));
        }
    }
    Suite { coverage, tests: names, ..Suite::of(&context, &needs, &tests, ABOUT) }
}

/// What the report says of an outcome that the test with this name takes.
pub fn credit(
    program: &Program,
    name: &Result<String, NoTest>,
    is_uncounted: bool,
) -> Result<String, NoTest> {
    let test = name.clone()?;
    if is_uncounted {
        return Err(NoTest::Uncounted { test });
    }
    if !program.target.is_host() {
        return Err(NoTest::OtherTarget { test, triple: program.target.triple.clone() });
    }
    Ok(test)
}

impl Suite {
    /// The file, with nothing said of what it covers.
    pub(crate) fn of(context: &Context, needs: &Needs, tests: &[Test], about: &str) -> Self {
        Self {
            text: file::assemble(context, needs, tests, about),
            build: context.options.build.clone(),
            definitions: tests.iter().map(|test| (test.name.clone(), file::definition(test))).collect(),
            ..Self::default()
        }
    }
}
