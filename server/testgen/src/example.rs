//! One witness that somebody asked about, as a test of its own or as a plain call.

use reachlens_program::{FunctionId, OutcomeId, Program, UbKind};
use reachlens_results::selection::PlannedTest;
use reachlens_results::witness::{Ending, Obstacle, Role, Witness, describe};
use reachlens_results::{Fault, FaultKind};

use crate::context::Context;
use crate::file::{self, ABOUT, Test};
use crate::names::{Namer, commented};
use crate::needs::Needs;
use crate::no_test::NoTest;
use crate::options::Options;
use crate::selection::Goal;
use crate::{bugs, case};

#[derive(Clone, Debug)]
pub struct Example {
    pub witness: Witness,
    pub function: FunctionId,
    /// Those of `function` that were asked for, in order. There are none for a fault or a path of blocks.
    pub outcomes: Vec<OutcomeId>,
    /// What else was asked, with C in backticks.
    pub note: Option<String>,
}

/// A C file with one test.
pub struct SingleTest {
    pub name: String,
    pub text: String,
}

impl Example {
    /// For a witness that carries on after `fault`. A native run gets no further than that.
    pub fn ending_at(mut self, fault: Fault) -> Self {
        let witness = &mut self.witness;
        witness.ending = Ending::Faulted(fault);
        // Such a run takes what a null pointer leads to for memory at a fixed address.
        if fault.kind == FaultKind::Undefined(UbKind::NullDereference) {
            witness.obstacle.take_if(|obstacle| matches!(obstacle, Obstacle::FixedAddress(_)));
            for object in witness.objects.iter_mut().filter(|object| object.role == Role::FixedAddresses) {
                (object.extent, object.cells) = (0..0, Vec::new());
            }
        }
        self
    }

    /// A run that ends in a bug gives a test that fails until that is mended.
    pub fn test(&self, program: &Program, options: &Options) -> Result<SingleTest, NoTest> {
        let bug = self.bug();
        let context = Context { shows_bugs: bug.is_some(), ..Context::new(program, options) };
        let mut needs = Needs::default();
        let body = case::write(&context, &mut needs, &self.witness)?;
        let goal = self.goal();
        let (mut name, mut purpose, mut about) = (goal.name(program), goal.purpose(program), ABOUT);
        if let Some(fault) = bug {
            let (bug_name, what) = bugs::describe(program, fault);
            (name, about) = (bug_name, bugs::ABOUT);
            purpose.push(what);
        }
        let name = Namer::new(&context.scope).fresh(&name);
        let text = file::assemble(&context, &needs, &[Test { name: name.clone(), purpose, body }], about);
        Ok(SingleTest { name, text })
    }

    /// Statements that need only the source and the C library. What other code must do is in comments.
    pub fn call(&self, program: &Program) -> Result<String, NoTest> {
        let options = Options::default();
        let statements = case::write_plain_call(&Context::new(program, &options), &self.witness)?;
        let inputs = describe(program, &self.witness, None);
        let events = inputs.iter().filter(|input| input.name.ends_with(')') || input.name.contains("()"));
        let comments = self.goal().purpose(program).into_iter().chain(events.map(ToString::to_string));
        let lines = comments.map(|line| format!("/* {} */", commented(&line))).chain(statements);
        Ok(lines.map(|line| line + "\n").collect())
    }

    /// A failed assertion after the outcomes is only how the call ends.
    fn bug(&self) -> Option<Fault> {
        let Ending::Faulted(fault) = self.witness.ending else { return None };
        (fault.kind != FaultKind::Assertion || self.outcomes.is_empty()).then_some(fault)
    }

    fn goal(&self) -> Goal<'_> {
        let planned = PlannedTest {
            witness: 0,
            outcomes: self.outcomes.iter().copied().zip(0..).collect(),
            title: "path".into(),
            notes: self.note.iter().cloned().collect(),
        };
        Goal { function: self.function, witness: &self.witness, planned }
    }
}
