//! The tests of confirmed bugs, each of which fails until its bug is mended.

use std::sync::Arc;

use reachlens_program::Program;
use reachlens_scenario::{Bug, Interface};

use super::test;
use crate::bugs::{ABOUT, describe_at};
use crate::case::Written;
use crate::context::Context;
use crate::detector::Detector;
use crate::example::SingleTest;
use crate::file::{self, Test};
use crate::names::Namer;
use crate::needs::Needs;
use crate::no_test::NoTest;
use crate::options::Options;
use crate::suite::Suite;

/// One bug that somebody asked about.
#[derive(Clone, Debug)]
pub struct BugExample {
    pub interface: Arc<Interface>,
    pub bug: Bug,
}

impl BugExample {
    /// `program` is the one in which the scenario ran.
    pub fn test(&self, program: &Program, options: &Options) -> Result<SingleTest, NoTest> {
        let (context, mut needs) = (context(program, options), Needs::public());
        let test = write(&context, &mut needs, &mut Namer::new(&context.scope), &self.interface, &self.bug)?;
        Ok(SingleTest { name: test.name.clone(), text: file::assemble(&context, &needs, &[test], ABOUT) })
    }
}

/// Writes one test for each bug. `program` is the one in which their scenarios ran.
pub fn generate_public_bugs(
    program: &Program,
    interface: &Interface,
    bugs: &[&Bug],
    options: &Options,
) -> Suite {
    let context = context(program, options);
    let (mut namer, mut needs) = (Namer::new(&context.scope), Needs::public());
    let (mut tests, mut untested_bugs) = (Vec::new(), Vec::new());
    for bug in bugs {
        match write(&context, &mut needs, &mut namer, interface, bug) {
            Ok(test) => tests.push(test),
            Err(reason) => untested_bugs.push((describe(program, bug).1, reason)),
        }
    }
    Suite { untested_bugs, ..Suite::of(&context, &needs, &tests, ABOUT) }
}

fn context<'a>(program: &'a Program, options: &'a Options) -> Context<'a> {
    Context { shows_bugs: true, ..Context::public(program, options) }
}

fn write(
    context: &Context,
    needs: &mut Needs,
    namer: &mut Namer,
    interface: &Interface,
    bug: &Bug,
) -> Written<Test> {
    let detector = Detector::of(bug.kind);
    let body = test::write_failing(context, needs, interface, &bug.run, detector)?;
    let (name, what) = describe(context.program, bug);
    let purpose = detector.advice().map(String::from).into_iter().chain([what]).collect();
    Ok(Test { name: namer.fresh(&name), purpose, body })
}

/// A name and a comment, after the place of the finding.
fn describe(program: &Program, bug: &Bug) -> (String, String) {
    describe_at(program, bug.kind.describe(), bug.anchor.function, program.location(bug.anchor))
}
