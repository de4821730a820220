//! Shares a budget between the witness search and the prover, and turns what they find into verdicts.
//!
//! **Model.** The two take turns on one list of goals, and each turn of the search is twice as long as the last. The
//! prover gets a quarter of the search's effort while that makes progress, and as much as it once it stalls. Turns are
//! measured in effort, so the clock decides only when to stop.
//!
//! **What they share.** They read the same program and the same whole-program facts, and both take the meaning of an
//! instruction from the crate `semantics`. They also steer each other:
//!
//! - The prover is asked only about goals that no run has met, and first about those that runs have come up to.
//! - A proof closes its goal, so the search stops looking for it.
//! - A model of the prover's formula is a hint, which the search runs like any other inputs.
//! - The operations that a proof takes to be defined are where the search looks for a run that carries on.
//!
//! With an entry, the search also borrows runs from earlier questions to the same engine.
//!
//! **Why it is sound.** Nothing that passes between them is evidence. `reachable` needs a confirmed run, whatever
//! proposed its inputs. `unreachable` needs a proof about all runs, and no proof takes a premise from the search. So bad
//! steering can only leave a goal unknown. [`audit`] then checks the proofs against every run at hand.
//!
//! **What it leaves out.** The audit cannot see a mistake in the shared semantics or facts, as that misleads both sides
//! alike. The tests that compare them with native runs guard against those.

mod audit;
mod bounded;
mod certain;
mod reason;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use reachlens_facts::Facts;
use reachlens_facts::hazards::Hazards;
use reachlens_program::{OutcomeId, Placement, Program};
use reachlens_prove::{Attempt, Prover, Reach, linked};
use reachlens_results::coverage::Coverage;
use reachlens_results::witness::Obstacle;
use reachlens_results::{Analysis, Fault, Proof, Question, Strategy, Taken, Verdict};
use reachlens_search::{Goal, Quality, RunEnd, Search, SharedRuns};
use reachlens_smt::Budget;

use crate::Engine;
use crate::criteria::Pursuit;
use crate::criteria::refute::Refuter;

/// The first turn of the search settles most of most functions. Each later one is twice as long.
pub const FIRST_TURN: u64 = 500_000;
const SHORTEST_PROOF_TURN: Duration = Duration::from_millis(40);
const PLAIN_PROOFS: Duration = Duration::from_millis(80);
/// How long to look for a test of an outcome that is already known to be reachable.
const PATIENCE_FOR_TESTS: u64 = 40_000_000;
/// The part of the budget that is not kept for simplifying witnesses and for the lesser questions.
const MAIN_SHARE: f64 = 0.88;
/// After this part of the main share, the prover gets one more chance at plain proofs.
const BEFORE_LAST_CALL: f64 = 0.85;
/// After this part, the goals that are open get the bounded check, if one was asked for.
pub const BEFORE_BOUNDED_CHECK: f64 = 0.4;
/// The longest turn in which the outcomes have the search to themselves, where there are walks to find too.
const HEAD_START: u64 = 8_000_000;

pub fn analyse(
    engine: &Engine,
    question: &Question,
    coverage: Option<Coverage>,
    budget: &Budget,
) -> Analysis {
    let all = || engine.program.body(question.function).outcomes.ids().collect();
    let asked: Vec<_> = question.outcomes.clone().unwrap_or_else(all);
    let goals: Vec<_> = asked.into_iter().map(Goal::Outcome).collect();
    let mut portfolio = Portfolio::new(&engine.program, &engine.facts, question, &goals);
    portfolio.search.share_runs(&engine.shared_runs);
    portfolio.shared_runs = Some(&engine.shared_runs);
    portfolio.answer(coverage, budget)
}

