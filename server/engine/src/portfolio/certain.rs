//! Faults that no run can avoid: at an operation, on the way out of a loop, or within a call.
//!
//! The runs only suggest where to look. A fault is certain once the prover shows that no run gets past it, or that every
//! exit of its loop is closed unless it happens.

use reachlens_facts::direct_callee;
use reachlens_program::graph::LoopId;
use reachlens_program::{BlockId, Edge, FunctionId, IdVec, Operation, OutcomeId, Site};
use reachlens_results::coverage::{Walk, WalkId};
use reachlens_results::{Analysis, CertainFault, Certainty, Fault, add_new};
use reachlens_search::Goal;
use reachlens_semantics::run::Ending;
use reachlens_smt::Budget;

use super::{FIRST_TURN, Portfolio};

impl Portfolio<'_> {
    /// A function with no branch gives the search no goal, so it gets one: a call that ends cleanly.
    pub(super) fn run_at_least_once(&mut self, budget: &Budget) {
        if !self.search.has_run() && self.pursuit.is_none() {
            let walks: IdVec<WalkId, _> = vec![Walk::Blocks(vec![BlockId::ENTRY])].into();
            self.search.pursue(&walks, &[WalkId(0)], budget);
            self.search.advance(FIRST_TURN, budget);
        }
    }

    pub(super) fn add_certain_faults(&mut self, analysis: &mut Analysis, budget: &Budget) {
        for fault in self.faults_met() {
            if !self.search.has_finished(fault.site.block) && self.prover.always_fails(&fault, budget) {
                self.add_certain(analysis, fault, Certainty::Operation, budget);
            }
        }
        // An inner loop follows the one around it, and is the nearer cause.
        let loops: Vec<_> = self.facts.loops(self.program, self.question.function).loops.ids().collect();
        for id in loops.into_iter().rev() {
            if let Some((fault, exit)) = self.fault_before_exit(id) {
                self.add_certain(analysis, fault, Certainty::Loop { exit }, budget);
            }
        }
        let for_calls = budget.share(0.5);
        for block in self.program.body(self.question.function).blocks.ids() {
            if let Some((fault, call)) = self.fault_in_call(block, &for_calls) {
                let location = self.program.location(call);
                self.add_certain(analysis, fault, Certainty::Call { location }, budget);
            }
        }
    }

    /// Those of the function itself in which a run has ended, the soonest first.
    fn faults_met(&self) -> Vec<Fault> {
        let fault = |(goal, _)| match goal {
            Goal::Fault(site, kind) => Some(Fault::at(self.program, site, kind)),
            Goal::Outcome(_) | Goal::Walk(_) => None,
        };
        self.search.goals_met().into_iter().filter_map(fault).collect()
    }

    fn add_certain(&mut self, analysis: &mut Analysis, fault: Fault, certainty: Certainty, budget: &Budget) {
        let is_known = analysis.certain_faults.iter().any(|known| known.fault == fault);
        if is_known && !matches!(certainty, Certainty::Call { .. }) {
            return;
        }
        let confirmed = self.search.confirm(Goal::Fault(fault.site, fault.kind.undefined()), budget);
        let witness = confirmed.map(|confirmed| {
            analysis.witnesses.push(confirmed.witness.into());
            analysis.witnesses.len() - 1
        });
        analysis.certain_faults.push(CertainFault { fault, certainty, witness });
    }

    /// Runs enter the loop, and each way out is proved closed unless an operation in it fails. Gives that
    /// operation, and an exit whose proof leans on it.
    fn fault_before_exit(&self, id: LoopId) -> Option<(Fault, OutcomeId)> {
        let function = self.question.function;
        let (body, loops) = (self.program.body(function), self.facts.loops(self.program, function));
        if !self.search.has_entered(loops.loops[id].head) {
            return None;
        }
        let blocks = loops.blocks(id);
        let is_inside = |fault: &Fault| {
            if fault.site.function == function {
                return loops.contains(id, fault.site.block);
            }
            blocks.iter().any(|&block| !self.calls_towards(block, fault.site.function).is_empty())
        };
        let edges = blocks.iter().flat_map(|&block| body.blocks[block].terminator.edges());
        let mut suspects = Vec::new();
        for edge in edges.filter(|edge| !loops.contains(id, edge.target)) {
            let (exit, leans_on) = self.closure_of(edge)?;
            let inside: Vec<_> =
                leans_on.iter().copied().filter(is_inside).map(|fault| (fault, exit)).collect();
            add_new(&mut suspects, &inside);
        }
        // One operation of the source is several instructions, and a run may stop at another than the proof names.
        let place = |fault: &Fault| (fault.kind, fault.location.map(|it| (it.file, it.position.line)));
        for met in self.faults_met().into_iter().filter(is_inside) {
            if let Some(&(_, exit)) = suspects.iter().find(|(fault, _)| place(fault) == place(&met)) {
                return Some((met, exit));
            }
        }
        // No run was long enough to tell, so the proofs must all name the same operation.
        let first = *suspects.first()?;
        suspects.iter().all(|(fault, _)| place(fault) == place(&first.0)).then_some(first)
    }

    /// An outcome of the edge that no run takes, and what its proof leans on.
    fn closure_of(&self, edge: &Edge) -> Option<(OutcomeId, &[Fault])> {
        let proved = |&outcome: &OutcomeId| Some((outcome, &self.proofs.get(&Goal::Outcome(outcome))?.1[..]));
        edge.outcomes.iter().find_map(proved)
    }

    /// A call in the block from which no run comes back, because the callee fails with what it is given here.
    fn fault_in_call(&mut self, block: BlockId, budget: &Budget) -> Option<(Fault, Site)> {
        if self.search.has_finished(block) || budget.is_spent() {
            return None;
        }
        let in_callee = |ending| match ending {
            Ending::Undefined(kind, site) if site.function != self.question.function => {
                Some(Fault::at(self.program, site, Some(kind)))
            }
            _ => None,
        };
        let fault = self.search.endings_through(block).into_iter().find_map(in_callee)?;
        let calls = self.calls_towards(block, fault.site.function);
        let call =
            calls.into_iter().find(|&site| self.prover.always_fails(&Fault { site, ..fault }, budget))?;
        // What fails whoever calls it is the callee's own finding.
        (!self.prover.always_fails(&fault, budget)).then_some((fault, call))
    }

    /// The direct calls in a block of the function that may lead to `goal`.
    fn calls_towards(&self, block: BlockId, goal: FunctionId) -> Vec<Site> {
        let function = self.question.function;
        let body = self.program.body(function);
        let mut sites = Vec::new();
        for (index, instruction) in body.blocks[block].instructions.iter().enumerate() {
            if let Operation::Call(call) = &instruction.operation
                && let Some(callee) = direct_callee(body, call)
                && self.program.functions[callee].body.is_some()
                && (callee == goal || self.facts.may_reach(self.program, callee, goal))
            {
                sites.push(Site { function, block, index: index as u32 });
            }
        }
        sites
    }
}
