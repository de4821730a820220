//! Concolic execution: traces a scenario, flips one of its conditions, and runs the result.
//!
//! A flip is first tried by inversion, which needs no solver. Z3 gets those that resist. A trace leaves out what has
//! no term, so the changed scenario may take another path than was meant, and only its run tells.

use std::time::Duration;

use reachlens_program::{Operand, Operation, Predicate, Program, Terminator};
use reachlens_results::FaultKind;
use reachlens_scenario::{Action, BugKind, Scenario, Symptom};
use reachlens_semantics::run::{CodeEdge, Event, EventKind, Unknown, UnknownId, is_exact, switch_condition};
use reachlens_smt::{Answer, Changes, Circuit, Flip, Node, Solver, Strategy, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use super::extend::add_calls;
use super::havoc::{change_outside, change_value};
use crate::corpus::Entry;
use crate::execute::{Asked, Limit, Subject, Variables, work_of};
use crate::pace::WORK_PER_TURN;
use crate::state::{Novelty, State};
use crate::switches::StageId;

const MOVES_FOR_AN_AIM: u32 = 24;
const MOVES_FOR_VARIETY: u32 = 6;
/// A flip that takes more counts as several.
const WORK_PER_TRY: u64 = 10_000;
const MOST_AIMED_FLIPS: usize = 48;
/// Queries that lead to nothing may take this much work, and a twelfth of the whole search on top.
const FREE_SOLVER_WORK: u64 = 2_000_000;

/// Which conditions of a trace to flip, beside those that lead to an open edge.
#[derive(Clone, Copy, PartialEq)]
pub enum Aim {
    /// Also so many others, mostly late ones. They may lead to a new count or state.
    Variety(usize),
    /// Only those that lead to this feature. The solver may help.
    Feature(u32),
}

#[derive(Default)]
pub struct Flipper {
    /// By feature, how many flips have aimed at it.
    flips: FxHashMap<u32, u32>,
    /// By feature, how many queries have aimed at it, and how many of those ran out of effort.
    queries: FxHashMap<u32, (u32, u32)>,
    /// By key, how many flips have aimed at an edge at the start of a call.
    approaches: FxHashMap<u64, u32>,
    /// How many flips have aimed at a fault.
    provocations: FxHashMap<Symptom, u32>,
    solver: Option<Solver>,
    unsatisfiable: FxHashSet<u64>,
    fruitless_work: u64,
}

#[derive(Clone, Copy)]
struct Candidate {
    event: usize,
    edge: u32,
    /// The open edge that it leads to.
    feature: Option<u32>,
}

/// A traced run, ready for inversion and for the solver.
struct Path<'s> {
    scenario: &'s Scenario,
    events: Vec<Event>,
    circuit: Circuit,
    flips: Vec<Flip>,
    variables: Variables,
    asked: Vec<Asked>,
}

impl Flipper {
    pub fn flip(&mut self, state: &mut State, scenario: &Scenario, limit: Limit, aim: Aim) {
        state.executor.trace(scenario, limit);
        let (traced_work, candidates) = (state.executor.record().work, self.choose(state, scenario, aim));
        if candidates.is_empty() {
            return;
        }
        let mut path = Path::of_last_run(state, scenario, &candidates);
        // A long run gets fewer flips, so that it cannot take all the time.
        let end = state.work() + (4 * WORK_PER_TURN).max(4 * traced_work);
        for (index, candidate) in candidates.into_iter().enumerate() {
            let is_open =
                |state: &State| candidate.feature.is_some_and(|feature| state.corpus.is_open(feature));
            if state.should_stop() || state.work() > end {
                return;
            }
            if candidate.feature.is_some() && !is_open(state) {
                continue;
            }
            let before = state.work();
            let moves = if candidate.feature.is_some() { MOVES_FOR_AN_AIM } else { MOVES_FOR_VARIETY };
            let flipped = path.invert(state, index, moves);
            if let Some((guess, _)) = &flipped {
                state.attempt(guess, limit);
            }
            if let Some(feature) = candidate.feature {
                *self.flips.entry(feature).or_default() +=
                    1 + ((state.work() - before) / WORK_PER_TRY) as u32;
            }
            match (flipped, candidate.feature) {
                (Some((guess, true)), _) => state.in_stage(StageId::Keyword, |state| {
                    complete_word(state, guess, &path.events[..=candidate.event], limit)
                }),
                (_, Some(feature)) if matches!(aim, Aim::Feature(_)) && is_open(state) => state
                    .in_stage(StageId::Solve, |state| self.solve(state, &mut path, index, feature, limit)),
                _ => {}
            }
        }
    }