pub fn beyond_callers(
    program: &Program,
    facts: &Facts,
    question: &Question,
    outcomes: &[OutcomeId],
    budget: &Budget,
) -> BTreeMap<OutcomeId, Proof> {
    if question.entry.is_some() || outcomes.is_empty() {
        return BTreeMap::new();
    }
    let budget = budget.briefly(Duration::from_millis(100));
    reachlens_prove::beyond_callers(program, facts, question.function, outcomes, &budget)
        .into_iter()
        .collect()
}

pub struct Portfolio<'p> {
    program: &'p Program,
    facts: &'p Facts,
    question: &'p Question,
    goals: Vec<Goal>,
    pub search: Search<'p>,
    prover: Prover<'p>,
    pub proofs: BTreeMap<Goal, (Proof, Vec<Fault>)>,
    /// How the run with the latest of the solver's candidates for each goal ended.
    candidate_ends: BTreeMap<Goal, RunEnd>,
    /// How often the prover has had time for each fault.
    fault_turns: BTreeMap<Goal, u32>,
    ruled_out_within_bound: BTreeSet<Goal>,
    pursuit: Option<Pursuit<'p>>,
    shared_runs: Option<&'p SharedRuns>,
    /// Once this is spent, the search takes up the runs of earlier questions.
    borrows_after: Option<Budget>,
}

impl<'p> Portfolio<'p> {
    pub fn new(program: &'p Program, facts: &'p Facts, question: &'p Question, goals: &[Goal]) -> Self {
        let (search, prover) =
            (Search::new(program, facts, question, goals), Prover::new(program, facts, question));
        let prover = if question.strategy == Strategy::Portfolio { prover } else { prover.without_bmc() };
        Self {
            program,
            facts,
            question,
            goals: goals.to_vec(),
            search,
            prover,
            proofs: BTreeMap::new(),
            candidate_ends: BTreeMap::new(),
            fault_turns: BTreeMap::new(),
            ruled_out_within_bound: BTreeSet::new(),
            shared_runs: None,
            pursuit: None,
            borrows_after: None,
        }
    }

    pub fn with_hazards(mut self, hazards: Arc<Hazards>) -> Self {
        self.prover.set_hazards(hazards);
        self
    }

    fn answer(mut self, coverage: Option<Coverage>, budget: &Budget) -> Analysis {
        let (program, facts, question) = (self.program, self.facts, self.question);
        let outcome = |goal: &Goal| if let Goal::Outcome(outcome) = *goal { Some(outcome) } else { None };
        let asked: Vec<_> = self.goals.iter().filter_map(outcome).collect();
        // Tests must not depend on earlier questions, unless their function is short of time.
        self.borrows_after = Some(budget.share(if coverage.is_some() { 0.5 } else { 0.0 }));
        let main = budget.share(MAIN_SHARE);
        self.search.try_seeds(&question.seeds, &main);
        match coverage.map(|coverage| Pursuit::new(program.body(question.function), coverage)) {
            Some(pursuit) if !pursuit.open_walks().is_empty() => self.settle_with(pursuit, &main),
            pursuit => {
                self.settle(&main);
                self.pursuit = pursuit;
            }
        }

        let mut analysis = Analysis::default();
        if self.search.goals().found.is_empty() {
            analysis.impossible_precondition = self.prover.precondition_is_impossible(&budget.share(0.5));
        }
        let is_possible = analysis.impossible_precondition.is_none();
        let mut contradiction = None;
        if is_possible {
            self.add_witnesses(&mut analysis, &asked, &budget.share(0.7));
            if let Some(pursuit) = &mut self.pursuit {
                pursuit.add_witnesses(&mut self.search, &mut analysis, &budget.share(0.7));
            }
            contradiction = self.audit(&analysis, budget);
            self.add_proofs(&mut analysis, budget);
            linked::credit(program, facts, question, &mut analysis.verdicts, budget);
        }
        for outcome in asked {
            let unknown = || Verdict::Unknown(self.why_unknown(Goal::Outcome(outcome), budget));
            analysis.verdicts.entry(outcome).or_insert_with(unknown);
        }
        if question.outcomes.is_none() && is_possible {
            let for_faults = budget.briefly(Duration::from_millis(500)).share(0.6);
            self.run_at_least_once(&for_faults);
            self.add_certain_faults(&mut analysis, &for_faults);
            analysis.was_cut_short = for_faults.is_spent() || main.is_spent();
            analysis.beyond_callers =
                beyond_callers(program, facts, question, &analysis.not_ruled_out(), budget);
        }
        self.add_coverage(&mut analysis, budget);
        if let Some(contradiction) = contradiction {
            tracing::debug!(?contradiction, "a run contradicts a proof");
            analysis.withdraw(contradiction);
        }
        analysis
    }

