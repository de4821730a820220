//! Says how far scenarios got towards an outcome that none takes.

use reachlens_program::{BranchKind, FunctionId, Program};
use reachlens_results::{Cause, Fault, Unknown};
use reachlens_scenario::{Hindrance, Target};
use reachlens_semantics::run::Ending;

use crate::catalog::{Catalog, Uses};
use crate::execute::Grade;
use crate::state::State;

pub fn hindrance(state: &State, uncallable: &Uncallable, (function, outcome): Target) -> Hindrance {
    let (program, body) = (state.program, state.program.body(function));
    let best =
        |outcome| state.corpus.best(state.executor.record().program_outcomes.number(function, outcome));
    match best(outcome).map(|best| &best.ending) {
        Some(&Ending::Undefined(kind, site)) => {
            return Hindrance::GoesOnToFault(Fault::at(program, site, Some(kind)));
        }
        Some(&Ending::AssertionFailed(site)) => {
            return Hindrance::GoesOnToFault(Fault::at(program, site, None));
        }
        _ => {}
    }
    let is_taken = |outcome| best(outcome).is_some_and(|best| best.grade > Grade::Faulty);
    let branch = body.branch_of(outcome);
    let is_label = |outcome| body.branch_of(outcome).kind != BranchKind::Condition;
    let is_sibling = |other| {
        body.outcomes[other].branch == body.outcomes[outcome].branch
            || (is_label(outcome) && body.branch_of(other).decision == branch.decision)
    };
    if body.outcomes.ids().any(|other| is_sibling(other) && is_taken(other)) {
        return Hindrance::NotTaken;
    }
    let is_called = body.outcomes.ids().any(|other| best(other).is_some());
    if let Some((what, site)) = state.unsupported.get(&function) {
        return Hindrance::Other(Unknown {
            cause: Cause::Unsupported(what.clone()),
            location: program.location(*site),
        });
    }
    if is_called {
        return Hindrance::NotReached;
    }
    uncallable.hindrance(state.catalog, function)
}

/// The roots that no scenario can call, each with the parameter at fault and with what it leads to.
pub struct Uncallable(Vec<(FunctionId, u32, Uses)>);

impl Uncallable {
    pub fn new(program: &Program, catalog: &Catalog) -> Self {
        Self(
            catalog
                .uncallable
                .iter()
                .map(|&(root, parameter)| (root, parameter, Uses::new(program, root)))
                .collect(),
        )
    }

    /// For a function that no scenario has called.
    pub fn hindrance(&self, catalog: &Catalog, function: FunctionId) -> Hindrance {
        let is_in_reach = catalog.roots.iter().any(|root| root.uses.functions.contains(&function));
        match self.0.iter().find(|(.., uses)| !is_in_reach && uses.functions.contains(&function)) {
            Some(&(root, parameter, _)) => Hindrance::NoArgument { root, parameter },
            None => Hindrance::NotCalled,
        }
    }
}