    /// Changes the entry at random and flips the result, whether or not that did anything new. A frame with a
    /// new length and the right checksum needs both changes at once.
    pub fn dive(&mut self, state: &mut State, entry: &Entry) {
        let (mut scenario, limit) = (entry.scenario.clone(), state.limit_near(entry));
        let step = state.rng().usize(..scenario.steps.len());
        match &entry.live {
            _ if matches!(scenario.steps[0].action, Action::Launch { .. }) => {
                change_outside(state, &mut scenario, true)
            }
            Some(live) if state.goals.builds_state(state.catalog, &scenario) && state.rng().bool() => {
                add_calls(state, &mut scenario, live)
            }
            _ if state.rng().u8(..3) == 0 => state.composer.remake(&mut scenario, step / 2),
            _ => change_value(state, &mut scenario, step),
        }
        let limit = state.pace.widened(state.catalog, limit, &scenario);
        for _ in 0..state.rng().u32(..3) {
            state.executor.trace(&scenario, limit);
            let late = late_candidates(state, 1);
            let Some((flipped, _)) = (!late.is_empty())
                .then(|| Path::of_last_run(state, &scenario, &late).invert(state, 0, MOVES_FOR_AN_AIM))
                .flatten()
            else {
                break;
            };
            scenario = flipped;
            state.attempt(&scenario, limit);
        }
        self.flip(state, &scenario, limit, Aim::Variety(2));
    }

    /// Flips the checks that kept the scenario's run from a fault. An operation gets fewer tries the more it has had.
    pub fn provoke(&mut self, state: &mut State, scenario: &Scenario, limit: Limit) {
        const MOST_CHECKS: usize = 16;
        state.executor.trace(scenario, limit);
        let mut latest = FxHashMap::default();
        for (index, event) in state.executor.record().trace.events.iter().enumerate() {
            if let EventKind::Check(Some(kind)) = event.kind {
                latest.insert((BugKind::Fault(FaultKind::Undefined(kind)), event.site), index);
            }
        }
        let mut checks: Vec<_> = latest.into_iter().map(|(symptom, event)| (event, symptom)).collect();
        checks.sort_unstable_by_key(|&(event, _)| std::cmp::Reverse(event));
        checks.retain(|(_, symptom)| {
            let tries = self.provocations.get(symptom).copied().unwrap_or(0);
            !state.suspects.is_settled(*symptom) && state.rng().u32(..=tries / 4) == 0
        });
        checks.truncate(MOST_CHECKS);
        if checks.is_empty() {
            return;
        }
        let candidates: Vec<_> =
            checks.iter().map(|&(event, _)| Candidate { event, edge: 0, feature: None }).collect();
        let (mut path, end) =
            (Path::of_last_run(state, scenario, &candidates), state.work() + 2 * WORK_PER_TURN);
        for (index, (_, symptom)) in checks.into_iter().enumerate() {
            if state.should_stop() || state.work() > end {
                return;
            }
            *self.provocations.entry(symptom).or_default() += 1;
            if let Some((guess, _)) = path.invert(state, index, MOVES_FOR_AN_AIM) {
                state.attempt(&guess, limit);
            }
        }
    }

    fn choose(&mut self, state: &mut State, scenario: &Scenario, aim: Aim) -> Vec<Candidate> {
        let record = state.executor.record();
        let mut by_feature: FxHashMap<u32, Vec<Candidate>> = FxHashMap::default();
        let mut order = Vec::new();
        for (index, event) in record.trace.events.iter().enumerate() {
            for edge in edges_not_taken(state, event) {
                let feature = record.coverage.feature(event.context, event.site.block, edge);
                if aim == Aim::Feature(feature)
                    || (matches!(aim, Aim::Variety(_)) && state.corpus.is_open(feature))
                {
                    let found = by_feature.entry(feature).or_default();
                    if found.is_empty() {
                        let code =
                            CodeEdge { function: event.site.function, block: event.site.block, index: edge };
                        let reluctance = if is_exact(event.context) {
                            state.goals.reluctance(state.program, code)
                        } else {
                            8
                        };
                        order.push((feature, reluctance));
                    }
                    found.push(Candidate { event: index, edge, feature: Some(feature) });
                }
            }
        }
        let mut chosen = Vec::new();
        for (feature, reluctance) in order.into_iter().rev() {
            // An edge gets fewer tries the more it has had.
            let tries = self.flips.get(&feature).copied().unwrap_or(0) * reluctance;
            if matches!(aim, Aim::Feature(_)) || state.rng().u32(..=tries / 8) == 0 {
                let found = &by_feature[&feature];
                let mut picks = vec![found.len() - 1, 0, state.rng().usize(..found.len())];
                picks.truncate(found.len());
                chosen.extend(picks.into_iter().map(|pick| found[pick]));
            }
        }
        chosen.truncate(MOST_AIMED_FLIPS);
        if let Aim::Variety(count) = aim {
            chosen.extend(self.past_first_checks(state, scenario));
            chosen.extend(late_candidates(state, count));
        }
        chosen
    }

