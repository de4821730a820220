//! All that is known of a file's public scope.
//!
//! **Model.** Scenarios and proofs arrive in any order, and each outcome keeps its cheapest scenario. A proof of the
//! function scope covers every state, and so counts here too.
//!
//! **The audit.** Every outcome that any scenario has taken is checked against every proof. If they meet, one of them
//! is wrong, and the proofs are withdrawn. The exception is a function's proof that rests on a `requires` comment: the
//! program itself may break that comment, and the outcome is then open again.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;
use std::time::Duration;

use reachlens_program::FunctionId;
use reachlens_results::{Analysis, Cause, FactKind, Proof};
use reachlens_scenario::{
    Hindrance, Interface, InvariantQuestion, PublicAnalysis, PublicVerdict, Reached, Scenario,
    ScenarioAnswer, ScenarioQuestion, Target,
};

use super::bugs::Bugs;
use super::task::{News, Task};

#[derive(Clone)]
pub struct Ledger {
    interface: Arc<Interface>,
    /// The outcomes that get verdicts. The other fields may know of more.
    targets: BTreeSet<Target>,
    /// No proof of the public scope counts for these.
    unprovable: BTreeSet<FunctionId>,
    trusts_functions: bool,
    from_functions: BTreeMap<Target, FunctionProof>,
    pub(super) proofs: BTreeMap<Target, Proof>,
    pub(super) reached: BTreeMap<Target, Reached>,
    pub(super) hindrances: BTreeMap<Target, Hindrance>,
    /// For a target that earlier commands left unfinished, the most time that one of them had.
    pub(super) tried: BTreeMap<Target, Duration>,
    pub(super) bugs: Bugs,
    taken: BTreeSet<Target>,
    corpus: Vec<Scenario>,
    generation: u32,
    has_searched: bool,
    /// The prover has given up on these. That says nothing of the outcomes that it was not asked about.
    beyond_proof: BTreeSet<Target>,
    /// What ended the searches.
    loss: Option<Cause>,
    /// No task was lost.
    pub(super) is_intact: bool,
}

#[derive(Clone)]
struct FunctionProof {
    /// It is there if the function alone may take the outcome, and none of its callers makes it.
    from_callers: Option<Proof>,
    rests_on_precondition: bool,
}

impl Ledger {
    pub(super) fn with(
        interface: Arc<Interface>,
        targets: BTreeSet<Target>,
        unprovable: BTreeSet<FunctionId>,
        trusts_functions: bool,
    ) -> Self {
        Self {
            interface,
            targets,
            unprovable,
            trusts_functions,
            from_functions: BTreeMap::new(),
            proofs: BTreeMap::new(),
            reached: BTreeMap::new(),
            hindrances: BTreeMap::new(),
            tried: BTreeMap::new(),
            bugs: Bugs::default(),
            taken: BTreeSet::new(),
            corpus: Vec::new(),
            generation: 0,
            has_searched: false,
            beyond_proof: BTreeSet::new(),
            loss: None,
            is_intact: true,
        }
    }

    /// Only these outcomes get verdicts.
    pub fn restrict_to(&mut self, targets: &BTreeSet<Target>) {
        self.targets.retain(|target| targets.contains(target));
    }

    /// The searches also look for bugs in these functions.
    pub fn seek_bugs(&mut self, functions: impl IntoIterator<Item = FunctionId>) {
        self.bugs.functions.extend(functions);
    }

    /// Takes the proofs of the function scope, in place of those that it had for this function.
    pub fn add_function(&mut self, function: FunctionId, analysis: &Analysis) {
        self.from_functions.retain(|target, _| target.0 != function);
        if !self.trusts_functions {
            return;
        }
        let mut add = |outcome, proof: &Proof, from_callers| {
            let rests_on_precondition =
                proof.facts_and_assumptions().any(|it| it.kind() == FactKind::Precondition);
            self.from_functions
                .insert((function, outcome), FunctionProof { from_callers, rests_on_precondition });
        };
        // A root has callers outside the file, and so has a function of which another file has a copy.
        if self.interface.root(function).is_none() && !self.unprovable.contains(&function) {
            for (&outcome, proof) in &analysis.beyond_callers {
                add(outcome, proof, Some(proof.clone()));
            }
        }
        for (&outcome, verdict) in &analysis.verdicts {
            if let Some(proof) = verdict.proof() {
                add(outcome, proof, None);
            }
        }
    }

