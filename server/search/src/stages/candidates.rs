//! Which conditions of a trace are worth a flip, and how many tries each gets.

use std::collections::BTreeMap;
use std::rc::Rc;

use reachlens_semantics::run::{CodeEdge, Event, EventKind};
use rustc_hash::FxHashMap;

use crate::aim::{Aim, Candidate};
use crate::concolic::Trace;
use crate::concolic::conditions::{code_edge, edges_not_taken, feature_of, is_mismatch};
use crate::sample::Sample;
use crate::state::State;

/// How often one trace is tried at one new edge: a loop passes the same edge many times.
const TRIES_PER_TRACE: usize = 3;
/// A goal is near if it is at most this many blocks away.
const NEAR: u32 = 2;
/// How many conditions count as leading up to an edge.
const APPROACH: usize = 8;

/// For edges that no test takes, a sample in which the inputs decide the condition.
pub type SteeringSamples = FxHashMap<CodeEdge, Rc<Sample>>;

#[derive(Clone, Copy, PartialEq)]
pub enum Visit {
    /// The first visit, with the feature that was new in the sample.
    First(Option<u32>),
    /// The first visit to a sample that did something new in the target.
    Promising(Option<u32>),
    /// A later visit, with the edge for whose sake the sample was chosen. What is left is hard, so Z3 may help.
    Again(Option<CodeEdge>),
}

/// An event by its index, and the edge to follow there.
type Turn = (usize, u32);

/// Every flip towards something new, and a few for the sake of new paths. The last run must be the traced one.
pub fn choose(
    state: &mut State,
    steering: &mut SteeringSamples,
    sample: &Rc<Sample>,
    trace: &mut Trace,
    visit: Visit,
) -> Vec<Candidate> {
    let end = state.end_of_interest();
    let events = &trace.events[..trace.events.partition_point(|event| event.step < end)];
    let mut by_aim = turns_by_aim(state, events);
    by_aim.extend(turns_around(state, events, visit));
    let mut chosen = Vec::new();
    for (aim, mut turns) in by_aim {
        if let Aim::Edge(_) | Aim::CalleeEdge(_) = aim {
            let known = steering.entry(code_edge(&events[turns[0].0], turns[0].1));
            let known = known.or_insert_with(|| sample.clone());
            if sample.work <= 2 * known.work {
                *known = sample.clone();
            }
        }
        let count = tries_for(state, aim, events, turns[0], visit);
        if count > 0 && (aim == Aim::Elsewhere || turns.len() > count) {
            // The earliest makes the shortest witness, and the latest keeps most of what the run has set up.
            let earliest =
                if matches!(aim, Aim::Edge(_) | Aim::Walk(_)) { Some(turns.remove(0)) } else { None };
            let latest = turns.pop();
            state.rng.shuffle(&mut turns);
            turns.splice(..0, earliest.into_iter().chain(latest));
        }
        chosen.extend(turns.into_iter().take(count).map(|turn| (turn, aim)));
    }
    chosen.into_iter().map(|((index, edge), aim)| trace.candidate(index, edge, aim)).collect()
}

fn turns_by_aim(state: &mut State, events: &[Event]) -> BTreeMap<Aim, Vec<Turn>> {
    let mut by_aim: BTreeMap<Aim, Vec<Turn>> = BTreeMap::new();
    let missed = state.goals.walks.as_ref().map(|walks| walks.missed_turns(&state.executor.runner.record));
    for (index, event) in events.iter().enumerate() {
        let aim = match event.kind {
            EventKind::Check(kind) => {
                let is_goal =
                    |kind| state.tolerated == Some(event.site) || state.goals.seeks(event.site, kind);
                kind.is_some_and(is_goal).then_some(Aim::Check(event.site))
            }
            EventKind::Failure => Some(Aim::Check(event.site)),
            EventKind::Pin => Some(Aim::Elsewhere),
            EventKind::Branch { .. } | EventKind::Switch { .. } => None,
        };
        if let Some(aim) = aim {
            by_aim.entry(aim).or_default().push((index, 0));
        }
        for edge in edges_not_taken(state.program, event) {
            let walk = missed.as_ref().filter(|_| event.context == 0);
            let walk = walk.and_then(|missed| missed.get(&(event.step, edge)).copied());
            let Some(aim) = aim_of(state, event, edge, walk) else { continue };
            let turns = by_aim.entry(aim).or_default();
            if matches!(aim, Aim::Longer(_)) {
                turns.clear();
            }
            turns.push((index, edge));
        }
    }
    by_aim
}

