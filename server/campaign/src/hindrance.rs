//! Says how far scenarios got towards an outcome that none takes.

use reachlens_facts::Facts;
use reachlens_program::{BlockId, BranchKind, FunctionId, OutcomeId, Program, Site};
use reachlens_results::{Cause, Fault, Unknown};
use reachlens_scenario::{Hindrance, Target};
use reachlens_semantics::run::Ending;

use crate::catalog::{Catalog, Uses};
use crate::execute::Grade;
use crate::state::State;

pub fn hindrance(
    state: &State,
    facts: &Facts,
    uncallable: &Uncallable,
    (function, outcome): Target,
) -> Hindrance {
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
    if let Some((what, site)) = barrier(state, facts, (function, outcome), &is_taken) {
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

/// Something unsupported in a block that each way to the outcome must pass, and that no run has got past.
fn barrier<'s>(
    state: &'s State,
    facts: &Facts,
    (function, outcome): Target,
    is_taken: &dyn Fn(OutcomeId) -> bool,
) -> Option<&'s (String, Site)> {
    let mut stops =
        state.unsupported.range((function, BlockId::ENTRY)..=(function, BlockId(u32::MAX))).peekable();
    stops.peek()?;
    let (body, flow) = (state.program.body(function), facts.control_flow(state.program, function));
    let is_barrier = |stop: BlockId| {
        let behind = body.blocks.enumerate().filter(|&(block, _)| flow.dominates(stop, block));
        let behind: Vec<_> =
            behind.flat_map(|(_, block)| block.terminator.edges()).flat_map(|edge| &edge.outcomes).collect();
        behind.contains(&&outcome) && !behind.iter().any(|&&other| is_taken(other))
    };
    stops.find(|&(&(_, block), _)| is_barrier(block)).map(|(_, stop)| stop)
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