    fn add_coverage(&mut self, analysis: &mut Analysis, budget: &Budget) {
        let Some(mut pursuit) = self.pursuit.take() else { return };
        for walk in pursuit.open_walks() {
            pursuit
                .coverage
                .unknown
                .entry(walk)
                .or_insert_with(|| self.why_unknown(Goal::Walk(walk), budget));
        }
        if analysis.impossible_precondition.is_some() {
            pursuit.coverage.infeasible.clear();
        }
        analysis.coverage = Some(pursuit.coverage);
    }

    /// The outcomes go first, as their runs follow most walks, and their proofs rule out many others.
    fn settle_with(&mut self, mut pursuit: Pursuit<'p>, budget: &Budget) {
        self.take_turns(FIRST_TURN, HEAD_START, budget);
        self.search.pursue(&pursuit.coverage.walks, &pursuit.open_walks(), budget);
        pursuit.review(&mut self.search, &self.proofs);
        self.pursuit = Some(pursuit);
        self.settle(budget);
    }

    /// Lets the search and the prover take turns until each goal is met or ruled out.
    /// Turns are measured in effort, so the clock decides nothing but the end.
    pub fn settle(&mut self, budget: &Budget) {
        let Some(unwind) = self.question.unwind else { return self.settle_unbounded(budget) };
        self.settle_unbounded(&budget.share(BEFORE_BOUNDED_CHECK));
        self.check_bound(unwind, budget);
        // The check may have left time, and inputs to go on from.
        if !self.undecided().is_empty() {
            self.settle_unbounded(budget);
        }
    }

    fn settle_unbounded(&mut self, budget: &Budget) {
        let early = budget.share(BEFORE_LAST_CALL);
        let turn = self.take_turns(FIRST_TURN, u64::MAX, &early);
        if early.is_spent() && !budget.is_spent() {
            // A search that keeps finding things leaves the prover too little for even the plainest proofs.
            self.prove(&self.undecided(), Reach::Plain, budget);
            self.take_turns(turn, u64::MAX, budget);
        }
    }

    /// One turn of each. `turn` is [`FIRST_TURN`] at first, and then twice the one before.
    pub fn take_turn(&mut self, turn: u64, budget: &Budget) {
        self.take_turns(turn, turn, budget);
    }

