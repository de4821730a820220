//! Proves that an operation fails in every run that gets to it.

use reachlens_facts::Facts;
use reachlens_program::{BlockId, Body, OutcomeId, Program};
use reachlens_results::{Fault, FaultKind};
use reachlens_smt::Budget;

use crate::campaign::Campaign;
use crate::formula::{Aim, Start};

/// The last stage that a side question goes to.
pub const QUICK: usize = 3;

pub fn always_fails(program: &Program, facts: &Facts, start: Start, fault: &Fault, budget: &Budget) -> bool {
    let aims = match fault.kind {
        FaultKind::Undefined(_) => vec![Aim::Survives(*fault)],
        FaultKind::Assertion | FaultKind::Postcondition => {
            passing_outcomes(program.body(fault.site.function), fault.site.block).map(Aim::Outcome).collect()
        }
    };
    !aims.is_empty()
        && Campaign::new(program, facts, start, false).advance(&aims, QUICK, None, budget).len() == aims.len()
}

/// The outcomes by which a run leaves the assertion that fails in block `failure`, other than by failing.
/// There are none for `assert(0)`, which says that no run should get there, not that all that do are wrong.
fn passing_outcomes(body: &Body, failure: BlockId) -> impl Iterator<Item = OutcomeId> {
    let edges = || body.blocks.iter().flat_map(|block| block.terminator.edges());
    let failing = edges().filter(|edge| edge.target == failure).flat_map(|edge| &edge.outcomes);
    let assertion = failing.map(|&outcome| body.branch_of(outcome)).find(|branch| branch.in_assert);
    let belongs = move |outcome: &&OutcomeId| {
        let branch = body.branch_of(**outcome);
        assertion
            .is_some_and(|assertion| branch.decision == assertion.decision || branch.span == assertion.span)
    };
    let decides = move |block: BlockId| {
        body.blocks[block]
            .terminator
            .edges()
            .iter()
            .flat_map(|edge| &edge.outcomes)
            .any(|outcome| belongs(&outcome))
    };
    let leaving = edges().filter(move |edge| edge.target != failure && !decides(edge.target));
    leaving.flat_map(|edge| &edge.outcomes).filter(belongs).copied()
}