    pub fn add(&mut self, news: News) {
        match news {
            News::Scenarios { answer, generation } => self.add_scenarios(answer, generation),
            News::Proofs { answer, asked } => {
                self.proofs.extend(answer.proofs);
                if answer.is_exhausted {
                    self.beyond_proof.extend(asked);
                }
            }
            News::Lost { cause, was_search } => {
                self.is_intact = false;
                if was_search {
                    self.loss = Some(cause);
                } else {
                    self.beyond_proof.extend(&self.targets);
                }
            }
        }
    }

    fn add_scenarios(&mut self, answer: ScenarioAnswer, generation: u32) {
        let ScenarioAnswer { reached, hindrances, taken, bugs, has_stalled, corpus, repeated: _ } = answer;
        self.bugs.add(bugs);
        self.bugs.has_stalled |= has_stalled && generation > self.generation;
        self.has_searched = true;
        self.taken.extend(taken);
        self.add_reached(reached);
        for (target, hindrance) in hindrances {
            if self.hindrances.get(&target).is_none_or(|known| nearness(known) <= nearness(&hindrance)) {
                self.hindrances.insert(target, hindrance);
            }
        }
        if generation > self.generation && !corpus.is_empty() {
            self.corpus.clear();
            self.generation = generation;
        }
        self.add_seeds(corpus);
    }

    pub(super) fn add_reached(&mut self, all: BTreeMap<Target, Reached>) {
        for (target, reached) in all {
            self.taken.insert(target);
            if self.reached.get(&target).is_none_or(|known| reached.cost() < known.cost()) {
                self.reached.insert(target, reached);
            }
        }
    }

    /// They may be of another text.
    pub fn add_seeds(&mut self, seeds: Vec<Scenario>) {
        self.corpus = without_repeats(self.corpus.iter().chain(&seeds));
    }

    /// The scenarios that are shown, and then the rest of the corpus.
    pub fn seeds(&self) -> Vec<Scenario> {
        let reached = self.reached.values().map(|reached| &reached.run.scenario);
        without_repeats(self.bugs.scenarios().chain(reached).chain(&self.corpus))
    }

    pub fn is_open(&self, target: Target) -> bool {
        !self.reached.contains_key(&target) && !self.is_ruled_out(target)
    }

    fn is_ruled_out(&self, target: Target) -> bool {
        self.proofs.contains_key(&target) || self.function_proof(target).is_some()
    }

    fn function_proof(&self, target: Target) -> Option<&FunctionProof> {
        let is_void = |proof: &FunctionProof| proof.rests_on_precondition && self.taken.contains(&target);
        self.from_functions.get(&target).filter(|proof| !is_void(proof))
    }

    /// The open outcomes, and those whose scenario is not yet minimised.
    pub(super) fn unfinished(&self) -> BTreeSet<Target> {
        let is_rough = |target| self.reached.get(target).is_some_and(|reached| reached.run.is_rough);
        self.targets.iter().filter(|&target| self.is_open(*target) || is_rough(target)).copied().collect()
    }

    /// The targets, the outcomes that the function scope has ruled out, and where bugs are sought.
    pub(super) fn question_asked(&self) -> (&BTreeSet<Target>, Vec<&Target>, &BTreeSet<FunctionId>) {
        (&self.targets, self.from_functions.keys().collect(), &self.bugs.functions)
    }

    /// Those for which a proof may yet be found.
    pub(super) fn provable(&self) -> BTreeSet<Target> {
        self.targets
            .difference(&self.beyond_proof)
            .copied()
            .filter(|&target| self.may_be_proved(target))
            .collect()
    }

    fn may_be_proved(&self, target: Target) -> bool {
        self.is_open(target) && !self.taken.contains(&target) && !self.unprovable.contains(&target.0)
    }