    /// Starts with a turn of this length, and returns the length to go on with.
    fn take_turns(&mut self, mut turn: u64, longest: u64, budget: &Budget) -> u64 {
        while turn <= longest {
            let before = self.search.effort();
            if turn == 2 * FIRST_TURN {
                self.search.try_seeds(&self.question.neighbours, budget);
            }
            self.advance(turn, budget);
            let searched = self.search.effort() - before;
            let stalled = self.search.work_without_progress() >= turn / 2 && !self.search.has_backlog();
            let undecided = self.undecided();
            tracing::debug!(turn, ?searched, stalled, undecided = undecided.len(), "the search had its turn");
            let provable = !undecided.is_empty() && (turn == FIRST_TURN || !self.prover.is_exhausted());
            let effort = if stalled { searched.max(SHORTEST_PROOF_TURN) } else { searched / 4 };
            if provable && turn == 2 * FIRST_TURN {
                // Ranges start anew in each turn, so they get one that is long enough.
                self.prove(&undecided, Reach::Plain, &budget.share(0.3).metered(PLAIN_PROOFS));
            }
            let undecided = self.undecided();
            if provable && !undecided.is_empty() {
                self.prove(&undecided, Reach::Further, &budget.metered(effort));
            }
            if let Some(pursuit) = &mut self.pursuit {
                let (program, question, search) = (self.program, self.question, &mut self.search);
                pursuit.review(search, &self.proofs);
                // There may be hundreds of infeasible paths, and no search finds those.
                let effort = if stalled { 3 * effort } else { effort };
                Refuter { program, question, pursuit, search }.take_turn(&budget.metered(effort));
                pursuit.review(search, &self.proofs);
            }
            let goals = self.search.goals();
            let content = goals.all_settled()
                || (self.search.is_exhausted() && self.pursuit.is_none())
                || (goals.all_found() && self.search.work_without_progress() > PATIENCE_FOR_TESTS);
            if budget.is_spent() || (content && (!provable || self.undecided().is_empty())) {
                break;
            }
            turn = turn.saturating_mul(2);
        }
        turn
    }

    fn advance(&mut self, turn: u64, budget: &Budget) {
        let end = self.search.work() + turn;
        while self.search.work() < end && !budget.is_spent() && !self.search.goals().all_settled() {
            self.search.advance((end - self.search.work()).min(FIRST_TURN), budget);
            if self.borrows_after.take_if(|wait| wait.is_spent()).is_some() {
                self.search.borrow_runs();
            }
        }
    }

    pub fn undecided(&self) -> Vec<Goal> {
        let is_open = |goal: &&Goal| {
            !self.search.goals().found.contains_key(goal)
                && !self.proofs.contains_key(goal)
                && !self.is_unmapped(**goal)
        };
        let mut open: Vec<_> = self.goals.iter().filter(is_open).copied().collect();
        // What runs have come up to and not taken is the likeliest to have a proof.
        open.sort_by_key(|&goal| !self.search.has_come_up_to(goal));
        open
    }

    fn is_unmapped(&self, goal: Goal) -> bool {
        matches!(goal, Goal::Outcome(outcome) if self.program.body(self.question.function).outcomes[outcome].placement == Placement::Unmapped)
    }

    fn prove(&mut self, goals: &[Goal], reach: Reach, budget: &Budget) {
        let outcome = |goal: &Goal| if let Goal::Outcome(outcome) = *goal { Some(outcome) } else { None };
        let outcomes: Vec<_> = goals.iter().filter_map(outcome).collect();
        let mut attempts =
            if reach == Reach::Plain { Vec::new() } else { self.attempt_faults(goals, budget) };
        if !outcomes.is_empty() {
            attempts.extend(
                self.prover
                    .attempt_within(&outcomes, reach, budget)
                    .into_iter()
                    .map(|(outcome, attempt)| (Goal::Outcome(outcome), attempt)),
            );
        }
        for (goal, attempt) in attempts {
            match attempt {
                Attempt::Proved { proof, leans_on } => {
                    tracing::debug!(?goal, "proved: {}", proof.summary());
                    self.search.close(goal);
                    self.proofs.insert(goal, (proof, leans_on));
                }
                Attempt::Candidate(hint) => {
                    self.search.try_hint(hint);
                    if !budget.is_spent() {
                        self.candidate_ends.insert(goal, self.search.last_end());
                    }
                }
                Attempt::Open(_) => {}
            }
        }
    }

