//! Puts a question to the ranges and to the solver's campaigns.

use std::sync::Arc;

use reachlens_facts::Facts;
use reachlens_facts::hazards::Hazards;
use reachlens_program::{Location, OutcomeId, Program, Span};
use reachlens_ranges::{Ranges, Undefined};
use reachlens_results::{Cause, Fault, Question, Unknown};
use reachlens_smt::Budget;
use rustc_hash::FxHashMap;

use crate::attempt::Attempt;
use crate::campaign::Campaign;
use crate::certain::{QUICK, always_fails};
use crate::explain::{is_clearer, with_origins};
use crate::formula::{Aim, Start};
use crate::placement::{is_in_the_code, without_code};

#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// Ranges and the first stage, if they are not done yet.
    Plain,
    Further,
}

/// Making one costs nothing.
pub struct Prover<'p> {
    pub(crate) program: &'p Program,
    pub(crate) facts: &'p Facts,
    pub(crate) question: Question,
    uses_bmc: bool,
    pub(crate) hazards: Option<Arc<Hazards>>,
    /// By the fault that they are about, or `None` for the outcomes.
    campaigns: FxHashMap<Option<Fault>, Vec<Campaign<'p>>>,
    /// With undefined behaviour excluded, and with it carrying on. `None` until there is time to find them.
    pub(crate) ranges: [Option<Option<Ranges<'p>>>; 2],
}

impl<'p> Prover<'p> {
    pub fn new(program: &'p Program, facts: &'p Facts, question: &Question) -> Self {
        Self {
            program,
            facts,
            question: question.clone(),
            uses_bmc: true,
            hazards: None,
            campaigns: FxHashMap::default(),
            ranges: [None, None],
        }
    }

    /// Spends all its time on proofs, and gives no candidates.
    pub fn without_bmc(self) -> Self {
        Self { uses_bmc: false, ..self }
    }

    /// Proofs about faults rest on these, which must be those of the question's start.
    pub fn set_hazards(&mut self, hazards: Arc<Hazards>) {
        self.hazards = Some(hazards);
    }

    /// Each call tries harder than the last. The first is cheap.
    pub fn attempt(&mut self, outcomes: &[OutcomeId], budget: &Budget) -> Vec<(OutcomeId, Attempt)> {
        self.attempt_within(outcomes, Reach::Further, budget)
    }

    pub fn attempt_within(
        &mut self,
        outcomes: &[OutcomeId],
        reach: Reach,
        budget: &Budget,
    ) -> Vec<(OutcomeId, Attempt)> {
        let body = self.program.body(self.question.function);
        let (mut placed, mut attempts) = (Vec::new(), Vec::new());
        for &outcome in outcomes {
            if let Some(bar) = self.bar(outcome) {
                attempts.push((outcome, Attempt::Open(bar)));
            } else if is_in_the_code(body, outcome) {
                placed.push(outcome);
            } else {
                attempts.push((outcome, without_code(self.program, self.question.function, outcome)));
            }
        }
        let first = !self.campaigns.contains_key(&None);
        if !placed.is_empty() {
            self.find_ranges(&budget.share(0.7));
        }
        // The solver's first stage gives the leanest explanations, so it goes first where ranges have a
        // proof.
        let (excluded, open): (Vec<_>, Vec<_>) =
            placed.into_iter().partition(|&outcome| self.by_ranges(outcome).is_some());
        if !excluded.is_empty() {
            let aims: Vec<_> = excluded.iter().copied().map(Aim::Outcome).collect();
            let mut campaign = Campaign::new(self.program, self.facts, self.start(), false);
            let mut found: FxHashMap<_, _> =
                campaign.advance(&aims, 0, None, &budget.share(0.5)).into_iter().collect();
            let best = |outcome| {
                let (ours, theirs) = (found.remove(&Aim::Outcome(outcome)), self.by_ranges(outcome)?);
                Some((
                    outcome,
                    match ours {
                        Some(ours) if is_clearer(&ours, &theirs) => ours,
                        ours => with_origins(theirs, ours),
                    },
                ))
            };
            attempts.extend(excluded.into_iter().filter_map(best));
        }
        for (outcome, attempt) in &attempts {
            if let Attempt::Proved { proof, leans_on } = attempt
                && proof.behind.is_none()
                && proof.after_fault.is_none()
                && let Some(campaign) = self.campaigns_for(None).last_mut()
            {
                campaign.dead.insert(*outcome, (proof.clone(), leans_on.clone()));
            }
        }
        let aims: Vec<_> = open.iter().copied().map(Aim::Outcome).collect();
        let last = match reach {
            Reach::Plain => 0,
            Reach::Further if first => 1,
            Reach::Further => usize::MAX,
        };
        attempts.extend(open.into_iter().zip(self.advance(None, &aims, last, budget)));
        attempts
    }

    /// What has stood in the way of a verdict so far.
    pub fn why_open(&self, outcome: OutcomeId) -> Unknown {
        self.bar(outcome).unwrap_or_else(|| self.obstacle(None, Aim::Outcome(outcome)))
    }

    /// What makes any proof of the outcome untrustworthy.
    pub(crate) fn bar(&self, outcome: OutcomeId) -> Option<Unknown> {
        let Question { entry, function, .. } = self.question;
        let latitude = self.facts.bars_proof(self.program, entry, function, outcome)?;
        let start = self.program.body(function).branch_of(outcome).span.start;
        Some(Unknown { cause: latitude.into(), location: Some(Location::in_main_file(start)) })
    }

    pub fn why_fault_is_open(&self, fault: Fault) -> Unknown {
        self.obstacle(Some(fault), Aim::Fails(fault))
    }