/// What following `edge` instead would achieve. `walk` is the node of an open walk that it would lead to.
fn aim_of(state: &mut State, event: &Event, edge: u32, walk: Option<usize>) -> Option<Aim> {
    let (feature, in_target) = (feature_of(state, event, edge), event.context == 0);
    let distance = in_target.then(|| state.goals.distance(feature)).flatten();
    let is_promising = !in_target || state.entry != state.target || distance.is_some();
    let (is_tested, count) =
        (state.corpus.is_tested(feature), state.executor.runner.record.coverage.counts[feature as usize]);
    Some(match walk {
        Some(node) if is_tested => Aim::Walk(node),
        _ if !is_promising && state.rng.u8(..8) == 0 => Aim::Elsewhere,
        _ if !is_promising => return None,
        _ if !is_tested && in_target => Aim::Edge(feature),
        _ if !is_tested && !state.corpus.edge_stats(code_edge(event, edge)).is_tested => {
            Aim::CalleeEdge(code_edge(event, edge))
        }
        _ if is_mismatch(state, event) => Aim::Keyword(feature),
        _ if !is_tested => Aim::Context(feature),
        _ if state.corpus.is_costly(feature, state.executor.runner.record.work) => Aim::Cheaper(feature),
        _ if state.corpus.extends_record(feature, count + 1) => Aim::Longer(feature),
        _ if distance.is_some_and(|distance| distance <= NEAR) => Aim::Near(feature),
        _ => Aim::Elsewhere,
    })
}

/// On a first visit, the turns just after the new edge, where its effects show. On a later visit, those just
/// before the edge that resists, since they decide it if its own condition names no input.
fn turns_around(state: &mut State, events: &[Event], visit: Visit) -> Vec<(Aim, Vec<Turn>)> {
    let coverage = &state.executor.runner.record.coverage;
    let from = |step| events.partition_point(|event| event.step < step);
    let (indices, most): (Vec<_>, _) = match visit {
        Visit::First(new) | Visit::Promising(new) => {
            let step = new.and_then(|feature| coverage.first_step(feature));
            let most = if matches!(visit, Visit::First(_)) { 4 } else { 12 };
            ((step.map_or(events.len(), |step| from(step + 1))..events.len()).collect(), most)
        }
        Visit::Again(edge) => {
            let place = edge.map(|edge| (edge.function, edge.block));
            let passed = coverage.firsts.iter().rfind(|it| Some((it.edge.function, it.edge.block)) == place);
            let before = (0..passed.map_or(0, |first| from(first.step + 1))).rev();
            (before.filter(|&index| events[index].kind.steers()).take(APPROACH).collect(), APPROACH)
        }
    };
    let mut turns: BTreeMap<u32, (u32, Turn)> = BTreeMap::new();
    for index in indices {
        for edge in edges_not_taken(state.program, &events[index]) {
            let (event, feature) = (&events[index], feature_of(state, &events[index], edge));
            let rank = match event.context {
                0 => state.goals.distance(feature),
                _ => Some(4 * state.corpus.edge_stats(code_edge(event, edge)).contexts),
            };
            if let Some(rank) = rank.filter(|_| state.corpus.is_tested(feature)) {
                turns.entry(feature).or_insert_with(|| (rank + state.rng.u32(..6), (index, edge)));
            }
        }
    }
    let mut turns: Vec<_> = turns.into_iter().collect();
    turns.sort_by_key(|&(_, (rank, _))| rank);
    turns.into_iter().take(most).map(|(feature, (_, turn))| (Aim::Around(feature), vec![turn])).collect()
}

/// How many turns of this trace are flipped for the aim. One that has resisted many times is mostly skipped.
fn tries_for(state: &mut State, aim: Aim, events: &[Event], (index, edge): Turn, visit: Visit) -> usize {
    let (tried, is_again) =
        (state.flip_counts.get(&aim).copied().unwrap_or(0), matches!(visit, Visit::Again(_)));
    let (most, failures, patience) = match aim {
        Aim::Elsewhere => {
            return match visit {
                Visit::Again(edge) if edge.is_none_or(|edge| edge.function == state.target) => 16,
                _ => 4,
            };
        }
        Aim::Around(_) => return 1,
        Aim::Longer(_) if state.is_focused() => return usize::from(tried < 2),
        // Most turns lose what the focus needs.
        Aim::Context(_) if state.is_focused() && tried < 12 => return 4,
        Aim::Longer(_) => return usize::from(tried < 100),
        Aim::Near(_) if matches!(visit, Visit::Promising(_)) => return 1,
        Aim::Near(_) => (1, tried, 64),
        Aim::Keyword(_) | Aim::Cheaper(_) => (1, tried, 4),
        Aim::Context(_) => {
            let contexts = state.corpus.edge_stats(code_edge(&events[index], edge)).contexts;
            (1, tried + contexts, if is_again { 10 } else { 7 })
        }
        Aim::CalleeEdge(edge) if visit == Visit::Again(Some(edge)) => return TRIES_PER_TRACE,
        Aim::Edge(_) => (TRIES_PER_TRACE, tried, 64),
        Aim::Walk(_) | Aim::CalleeEdge(_) | Aim::Check(_) => (TRIES_PER_TRACE, tried, 8),
    };
    if state.rng.u32(..=failures) < patience { most } else { 0 }
}