    /// Flips towards edges that other roots have covered, and the last call's root has not.
    fn past_first_checks(&mut self, state: &State, scenario: &Scenario) -> Vec<Candidate> {
        const MOST_TRIES: u32 = 4;
        let Some(approach) = state.approach(scenario) else { return Vec::new() };
        let (record, mut chosen) = (state.executor.record(), Vec::new());
        let events = record.trace.events.iter().enumerate();
        for (index, event) in
            events.filter(|(_, event)| approach.blocks.contains(&event.step) && is_exact(event.context))
        {
            for edge in edges_not_taken(state, event) {
                let feature = record.coverage.feature(event.context, event.site.block, edge);
                let key = approach.key(feature);
                if !state.corpus.is_open(feature) && !state.corpus.has_key(key) {
                    let tries = self.approaches.entry(key).or_default();
                    *tries += 1;
                    chosen.extend((*tries <= MOST_TRIES).then_some(Candidate {
                        event: index,
                        edge,
                        feature: None,
                    }));
                }
            }
        }
        chosen
    }

    fn solve(&mut self, state: &mut State, path: &mut Path, index: usize, feature: u32, limit: Limit) {
        const PREPARING: Duration = Duration::from_millis(1);
        let (asked, timeouts) = self.queries.entry(feature).or_default();
        let effort = Duration::from_millis(8) * 3u32.pow((*timeouts).min(6));
        let is_overdrawn = self.fruitless_work + work_of(effort) / 2 > FREE_SOLVER_WORK + state.work() / 12;
        if is_overdrawn || state.rng().u32(..=*asked) > 3 || !state.executor.budget.allows_z3 {
            return;
        }
        let query = path.circuit.fingerprint(path.flips[index]);
        if self.unsatisfiable.contains(&query) {
            return;
        }
        *asked += 1;
        let budget = state.executor.budget.metered(effort);
        let before = budget.effort_used();
        let solver = self.solver.get_or_insert_with(|| Solver::new(Strategy::Incremental));
        let answer = path.circuit.solve(path.flips[index], solver, &budget);
        // The solver has already charged its own effort to the budget.
        let work = work_of(budget.effort_used() - before);
        state.executor.advance_clock(work);
        state.executor.spend(work_of(PREPARING) + std::mem::take(&mut path.circuit.work));
        let mut novelty = Novelty::Nothing;
        match answer {
            Ok(changes) => novelty = state.attempt(&path.changed(state, &changes), limit),
            Err(Answer::Unsatisfiable) => _ = self.unsatisfiable.insert(query),
            Err(_) => *timeouts += 1,
        }
        if novelty < Novelty::Coverage {
            self.fruitless_work += work + work_of(PREPARING);
        }
    }
}

/// Flips of the traced run's last conditions. A run that stopped is first taken past what stopped it.
fn late_candidates(state: &mut State, count: usize) -> Vec<Candidate> {
    let steering =
        state.executor.record().trace.events.iter().enumerate().filter(|(_, event)| event.kind.steers());
    let steering: Vec<_> = steering.map(|(index, &event)| (index, event)).collect();
    let mut chosen: Vec<Candidate> = Vec::new();
    for round in 0..count.min(steering.len()) {
        let reach = if round == 0 && !state.executor.is_complete() { 1 } else { 2 << state.rng().u32(..6) };
        let (index, event) = steering[steering.len() - 1 - state.rng().usize(..steering.len().min(reach))];
        let edges: Vec<_> = edges_not_taken(state, &event).collect();
        let edge = state.rng().choice(edges).unwrap_or(0);
        if !chosen.iter().any(|other| (other.event, other.edge) == (index, edge)) {
            chosen.push(Candidate { event: index, edge, feature: None });
        }
    }
    chosen
}

/// Once a flip has made one element of a word match, flips the next mismatches of the same loop at once.
fn complete_word(state: &mut State, mut scenario: Scenario, events: &[Event], limit: Limit) {
    const LONGEST_WORD: usize = 32;
    const WIDEST_GAP: usize = 6;
    let (mut flipped, mismatch) = (events.len() - 1, events[events.len() - 1]);
    if !compares_two_variables(state, &mismatch) {
        return;
    }
    for _ in 0..LONGEST_WORD {
        state.executor.trace(&scenario, limit);
        let is_mismatch = |event: &Event| {
            (event.site, event.context, event.kind) == (mismatch.site, mismatch.context, mismatch.kind)
        };
        let is_round = |event: &Event| (event.site, event.context) == (mismatch.site, mismatch.context);
        let (events, mut gap, mut next) = (&state.executor.record().trace.events, 0, None);
        for (index, event) in events.iter().enumerate().skip(flipped + 1) {
            gap = if is_round(event) { 0 } else { gap + 1 };
            if is_mismatch(event) || gap > WIDEST_GAP {
                next = is_mismatch(event).then_some(index);
                break;
            }
        }
        let Some(event) = next.filter(|_| !state.should_stop()) else { return };
        let candidate = Candidate { event, edge: 0, feature: None };
        let Some((guess, _)) =
            Path::of_last_run(state, &scenario, &[candidate]).invert(state, 0, MOVES_FOR_AN_AIM)
        else {
            return;
        };
        state.attempt(&guess, limit);
        (scenario, flipped) = (guess, event);
    }
}

