//! Tests under which a coverage report would contradict a proof.
//!
//! llvm-cov gets some counts by subtraction. When a run ends inside a callee, it therefore counts as if each
//! waiting caller had gone on along the outcomes that have no counter of their own.

use std::collections::BTreeSet;

use reachlens_program::{BlockId, FunctionId, OutcomeId, Program, Terminator};
use reachlens_results::witness::Witness;
use reachlens_scenario::Target;

use crate::no_test::NoTest;

/// Whether llvm-cov may miss the outcome in this run, as it is counted by subtraction where a `longjmp` returns to.
pub fn is_uncounted(program: &Program, witness: &Witness, (function, outcome): Target) -> bool {
    witness.reentered.contains(&function) && program.body(function).outcomes[outcome].derived
}

pub struct Miscounts<'a> {
    program: &'a Program,
    is_ruled_out: &'a dyn Fn(Target) -> bool,
}

impl<'a> Miscounts<'a> {
    pub fn new(program: &'a Program, is_ruled_out: &'a dyn Fn(Target) -> bool) -> Self {
        Self { program, is_ruled_out }
    }

    pub fn check(&self, witness: &Witness) -> Result<(), NoTest> {
        self.check_waiting(&witness.waiting)
    }

    /// The same for the calls that a `longjmp` abandons. The path shows them: it goes on in a caller although they
    /// have not returned.
    pub fn check_jumps(&self, witness: &Witness) -> Result<(), NoTest> {
        if witness.reentered.is_empty() {
            return Ok(());
        }
        let (mut stack, mut abandoned) = (Vec::<(FunctionId, BlockId)>::new(), BTreeSet::new());
        let terminator =
            |(function, block): (FunctionId, BlockId)| &self.program.body(function).blocks[block].terminator;
        for &(function, block) in &witness.path {
            while block != BlockId::ENTRY
                && let Some(top) = stack.pop()
            {
                if top.0 == function && terminator(top).edges().iter().any(|edge| edge.target == block) {
                    break;
                }
                if !matches!(terminator(top), Terminator::Return(_)) {
                    abandoned.insert(top);
                }
            }
            stack.push((function, block));
        }
        self.check_waiting(&Vec::from_iter(abandoned))
    }

    fn check_waiting(&self, waiting: &[(FunctionId, BlockId)]) -> Result<(), NoTest> {
        for &(function, block) in waiting {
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
        let body = self.program.body(function);
        let is_ruled_out = |&outcome: &OutcomeId| (self.is_ruled_out)((function, outcome));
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