    /// It grows with each outcome that is taken, proved or given a minimised scenario, and with each bug.
    pub(super) fn progress(&self) -> usize {
        let minimised = self.reached.values().filter(|it| !it.run.is_rough).count();
        self.taken.len() + self.proofs.len() + minimised + self.bugs.findings().count()
    }

    pub(super) fn has_searched(&self) -> bool {
        self.has_searched
    }

    /// Whether more work could bring anything.
    pub(super) fn can_go_on(&self) -> bool {
        !self.interface.roots.is_empty() && self.loss.is_none() && self.contradiction().is_none()
    }

    pub(super) fn contradiction(&self) -> Option<Target> {
        self.taken.iter().copied().find(|&target| self.is_ruled_out(target))
    }

    /// An outcome that a scenario takes although a proof of the function scope rules it out.
    pub fn refuted_function(&self) -> Option<Target> {
        self.contradiction().filter(|&target| self.function_proof(target).is_some())
    }

    /// A search beside the schedule. What it finds is added to the corpus.
    pub fn search_for(&self, wanted: BTreeSet<Target>, time: Duration) -> Task {
        let stream = u64::MAX - u64::from(self.generation);
        Task::Search { question: self.question(wanted, stream), time, generation: self.generation }
    }

    /// One of the searches of a round.
    pub(super) fn next_search(&self, stream: u64, time: Duration) -> Task {
        let question =
            ScenarioQuestion { bugs: self.bugs.question(), ..self.question(self.unfinished(), stream) };
        Task::Search { question, time, generation: self.generation + 1 }
    }

    fn question(&self, wanted: BTreeSet<Target>, stream: u64) -> ScenarioQuestion {
        ScenarioQuestion {
            interface: self.interface.clone(),
            wanted,
            seeds: self.seeds(),
            stream,
            bugs: Default::default(),
        }
    }

    pub fn prove_for(&self, mut open: BTreeSet<Target>, time: Duration) -> Task {
        open.retain(|&target| self.may_be_proved(target));
        Task::Prove { question: InvariantQuestion { interface: self.interface.clone(), open }, time }
    }

    /// Until it `is_final`, the open outcomes are left out.
    pub fn analysis(&self, is_final: bool) -> PublicAnalysis {
        let contradiction = self.contradiction();
        let verdict = |target: Target| {
            let verdict = self.verdict(target, is_final)?;
            let is_withdrawn = contradiction.is_some_and(|disputed| match verdict {
                PublicVerdict::Unreachable(_) => true,
                PublicVerdict::UnreachableAlone => disputed.0 == target.0,
                PublicVerdict::Reachable(_) | PublicVerdict::Unknown(_) => disputed == target,
            });
            let withdrawn = || PublicVerdict::Unknown(Hindrance::Other(Cause::Withdrawn.into()));
            Some((target, if is_withdrawn { withdrawn() } else { verdict }))
        };
        let verdicts = self.targets.iter().copied().filter_map(verdict).collect();
        PublicAnalysis {
            interface: self.interface.clone(),
            verdicts,
            bugs: self.bugs.by_cause(),
            contradiction,
        }
    }

    fn verdict(&self, target: Target, is_final: bool) -> Option<PublicVerdict> {
        if let Some(reached) = self.reached.get(&target) {
            return Some(PublicVerdict::Reachable(reached.clone()));
        }
        if let Some(FunctionProof { from_callers, .. }) = self.function_proof(target) {
            return Some(
                from_callers.clone().map_or(PublicVerdict::UnreachableAlone, PublicVerdict::Unreachable),
            );
        }
        if let Some(proof) = self.proofs.get(&target) {
            return Some(PublicVerdict::Unreachable(proof.clone()));
        }
        is_final.then(|| PublicVerdict::Unknown(self.hindrance(target)))
    }

    fn hindrance(&self, target: Target) -> Hindrance {
        match (&self.loss, self.hindrances.get(&target)) {
            (Some(crash @ Cause::Crash(_)), _) => Hindrance::Other(crash.clone().into()),
            (_, Some(hindrance)) => hindrance.clone(),
            (_, None) if self.interface.roots.is_empty() => Hindrance::NotCalled,
            (_, None) => Hindrance::Other(Cause::Time.into()),
        }
    }
}

