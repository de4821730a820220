//! Tests under which a coverage report would contradict a proof.
//!
//! llvm-cov gets some counts by subtraction. When a run ends inside a callee, it therefore counts as if each
//! waiting caller had gone on along the outcomes that have no counter of their own.

use std::collections::{BTreeMap, BTreeSet};

use reachlens_program::{BlockId, FunctionId, OutcomeId, Program};
use reachlens_results::witness::Witness;
use reachlens_results::{Analysis, Verdict};

use crate::no_test::NoTest;

pub struct Miscounts<'a> {
    program: &'a Program,
    analyses: BTreeMap<FunctionId, &'a Analysis>,
}

impl<'a> Miscounts<'a> {
    pub fn new(program: &'a Program, analyses: &'a [(FunctionId, Analysis)]) -> Self {
        Self {
            program,
            analyses: analyses.iter().map(|(function, analysis)| (*function, analysis)).collect(),
        }
    }

    pub fn check(&self, witness: &Witness) -> Result<(), NoTest> {
        for &(function, block) in &witness.waiting {
            if let Some(outcome) = self.credited_though_ruled_out(function, block) {
                let branch = self.program.body(function).branch_of(outcome);
                return Err(NoTest::Miscounted {
                    condition: branch.text.clone(),
                    line: branch.span.start.line,
                });
            }
        }
        Ok(())
    }

    fn credited_though_ruled_out(&self, function: FunctionId, from: BlockId) -> Option<OutcomeId> {
        let (body, verdicts) = (self.program.body(function), &self.analyses.get(&function)?.verdicts);
        let is_ruled_out = |outcome: &OutcomeId| {
            matches!(verdicts.get(outcome), Some(Verdict::Unreachable(_) | Verdict::OnlyViaUb { .. }))
        };
        let (mut pending, mut seen) = (vec![from], BTreeSet::from([from]));
        while let Some(block) = pending.pop() {
            let edges = body.blocks[block].terminator.edges().iter();
            for edge in edges.filter(|edge| edge.outcomes.iter().all(|&it| body.outcomes[it].derived)) {
                if let Some(outcome) = edge.outcomes.iter().copied().find(is_ruled_out) {
                    return Some(outcome);
                }
                if seen.insert(edge.target) {
                    pending.push(edge.target);
                }
            }
        }
        None
    }
}