    /// Each fault has a formula of its own, so they take turns, or a hard one would starve those after it.
    fn attempt_faults(&mut self, goals: &[Goal], budget: &Budget) -> Vec<(Goal, Attempt)> {
        const MOST_SLICES: usize = 6;
        let mut waiting = goals.to_vec();
        waiting.sort_by_key(|goal| self.fault_turns.get(goal).copied());
        let slice = budget.remaining() / waiting.len().clamp(1, MOST_SLICES) as u32;
        let mut attempts = Vec::new();
        for goal in waiting {
            if let Goal::Fault(site, kind) = goal
                && !budget.is_spent()
            {
                *self.fault_turns.entry(goal).or_default() += 1;
                let fault = Fault::at(self.program, site, kind);
                attempts.push((goal, self.prover.attempt_fault(&fault, &budget.at_most(slice))));
            }
        }
        attempts
    }

    /// Makes a witness for each outcome that was met, the simplest first. An outcome needs none of its own if an
    /// earlier witness takes it as early as its best run does, and is of the same quality or better.
    fn add_witnesses(&mut self, analysis: &mut Analysis, asked: &[OutcomeId], budget: &Budget) {
        let met = self.search.goals_met();
        let mut wanted: BTreeMap<OutcomeId, (Quality, u32)> = met
            .iter()
            .filter_map(|(goal, found)| match *goal {
                Goal::Outcome(outcome) if asked.contains(&outcome) => {
                    Some((outcome, (found.quality, found.step)))
                }
                _ => None,
            })
            .collect();
        for (goal, _) in met {
            if !matches!(goal, Goal::Outcome(outcome) if wanted.contains_key(&outcome)) {
                continue;
            }
            let Some(confirmed) =
                self.search.confirm(goal, &budget.share((4.0 / wanted.len() as f64).min(1.0)))
            else {
                continue;
            };
            if let Some(pursuit) = &mut self.pursuit {
                pursuit.credit(analysis.witnesses.len(), &confirmed);
            }
            for &(outcome, step) in &confirmed.witness.outcomes {
                let serves = |&(quality, soonest): &(Quality, u32)| {
                    goal == Goal::Outcome(outcome) || (quality <= confirmed.quality && step <= soonest)
                };
                if wanted.get(&outcome).is_some_and(serves) {
                    wanted.remove(&outcome);
                    analysis.verdicts.insert(
                        outcome,
                        Verdict::Reachable(Taken { witness: analysis.witnesses.len(), step }),
                    );
                }
            }
            analysis.witnesses.push(confirmed.witness.into());
        }
    }

    fn add_proofs(&self, analysis: &mut Analysis, budget: &Budget) {
        for (&goal, (proof, leans_on)) in &self.proofs {
            let (Goal::Outcome(outcome), proof) = (goal, proof.clone()) else { continue };
            let via_ub = leans_on.iter().find_map(|&operation| {
                self.take_by_carrying_on(outcome, operation, analysis, &budget.share(0.5))
            });
            let verdict = match via_ub {
                Some((operation, taken)) => Verdict::OnlyViaUb { proof, operation, taken },
                None => Verdict::Unreachable(proof),
            };
            analysis.verdicts.insert(outcome, verdict);
        }
    }

    fn take_by_carrying_on(
        &self,
        outcome: OutcomeId,
        operation: Fault,
        analysis: &mut Analysis,
        budget: &Budget,
    ) -> Option<(Fault, Taken)> {
        const EFFORT: u64 = 4_000_000;
        let goal = Goal::Outcome(outcome);
        let mut search = self.search.tolerating(operation.site, goal, budget);
        search.advance(EFFORT, budget);
        let mut confirmed = search.confirm(goal, budget)?;
        let &(_, step) = confirmed.witness.outcomes.iter().find(|&&(taken, _)| taken == outcome)?;
        let operation = Fault::at(self.program, operation.site, Some(confirmed.carried_on?));
        // A sanitized run stops at the operation, so this one is no test of any outcome that it takes.
        confirmed.witness.obstacle.get_or_insert(Obstacle::UndefinedBehaviour(operation));
        analysis.witnesses.push(confirmed.witness.into());
        Some((operation, Taken { witness: analysis.witnesses.len() - 1, step }))
    }
}
