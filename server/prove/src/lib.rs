//! Proofs that hold for every input and loop count.

mod callers;
mod campaign;
mod candidate;
mod dead;
mod encoding;
mod explain;
mod formula;
mod guess;
mod induction;
pub mod linked;
mod obstacle;
mod schedule;
mod script;
mod session;
mod slice;

pub use callers::beyond_callers;
use campaign::Campaign;
use formula::{Aim, Start};
use reachlens_facts::Facts;
use reachlens_program::{BlockId, Body, Location, OutcomeId, Placement, Program, Span};
use reachlens_ranges::{Ranges, Undefined};
use reachlens_results::hint::Hint;
use reachlens_results::{Cause, Fact, FactKind, Fault, FaultKind, Proof, Question, Unknown, wording};
use reachlens_smt::Budget;
use rustc_hash::FxHashMap;

/// The last stage that a side question goes to.
const QUICK: usize = 3;

/// What the prover found out about one outcome or fault.
pub enum Attempt {
    /// `leans_on` lists the operations that the proof takes to be free of undefined behaviour.
    Proved { proof: Proof, leans_on: Vec<Fault> },
    /// Inputs that may get there. Only running them tells.
    Candidate(Hint),
    /// What stands in the way of a proof.
    Open(Unknown),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// Ranges and the first stage, if they are not done yet.
    Plain,
    Further,
}

/// Making one costs nothing.
pub struct Prover<'p> {
    program: &'p Program,
    facts: &'p Facts,
    question: Question,
    hunts: bool,
    /// By the fault that they are about, or `None` for the outcomes.
    campaigns: FxHashMap<Option<Fault>, Vec<Campaign<'p>>>,
    /// With undefined behaviour excluded, and with it carrying on. `None` until there is time to find them.
    ranges: [Option<Option<Ranges<'p>>>; 2],
}

impl<'p> Prover<'p> {
    pub fn new(program: &'p Program, facts: &'p Facts, question: &Question) -> Self {
        Self {
            program,
            facts,
            question: question.clone(),
            hunts: true,
            campaigns: FxHashMap::default(),
            ranges: [None, None],
        }
    }

    /// Spends all its time on proofs, and gives no candidates.
    pub fn without_hunts(self) -> Self {
        Self { hunts: false, ..self }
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
                attempts.push((outcome, without_code(body, outcome)));
            }
        }
        let first = !self.campaigns.contains_key(&None);
        if !placed.is_empty() {
            self.find_ranges(&budget.share(0.7));
        }
        // The solver's first stage gives the leanest explanations, so it goes first where ranges have a proof.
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
    fn bar(&self, outcome: OutcomeId) -> Option<Unknown> {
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
        let used = |span: &Span| {
            proof.assumptions.iter().any(|fact| fact.location == Some(Location::in_main_file(span.start)))
        };
        preconditions.iter().map(|precondition| precondition.comment).rfind(used)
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

    /// Can the operation fail in this way? Each call tries harder than the last.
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

    fn start(&self) -> Start {
        Start::of_question(self.program, self.facts, &self.question)
            .unwrap_or_else(|| Start::alone(self.program, self.question.function))
    }

    /// What holds of the function alone holds whoever calls it, and is often easier to show. The last
    /// campaign is the one that the question asks for.
    fn campaigns_for(&mut self, fault: Option<Fault>) -> &mut Vec<Campaign<'p>> {
        let (program, facts, question, hunts) = (self.program, self.facts, &self.question, self.hunts);
        self.campaigns.entry(fault).or_insert_with(|| {
            let asked = Start::of_question(program, facts, question);
            let alone = Campaign::new(
                program,
                facts,
                Start::alone(program, question.function),
                hunts && asked.is_none(),
            );
            [alone]
                .into_iter()
                .chain(asked.map(|start| Campaign::new(program, facts, start, hunts)))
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

    fn find_ranges(&mut self, budget: &Budget) {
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

/// A minimal core names conditions best, and ranges describe computed values best.
fn is_clearer(by_solver: &Attempt, by_ranges: &Attempt) -> bool {
    let has = |attempt: &Attempt, kind| matches!(attempt, Attempt::Proved { proof, .. } if proof.facts.iter().chain(&proof.assumptions).any(|fact| fact.kind == kind));
    match (has(by_solver, FactKind::NoUndefinedBehaviour), has(by_ranges, FactKind::NoUndefinedBehaviour)) {
        (false, false) => {
            let describes_values =
                has(by_ranges, FactKind::Assignment) || has(by_ranges, FactKind::Invariant);
            has(by_solver, FactKind::Condition) || has(by_solver, FactKind::Constant) || !describes_values
        }
        (_, leans) => leans,
    }
}

/// Ranges tell what a value is, and the solver's proof tells where it came from.
fn with_origins(mut by_ranges: Attempt, by_solver: Option<Attempt>) -> Attempt {
    if let (Attempt::Proved { proof, .. }, Some(Attempt::Proved { proof: other, .. })) =
        (&mut by_ranges, by_solver)
        && proof.facts.iter().all(|fact| fact.location.is_none())
    {
        proof.facts.extend(other.facts.into_iter().filter(|fact| fact.kind == FactKind::Assignment));
    }
    by_ranges
}

fn is_in_the_code(body: &Body, outcome: OutcomeId) -> bool {
    matches!(body.outcomes[outcome].placement, Placement::Edges | Placement::Marks)
}

/// Why an outcome that the front end could not place is unknown.
pub fn unmapped() -> Cause {
    Cause::Unsupported("a condition that could not be found in the compiled code".into())
}

fn without_code(body: &Body, outcome: OutcomeId) -> Attempt {
    let (branch, value) = (body.branch_of(outcome), body.outcomes[outcome].value);
    let location = Some(Location::in_main_file(branch.span.start));
    let proof = match body.outcomes[outcome].placement {
        Placement::FoldedAway => {
            let text = format!("`{}` is {} at compile time", branch.text, !value);
            let summary = format!("{}: it is decided at compile time", wording::claim(body, outcome));
            Proof {
                summary,
                facts: vec![Fact { kind: FactKind::Constant, text, location }],
                ..Proof::default()
            }
        }
        Placement::NoPath => Proof {
            summary: format!("{}: no path leads there", wording::no_run_gets_to(body, outcome)),
            ..Proof::default()
        },
        _ => return Attempt::Open(Unknown { cause: unmapped(), location }),
    };
    Attempt::Proved { proof, leans_on: Vec::new() }
}

fn always_fails(program: &Program, facts: &Facts, start: Start, fault: &Fault, budget: &Budget) -> bool {
    let aims = match fault.kind {
        FaultKind::Undefined(_) => vec![Aim::Survives(*fault)],
        FaultKind::Assertion => {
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
