//! Why a goal is neither met nor ruled out. What stopped real runs comes before what the prover suspects.

use reachlens_program::{BlockId, UbKind};
use reachlens_results::{Cause, Fault, RunLimit, Unknown};
use reachlens_search::Goal;
use reachlens_semantics::run::Ending;
use reachlens_smt::Budget;

use super::Portfolio;

impl Portfolio<'_> {
    pub fn why_unknown(&self, goal: Goal, budget: &Budget) -> Unknown {
        if budget.cancellation.is_cancelled() {
            return Cause::Cancelled.into();
        }
        self.with_bound(goal, self.hindrance(goal))
    }

    fn hindrance(&self, goal: Goal) -> Unknown {
        if self.is_unmapped(goal) {
            return reachlens_prove::unmapped().into();
        }
        if let Some((what, site)) = self.search.unsupported_before(goal) {
            return Unknown { cause: Cause::Unsupported(what), location: self.program.location(site) };
        }
        let suspected = || match goal {
            Goal::Outcome(outcome) => self.prover.why_open(outcome),
            Goal::Fault(site, kind) => self.prover.why_fault_is_open(Fault::at(self.program, site, kind)),
            Goal::Walk(_) => Cause::Time.into(),
        };
        self.barrier(goal).or_else(|| self.end_of_candidate(goal)).unwrap_or_else(suspected)
    }

    /// A block that each path to the goal must pass, and in which the runs that get there all stop.
    fn barrier(&self, goal: Goal) -> Option<Unknown> {
        let flow = self.facts.control_flow(self.program, self.question.function);
        let &[last] = self.search.blocks_of(goal) else { return None };
        let mut above = std::iter::successors(Some(last), |&block| flow.immediate_dominator(block));
        let furthest: BlockId = above.find(|&block| self.search.has_entered(block))?;
        if self.search.has_finished(furthest) {
            return None;
        }
        self.search.endings_through(furthest).iter().find_map(|ending| self.undefined(ending))
    }

    /// How the run with the solver's latest inputs ended, if the goal was still ahead of it.
    fn end_of_candidate(&self, goal: Goal) -> Option<Unknown> {
        let end = self.candidate_ends.get(&goal)?;
        let flow = self.facts.control_flow(self.program, self.question.function);
        let distances = flow.distances_to(self.search.blocks_of(goal).iter().copied());
        if end.block.is_some_and(|block| distances[block].is_none()) {
            return None;
        }
        let (cause, site) = match end.ending.clone() {
            Ending::Unsupported { what, site } => (Cause::Unsupported(what), site),
            Ending::OutOfWork(site) => (Cause::RunLimit(RunLimit::Instructions), site),
            Ending::TooDeep(site) => (Cause::RunLimit(RunLimit::Stack), site),
            ending => return self.undefined(&ending),
        };
        Some(Unknown { cause, location: self.program.location(site) })
    }

    /// Only undefined behaviour that runs check and proofs do not assume absent is a reason: no run gets past it,
    /// and no proof can use that.
    fn undefined(&self, ending: &Ending) -> Option<Unknown> {
        use UbKind::*;
        let Ending::Undefined(kind, site) = *ending else { return None };
        let only_runs_check = matches!(
            kind,
            UninitializedRead
                | Misaligned
                | InvalidPointerArithmetic
                | UseAfterScope
                | WriteToConstant
                | OverlappingCopy
                | InvalidCall
                | PastMemberArray
                | BrokenPrecondition
                | UnsignedWrap
                | Narrowing
        );
        only_runs_check
            .then(|| Unknown { cause: Cause::Undefined(kind), location: self.program.location(site) })
    }
}
