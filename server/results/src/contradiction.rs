//! What follows when a run does what a proof rules out.
//!
//! Only a bug in reachlens can bring that about, and nothing tells whether the prover or the interpreter has it.
//! So the disputed claim becomes unknown, and so does every proof about the function, as they share their
//! encodings and invariants. The other witnesses stay.

use reachlens_program::OutcomeId;

use crate::{Analysis, Cause, Contradiction, FaultAnswer, FaultVerdict, Verdict};

impl Analysis {
    pub fn withdraw(&mut self, contradiction: Contradiction) {
        self.contradiction = Some(contradiction);
        for (&outcome, verdict) in &mut self.verdicts {
            if verdict.proof().is_some() || contradiction == Contradiction::Outcome(outcome) {
                *verdict = Verdict::Unknown(Cause::Withdrawn.into());
            }
        }
        if let Some(coverage) = &mut self.coverage {
            if let Contradiction::Walk(walk) = contradiction {
                coverage.followers.remove(&walk);
                coverage.unknown.insert(walk, Cause::Withdrawn.into());
            }
            for walk in std::mem::take(&mut coverage.infeasible).into_keys() {
                coverage.unknown.insert(walk, Cause::Withdrawn.into());
            }
        }
        self.postconditions.iter_mut().for_each(|postcondition| postcondition.answer.withdraw());
        self.beyond_callers.clear();
        self.certain_faults.clear();
        self.impossible_precondition = None;
    }

    /// Checks two answers about one function against each other. A contradiction in or between them takes
    /// the proofs of both.
    pub fn reconcile(&mut self, other: &mut Self) {
        let known = self.contradiction.or(other.contradiction);
        if let Some(contradiction) = known.or_else(|| self.refutes(other)).or_else(|| other.refutes(self)) {
            self.withdraw(contradiction);
            other.withdraw(contradiction);
        }
    }

    fn refutes(&self, other: &Self) -> Option<Contradiction> {
        let is_disputed = |outcome: &OutcomeId| {
            matches!(self.verdicts[outcome], Verdict::Reachable(_))
                && other.verdicts.get(outcome).is_some_and(|verdict| verdict.proof().is_some())
        };
        self.verdicts.keys().copied().find(is_disputed).map(Contradiction::Outcome)
    }
}

impl FaultAnswer {
    /// Takes back a proof.
    pub fn withdraw(&mut self) {
        if matches!(self.verdict, FaultVerdict::Safe(_)) {
            self.verdict = FaultVerdict::Unknown(Cause::Withdrawn.into());
        }
    }
}
