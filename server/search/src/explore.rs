//! The classic orders of symbolic execution: every path in turn, with no mutation and no guess.
//!
//! A state is a traced run up to one of its conditions, turned the other way. Resuming it solves for inputs
//! and runs them, and each later condition of that run forks a new state. Traces leave some conditions out and
//! states are dropped to save memory, so running out of states proves nothing.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use reachlens_results::{Order, Strategy};
use reachlens_semantics::run::{Defaults, Event, EventKind};
use reachlens_smt::Answer;

use crate::aim::{Aim, Candidate};
use crate::concolic::conditions::{edge_taken, edges_not_taken, feature_of};
use crate::concolic::{MOVES_FOR_AN_AIM, Path, Trace};
use crate::corpus::Novelty;
use crate::goals::Goal;
use crate::sample::{LARGEST_WORK_LIMIT, Sample, USUAL_WORK_LIMIT};
use crate::state::State;

/// In percent of the memory budget: where `BreadthThenDepth` starts to dive, and where states are dropped.
const DIVING_FROM: u64 = 40;
const DROPPING_FROM: u64 = 60;
/// A dive is parked after this many instructions with nothing new.
const BARREN_DIVE: u64 = 10_000;

/// A traced run, which counts as held for as long as a state forks from it.
struct HeldPath {
    traced: RefCell<Path>,
    sample: Rc<Sample>,
    bytes: u64,
    held: Rc<Cell<u64>>,
}

impl Drop for HeldPath {
    fn drop(&mut self) {
        self.held.set(self.held.get() - self.bytes);
    }
}

struct PathState {
    path: Rc<HeldPath>,
    /// `None` goes on with a run that was cut.
    fork: Option<Candidate>,
    /// How many conditions and blocks lie before it.
    depth: usize,
    step: u32,
    place: Place,
}

/// The edge that a state is about to follow, and the target's edge that it will follow or last did.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    edge: Option<u32>,
    in_target: Option<u32>,
}

pub struct Explorer {
    order: Order,
    memory: u64,
    held: Rc<Cell<u64>>,
    /// By depth, and then by age.
    queue: BTreeMap<(usize, u64), PathState>,
    states_made: u64,
    has_dived: bool,
    /// The states of the current dive, the deepest last, and its instructions since it did something new.
    dive: Vec<PathState>,
    barren: u64,
    /// Where dives can start. Parked states get their turn when no others are left.
    ready: BTreeMap<Place, Vec<PathState>>,
    parked: Vec<PathState>,
}

impl Explorer {
    pub fn new(strategy: Strategy) -> Option<Self> {
        let Strategy::Paths { order, memory } = strategy else { return None };
        let (held, queue, dive, ready, parked) = Default::default();
        Some(Self {
            order,
            memory,
            held,
            queue,
            states_made: 0,
            has_dived: false,
            dive,
            barren: 0,
            ready,
            parked,
        })
    }

    pub fn is_exhausted(&self) -> bool {
        self.queue.is_empty() && self.dive.is_empty() && self.ready.is_empty() && self.parked.is_empty()
    }

    fn holds(&self, percent: u64) -> bool {
        self.held.get() >= self.memory / 100 * percent
    }

    fn add(&mut self, state: PathState) {
        if self.order == Order::Depth || self.has_dived {
            self.dive.push(state);
            return;
        }
        self.states_made += 1;
        self.queue.insert((state.depth, self.states_made), state);
    }

    fn next(&mut self, mut distance: impl FnMut(Place) -> u32) -> Option<PathState> {
        match self.order {
            Order::Depth => return self.dive.pop(),
            Order::BreadthThenDepth if self.has_dived || self.holds(DIVING_FROM) => self.has_dived = true,
            Order::Breadth | Order::BreadthThenDepth => {
                return self.queue.pop_first().map(|(_, state)| state);
            }
        }
        if self.barren >= BARREN_DIVE {
            self.parked.append(&mut self.dive);
        }
        if let Some(state) = self.dive.pop() {
            return Some(state);
        }
        self.barren = 0;
        let mut waiting: Vec<_> = std::mem::take(&mut self.queue).into_values().collect();
        if waiting.is_empty() && self.ready.is_empty() {
            waiting.append(&mut self.parked);
        }
        for state in waiting {
            self.ready.entry(state.place).or_default().push(state);
        }
        let nearest = self.ready.keys().copied().min_by_key(|&place| distance(place))?;
        self.take_ready(nearest)
    }

    fn take_ready(&mut self, place: Place) -> Option<PathState> {
        let states = self.ready.get_mut(&place)?;
        let state = states.pop();
        if states.is_empty() {
            self.ready.remove(&place);
        }
        state
    }

    /// Gives up the states whose turn would come last, but never the last one.
    fn keep_to_memory(&mut self) {
        while self.holds(DROPPING_FROM) {
            let crowded = || self.ready.iter().filter(|it| it.1.len() > 1).max_by_key(|it| it.1.len());
            if self.parked.len() > 1 {
                self.parked.truncate(self.parked.len() / 2);
            } else if self.queue.len() > 1 {
                self.queue.pop_last();
            } else if let Some((&place, _)) = crowded() {
                self.take_ready(place);
            } else if self.dive.len() > 1 {
                self.dive.drain(..self.dive.len().div_ceil(8));
            } else {
                return;
            }
        }
    }

