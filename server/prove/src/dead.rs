//! Turns a refutation into a proof, and ties the outcomes of a dead region to the one that closes it.
//!
//! An outcome needs no solver if every path from the entry to its branch takes an outcome that is already proved
//! unreachable. Its proof then rests on all that those proofs rest on.

use std::collections::VecDeque;

use reachlens_program::{BlockId, Body, OutcomeId};
use reachlens_results::{Because, Claim, Fault, NamedOutcome, Proof, add_new};
use reachlens_smt::Budget;

use crate::attempt::Attempt;
use crate::campaign::Campaign;
use crate::certain::always_fails;
use crate::encoding::AllRuns;
use crate::explain::{Core, Explainer};
use crate::formula::{Aim, Ground, Time, Turn};
use crate::placement::holds_branch;
use crate::session::{Decision, Goal, Premise};

impl Campaign<'_> {
    /// `None` if the premises contradict one another for no reason that the program gives.
    pub fn explain(
        &mut self,
        session: &mut AllRuns,
        aim: Aim,
        goal: Option<&Goal>,
        premises: Vec<Premise>,
        budget: &Budget,
    ) -> Option<Attempt> {
        let (subject, body) = (self.start.subject, self.program.body(self.start.subject));
        let is_own = |turn: Turn| matches!(aim, Aim::Outcome(id) if turn.function == subject && outcomes_of(body, turn).contains(&id));
        let core = session.minimal_core(premises, &is_own, budget);
        let mut leans_on: Vec<_> = core
            .grounds
            .iter()
            .filter_map(|ground| if let Ground::Defined(fault) = ground { Some(*fault) } else { None })
            .collect();
        let required = core.grounds.iter().any(|ground| matches!(ground, Ground::Precondition(_)));
        if goal.is_some() && !core.conditional && leans_on.is_empty() && !required {
            return None;
        }
        let own = core.turns.iter().copied().find(|&turn| is_own(turn));
        let claim = match aim {
            Aim::Outcome(outcome) if own.is_some() => Claim::NotTaken(self.named(outcome)),
            Aim::Outcome(outcome) => {
                self.find_closed_edges(session, goal.map(|_| &core), budget);
                if let Some(attempt) = self.behind_dead_outcome(aim) {
                    return Some(attempt);
                }
                Claim::NotReached(self.named(outcome))
            }
            Aim::Fails(fault) => Claim::CannotFail(fault.kind),
            Aim::Survives(_) | Aim::Start => Claim::NoWayPast,
        };
        let until = goal.and_then(|goal| goal.points.last()).map_or(Time::MAX, |point| point.time);
        let explainer = Explainer { program: self.program, facts: self.facts, start: &self.start, session };
        let mut proof = explainer.proof(claim, &core, own, until);
        if let (Aim::Outcome(outcome), Some(_)) = (aim, own) {
            self.dead.insert(outcome, (proof.clone(), leans_on.clone()));
        } else if matches!(aim, Aim::Outcome(_)) {
            let certain = |fault: &&Fault| {
                fault.site.function == subject
                    && always_fails(self.program, self.facts, self.start.clone(), fault, budget)
            };
            if let Some(&fault) = leans_on.iter().find(certain) {
                proof.argument.because = Because::CertainFault { kind: fault.kind, location: fault.location };
                proof.after_fault = Some(fault.site);
                leans_on.clear();
            }
        }
        Some(Attempt::Proved { proof, leans_on })
    }

    fn named(&self, outcome: OutcomeId) -> NamedOutcome {
        NamedOutcome::of(self.program, self.start.subject, outcome)
    }

    /// Tries the edges in the core, or with no core those that are plainly closed.
    fn find_closed_edges(&mut self, session: &mut AllRuns, core: Option<&Core>, budget: &Budget) {
        let (subject, body) = (self.start.subject, self.program.body(self.start.subject));
        let edges = || body.blocks.iter().flat_map(|block| block.terminator.edges());
        let suspects: Vec<_> = match core {
            Some(core) => core
                .turns
                .iter()
                .filter(|turn| turn.function == subject)
                .flat_map(|&turn| outcomes_of(body, turn))
                .copied()
                .collect(),
            None => body.outcomes.ids().collect(),
        };
        for outcome in
            suspects.into_iter().filter(|outcome| !self.dead.contains_key(outcome)).collect::<Vec<_>>()
        {
            let aim = Aim::Outcome(outcome);
            // The formula leaves out blocks that lead to no aim, and a second edge might be among them.
            if let Some(goal) = session.goal(aim)
                && (core.is_some()
                    || goal.points.iter().all(|point| session.formula.guards.is_false(point.guard)))
                && edges().filter(|edge| edge.outcomes.contains(&outcome)).count() == 1
                && session.explaining.insert(outcome)
                && let Decision::Impossible(premises) = session.decide(&goal, budget)
            {
                self.explain(session, aim, Some(&goal), premises, budget);
            }
        }
    }

    /// A proof from the graph alone, where every path to the branch takes an outcome that is dead.
    pub fn behind_dead_outcome(&self, aim: Aim) -> Option<Attempt> {
        let Aim::Outcome(outcome) = aim else { return None };
        if self.dead.is_empty() {
            return None;
        }
        let body = self.program.body(self.start.subject);
        let predecessors = &self.facts.control_flow(self.program, self.start.subject).predecessors;
        let mut pending: VecDeque<_> =
            body.blocks.ids().filter(|&block| holds_branch(body, block, outcome)).collect();
        let (mut seen, mut closed) = (body.blocks.map(|_| false), Vec::new());
        while let Some(block) = pending.pop_front() {
            if block == BlockId::ENTRY {
                return None;
            } else if std::mem::replace(&mut seen[block], true) {
                continue;
            }
            for &from in &predecessors[block] {
                for edge in body.blocks[from].terminator.edges().iter().filter(|edge| edge.target == block) {
                    match edge.outcomes.iter().find(|&other| self.dead.contains_key(other)) {
                        Some(&dead) => closed.push(dead),
                        None => pending.push_back(from),
                    }
                }
            }
        }
        let behind = *closed.iter().find(|&&other| other != outcome)?;
        let because = Because::DeadEdge(Some(self.named(behind)));
        let mut proof =
            Proof { behind: Some(behind), ..Proof::new(Claim::NotReached(self.named(outcome)), because) };
        let mut leans_on = Vec::new();
        for (other, faults) in closed.iter().map(|other| &self.dead[other]) {
            proof.absorb(other);
            add_new(&mut leans_on, faults);
        }
        Some(Attempt::Proved { proof, leans_on })
    }
}

fn outcomes_of(body: &Body, turn: Turn) -> &[OutcomeId] {
    &body.blocks[turn.block].terminator.edges()[turn.edge].outcomes
}