/// Of two searches, the one that came nearer to the outcome says more of what stands in the way.
fn nearness(hindrance: &Hindrance) -> u8 {
    match hindrance {
        Hindrance::Other(unknown) if matches!(unknown.cause, Cause::Time | Cause::Cancelled) => 0,
        Hindrance::NotCalled => 1,
        Hindrance::NoArgument { .. } => 2,
        Hindrance::NotReached => 3,
        Hindrance::NotTaken | Hindrance::Other(_) => 4,
        Hindrance::GoesOnToFault(_) => 5,
    }
}

fn without_repeats<'a>(scenarios: impl Iterator<Item = &'a Scenario>) -> Vec<Scenario> {
    let mut seen = HashSet::new();
    scenarios.filter(|&scenario| seen.insert(scenario)).cloned().collect()
}

#[cfg(test)]
mod tests {
    use reachlens_program::OutcomeId;
    use reachlens_results::{Because, Claim, Verdict};
    use reachlens_scenario::InvariantAnswer;

    use super::*;

    const DEAD_ALONE: Target = (FunctionId(0), OutcomeId(0));
    const DEAD_PUBLICLY: Target = (FunctionId(1), OutcomeId(0));
    const DEAD_ELSEWHERE: Target = (FunctionId(2), OutcomeId(0));

    /// The targets that are still ruled out after a scenario has taken `taken`, and the refuted proof of a function.
    fn audit(taken: &[Target]) -> (Vec<Target>, Option<Target>) {
        let targets = BTreeSet::from([DEAD_ALONE, DEAD_PUBLICLY, DEAD_ELSEWHERE]);
        let mut ledger = Ledger::with(Arc::default(), targets, BTreeSet::new(), true);
        let proof = Proof::new(Claim::NoWayPast, Because::NoPath);
        for (function, outcome) in [DEAD_ALONE, DEAD_ELSEWHERE] {
            let verdicts = BTreeMap::from([(outcome, Verdict::Unreachable(proof.clone()))]);
            ledger.add_function(function, &Analysis { verdicts, ..Analysis::default() });
        }
        let answer = InvariantAnswer { proofs: [(DEAD_PUBLICLY, proof)].into(), is_exhausted: true };
        ledger.add(News::Proofs { answer, asked: [DEAD_PUBLICLY].into() });
        let answer = ScenarioAnswer { taken: taken.iter().copied().collect(), ..ScenarioAnswer::default() };
        ledger.add(News::Scenarios { answer, generation: 1 });
        let mut analysis = ledger.analysis(true);
        assert_eq!(analysis.contradiction, taken.first().copied());
        analysis.verdicts.retain(|_, verdict| !matches!(verdict, PublicVerdict::Unknown(_)));
        (analysis.verdicts.into_keys().collect(), ledger.refuted_function())
    }

    #[test]
    fn giving_up_on_one_outcome_leaves_the_others_to_be_proved() {
        let targets = BTreeSet::from([DEAD_PUBLICLY, DEAD_ELSEWHERE]);
        let mut ledger = Ledger::with(Arc::default(), targets, BTreeSet::new(), true);
        let answer = InvariantAnswer { is_exhausted: true, ..InvariantAnswer::default() };
        ledger.add(News::Proofs { answer, asked: [DEAD_PUBLICLY].into() });
        assert_eq!(ledger.provable(), [DEAD_ELSEWHERE].into());
    }

    #[test]
    fn a_scenario_that_contradicts_a_proof_withdraws_it_and_all_public_proofs() {
        assert_eq!(audit(&[]), (vec![DEAD_ALONE, DEAD_PUBLICLY, DEAD_ELSEWHERE], None));
        assert_eq!(audit(&[DEAD_PUBLICLY]), (vec![DEAD_ALONE, DEAD_ELSEWHERE], None));
        assert_eq!(audit(&[DEAD_ALONE]), (vec![DEAD_ELSEWHERE], Some(DEAD_ALONE)));
    }
}