/// Whether the event is a branch that found two variables to differ.
fn compares_two_variables(state: &State, event: &Event) -> bool {
    let EventKind::Branch { edge } = event.kind else { return false };
    let last = state.program.body(event.site.function).blocks[event.site.block].instructions.last();
    match last.map(|instruction| &instruction.operation) {
        Some(&Operation::Compare {
            lhs: Operand::Register(_), rhs: Operand::Register(_), predicate, ..
        }) => {
            matches!((predicate, edge), (Predicate::Equal, 1) | (Predicate::NotEqual, 0))
        }
        _ => false,
    }
}

fn edges_not_taken(state: &State, event: &Event) -> impl Iterator<Item = u32> + use<> {
    let (taken, count) = match event.kind {
        EventKind::Branch { edge } => (edge, 2),
        EventKind::Switch { edge, .. } => (edge, cases(state.program, event).len() as u32 + 1),
        EventKind::Check(_) | EventKind::Failure | EventKind::Pin => (0, 0),
    };
    (0..count).filter(move |&edge| edge != taken)
}

fn cases<'p>(program: &'p Program, event: &Event) -> &'p [u128] {
    match &program.body(event.site.function).blocks[event.site.block].terminator {
        Terminator::Switch { cases, .. } => cases,
        _ => &[],
    }
}

impl<'s> Path<'s> {
    /// The executor's last run is the scenario's, and was traced.
    fn of_last_run(state: &mut State, scenario: &'s Scenario, candidates: &[Candidate]) -> Self {
        let trace = &mut state.executor.runner.record.trace;
        let (events, mut terms) = (std::mem::take(&mut trace.events), std::mem::take(&mut trace.terms));
        let flips = candidates.iter().map(|candidate| {
            let event = &events[candidate.event];
            let goal = match event.kind {
                EventKind::Switch { value, .. } => {
                    switch_condition(&mut terms, value, cases(state.program, event), candidate.edge as usize)
                }
                _ => terms.not(event.condition),
            };
            Flip { goal, prefix: candidate.event as u32 }
        });
        let flips: Vec<_> = flips.collect();
        let conditions: Vec<_> = events
            .iter()
            .map(|it| if it.kind == EventKind::Pin { Term::TRUE } else { it.condition })
            .collect();
        let values = trace.variables.iter().map(|&(term, _, value)| (term, value));
        let circuit = Circuit::new(terms, trace.tables.clone(), values, &conditions, &flips);
        Self {
            scenario,
            events,
            circuit,
            flips,
            variables: state.executor.variables.clone(),
            asked: state.executor.asked(),
        }
    }

    /// The changed scenario, and whether the conditions before the flipped one still hold.
    fn invert(&mut self, state: &mut State, index: usize, moves: u32) -> Option<(Scenario, bool)> {
        let attempt = self.circuit.nudge(self.flips[index], moves, state.rng());
        state.executor.spend(std::mem::take(&mut self.circuit.work));
        let attempt = attempt?;
        let changed = self.changed(state, &attempt.changes);
        (changed != *self.scenario).then_some((changed, attempt.keeps_prefix))
    }

    fn changed(&self, state: &State, changes: &Changes) -> Scenario {
        let (mut scenario, mut supplied) = (self.scenario.clone(), Vec::new());
        for &(variable, value) in changes {
            let Node::Variable(number) = self.circuit.terms().node(variable) else { continue };
            let (slot, bits, is_about_null) = match state.executor.runner.space.unknowns[UnknownId(number)] {
                Unknown::Supplied(number) => {
                    supplied.push((number, value));
                    continue;
                }
                Unknown::Value(slot) => (slot, value, false),
                Unknown::IsNull(slot) => (slot, (value == 0).into(), true),
                Unknown::PointsTo(..) | Unknown::IsArgument(..) | Unknown::IsFunction(..) => continue,
            };
            let asked = self
                .asked
                .iter()
                .find(|asked| asked.slot == slot && (asked.subject == Subject::Pointer) == is_about_null);
            asked.into_iter().for_each(|asked| asked.answer(&mut scenario.steps[asked.step].answers, bits));
        }
        self.variables.assign(state.catalog, &mut scenario, supplied);
        scenario
    }
}