    fn obstacle(&self, fault: Option<Fault>, aim: Aim) -> Unknown {
        let asked = self.campaigns.get(&fault).and_then(|campaigns| campaigns.last());
        asked.map_or(Cause::Time.into(), |campaign| campaign.obstacle(aim))
    }

    /// Whether the ranges, as far as they have been found, leave no run that takes the outcome.
    pub fn ranges_exclude(&self, outcome: OutcomeId) -> bool {
        self.ranges.iter().flatten().flatten().any(|ranges| ranges.excludes(outcome))
            && self.bar(outcome).is_none()
    }

    /// Whether more attempts cannot help.
    pub fn is_exhausted(&self) -> bool {
        !self.campaigns.is_empty() && self.campaigns.values().flatten().all(Campaign::is_exhausted)
    }

    pub fn precondition_is_impossible(&mut self, budget: &Budget) -> Option<Span> {
        let preconditions = &self.program.functions[self.question.start()].preconditions;
        preconditions.first()?;
        let mut campaign = Campaign::new(self.program, self.facts, self.start(), false);
        let (_, Attempt::Proved { proof, .. }) =
            campaign.advance(&[Aim::Start], QUICK, None, budget).pop()?
        else {
            return None;
        };
        Some(preconditions.iter().rfind(|precondition| proof.assumes(precondition))?.comment)
    }

    /// Whether every run that gets to the operation fails there. An assertion counts as one operation.
    pub fn always_fails(&mut self, fault: &Fault, budget: &Budget) -> bool {
        let question = Question { function: fault.site.function, ..self.question.clone() };
        let start = Start::of_question(self.program, self.facts, &question);
        always_fails(
            self.program,
            self.facts,
            start.unwrap_or_else(|| Start::alone(self.program, question.function)),
            fault,
            budget,
        )
    }

    /// Can the operation fail in this way, by itself or in what it calls? Each call tries harder than the last.
    pub fn attempt_fault(&mut self, fault: &Fault, budget: &Budget) -> Attempt {
        if fault.site.function != self.question.function {
            return Attempt::Open(Unknown { cause: Cause::CallDepth, location: fault.location });
        }
        let last = if self.campaigns.contains_key(&Some(*fault)) { usize::MAX } else { 1 };
        self.find_ranges(&budget.share(0.5));
        let attempt = self.advance(Some(*fault), &[Aim::Fails(*fault)], last, budget).remove(0);
        if matches!(attempt, Attempt::Proved { .. }) {
            self.campaigns.insert(Some(*fault), Vec::new());
        }
        attempt
    }

    pub(crate) fn start(&self) -> Start {
        Start::of_question(self.program, self.facts, &self.question)
            .unwrap_or_else(|| Start::alone(self.program, self.question.function))
    }

    /// What holds of the function alone holds whoever calls it, and is often easier to show. The last
    /// campaign is the one that the question asks for.
    fn campaigns_for(&mut self, fault: Option<Fault>) -> &mut Vec<Campaign<'p>> {
        let (program, facts, question, uses_bmc) = (self.program, self.facts, &self.question, self.uses_bmc);
        self.campaigns.entry(fault).or_insert_with(|| {
            let informed = |mut start: Start| {
                start.hazards.clone_from(&self.hazards);
                start
            };
            let asked = Start::of_question(program, facts, question).map(informed);
            let alone = Campaign::new(
                program,
                facts,
                informed(Start::alone(program, question.function)),
                uses_bmc && asked.is_none(),
            );
            [alone]
                .into_iter()
                .chain(asked.map(|start| Campaign::new(program, facts, start, uses_bmc)))
                .collect()
        })
    }

    /// One attempt for each aim.
    fn advance(&mut self, fault: Option<Fault>, aims: &[Aim], last: usize, budget: &Budget) -> Vec<Attempt> {
        let mut campaigns = std::mem::take(self.campaigns_for(fault));
        let ranges = self.ranges[1].as_ref().and_then(Option::as_ref).filter(|_| campaigns.len() == 1);
        let (mut found, count) = (FxHashMap::default(), campaigns.len());
        for (index, campaign) in campaigns.iter_mut().enumerate() {
            let open: Vec<_> = aims.iter().copied().filter(|aim| !found.contains_key(aim)).collect();
            found.extend(campaign.advance(&open, last, ranges, &budget.share(1.0 / (count - index) as f64)));
        }
        self.campaigns.insert(fault, campaigns);
        let open = |aim| Attempt::Open(self.obstacle(fault, aim));
        aims.iter().map(|&aim| found.remove(&aim).unwrap_or_else(|| open(aim))).collect()
    }

    pub(crate) fn find_ranges(&mut self, budget: &Budget) {
        let (start, function) = (reachlens_ranges::Start::of(&self.question), self.question.function);
        for (slot, undefined) in self.ranges.iter_mut().zip([Undefined::Excluded, Undefined::CarriesOn]) {
            if slot.is_none() {
                let ranges = Ranges::new(self.program, self.facts, function, start, undefined, budget);
                *slot = (ranges.is_some() || !budget.is_spent()).then_some(ranges);
            }
        }
    }

    fn by_ranges(&self, outcome: OutcomeId) -> Option<Attempt> {
        // Only the second tells whether a proof needs undefined behaviour to be absent.
        let [Some(excluded), Some(carrying_on)] = &self.ranges else { return None };
        if let Some(proof) = carrying_on.as_ref().and_then(|ranges| ranges.proof(outcome)) {
            return Some(Attempt::Proved { proof, leans_on: Vec::new() });
        }
        let ranges = excluded.as_ref()?;
        let proof = ranges.proof_without_undefined_behaviour(outcome)?;
        let leans_on = if proof.after_fault.is_some() { Vec::new() } else { ranges.leans_on(outcome) };
        Some(Attempt::Proved { proof, leans_on })
    }
}