    /// Runs the default inputs, and forks the first states from that run.
    pub fn start(&mut self, state: &mut State) {
        state.attempt(&[], Box::new(Defaults), USUAL_WORK_LIMIT);
        self.fork(state, 0);
    }

    /// Goes on until the work has come to `end`.
    pub fn advance(&mut self, state: &mut State, end: u64) {
        while state.work() < end && !state.should_stop() {
            let Some(next) = self.next(|place| distance_to_uncovered(state, place)) else {
                // The turn counts as used, because the prover's turn is made as long as the search's.
                state.executor.advance_clock(end - state.work());
                return;
            };
            let Some(novelty) = resume(state, &next) else { continue };
            // What a run repeats of the path to its state does not count.
            let record = state.executor.record();
            let further = u64::from(record.steps.saturating_sub(next.step));
            let instructions = record.work * further / u64::from(record.steps.max(1));
            self.barren = if novelty == Novelty::Target { 0 } else { self.barren + instructions };
            self.fork(state, next.depth + usize::from(next.fork.is_some()));
            drop(next);
            self.keep_to_memory();
        }
    }

    /// Makes a state of each other way that the last run could have gone, from its condition `first` on.
    fn fork(&mut self, state: &mut State, first: usize) {
        let sample = state.executor.last_sample();
        let mut trace = Trace::of(state, &sample);
        let (mut forks, mut last_in_target) = (Vec::new(), None);
        for index in 0..trace.events.len() {
            let event = trace.events[index];
            for edge in other_ways(state, &event).filter(|_| index >= first) {
                let own = edge.map(|edge| feature_of(state, &event, edge));
                let in_target = own.filter(|_| event.context == 0).or(last_in_target);
                let candidate = trace.candidate(index, edge.unwrap_or(0), Aim::Elsewhere);
                forks.push((Some(candidate), index, event.step, Place { edge: own, in_target }));
            }
            if let Some(edge) = edge_taken(&event).filter(|_| event.context == 0) {
                last_in_target = Some(feature_of(state, &event, edge));
            }
        }
        if sample.was_cut() && sample.work < LARGEST_WORK_LIMIT {
            let place = Place { edge: None, in_target: last_in_target };
            forks.push((None, trace.events.len().max(first), state.executor.record().steps, place));
        }
        if forks.is_empty() {
            return;
        }
        let candidates: Vec<_> = forks.iter().filter_map(|fork| fork.0).collect();
        let traced = trace.into_path(state, &sample, &candidates);
        let inputs = 2 * size_of_val(sample.inputs.as_slice());
        let bytes = (traced.circuit.bytes() + inputs + 2 * forks.len() * size_of::<PathState>()) as u64;
        self.held.set(self.held.get() + bytes);
        let path = Rc::new(HeldPath { traced: RefCell::new(traced), sample, bytes, held: self.held.clone() });
        for (fork, depth, step, place) in forks {
            self.add(PathState { path: path.clone(), fork, depth, step, place });
        }
    }
}

/// `None` if the state is infeasible, or the solver gives up on it. Any new edge counts as the target's.
fn resume(state: &mut State, resumed: &PathState) -> Option<Novelty> {
    let (sample, covered) = (&resumed.path.sample, state.corpus.edges_covered());
    let novelty = match resumed.fork {
        Some(candidate) => take_fork(state, &mut resumed.path.traced.borrow_mut(), candidate)?,
        None => state.attempt(&sample.inputs, Box::new(Defaults), (4 * sample.work).min(LARGEST_WORK_LIMIT)),
    };
    Some(if state.corpus.edges_covered() > covered { Novelty::Target } else { novelty })
}

/// Runs inputs that flip the condition and keep all the earlier ones, if there are any.
fn take_fork(state: &mut State, path: &mut Path, Candidate { flip, .. }: Candidate) -> Option<Novelty> {
    /// The one retry gets as much effort as a query that has timed out this often.
    const RETRY: u32 = 3;
    let changes = match path.invert(state, flip, MOVES_FOR_AN_AIM) {
        Some(attempt) if attempt.keeps_prefix => attempt.changes,
        _ => match state.solver.solve(&mut state.executor, &mut path.circuit, flip, 0) {
            Err(Answer::Unknown) => {
                state.solver.solve(&mut state.executor, &mut path.circuit, flip, RETRY).ok()?
            }
            answer => answer.ok()?,
        },
    };
    let inputs = path.changed_inputs(state, &changes);
    Some(state.attempt(&inputs, Box::new(Defaults), path.limit.work))
}

/// The edges not taken. `None` stands for the other side of a check, or for another address.
fn other_ways(state: &State, event: &Event) -> impl Iterator<Item = Option<u32>> + use<> {
    let has_other_side = match event.kind {
        EventKind::Branch { .. } | EventKind::Switch { .. } => false,
        EventKind::Check(kind) => kind.is_some() && state.goals.is_open(Goal::Fault(event.site, kind)),
        EventKind::Failure | EventKind::Pin => true,
    };
    edges_not_taken(state.program, event).map(Some).chain(has_other_side.then_some(None))
}

/// Ranks a place by the blocks between it and an open goal. Before the target is entered, any new edge may lead to it.
fn distance_to_uncovered(state: &mut State, place: Place) -> u32 {
    const FAR: u32 = u32::MAX / 2;
    let distance = place.in_target.and_then(|feature| state.goals.distance(feature));
    let is_known = place.edge.is_none_or(|feature| state.corpus.is_covered(feature));
    2 * distance.unwrap_or(FAR) + u32::from(is_known)
}
