//! The classic orders of symbolic execution: every path in turn, with no mutation and no guess.
//!
//! A state is a traced run up to one of its conditions, turned the other way. Resuming it solves for inputs
//! and runs them, and each later condition of that run forks a new state.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use reachlens_results::{Order, Strategy};
use reachlens_semantics::run::{Defaults, Ending, Event, EventKind};

use crate::aims::{Aim, Candidate};
use crate::corpus::Novelty;
use crate::flips::Traced;
use crate::{Goal, LARGEST_WORK_LIMIT, Sample, Search, USUAL_WORK_LIMIT};

/// In percent of the memory budget: where `BreadthThenDepth` starts to dive, and where states are dropped.
const DIVING_FROM: u64 = 40;
const DROPPING_FROM: u64 = 60;
/// In instructions.
const BARREN_DIVE: u64 = 10_000;

/// A traced run, which counts as held for as long as a state forks from it.
struct Path {
    traced: RefCell<Traced>,
    sample: Rc<Sample>,
    bytes: u64,
    held: Rc<Cell<u64>>,
}

impl Drop for Path {
    fn drop(&mut self) {
        self.held.set(self.held.get() - self.bytes);
    }
}

struct State {
    path: Rc<Path>,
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
    queue: BTreeMap<(usize, u64), State>,
    states_made: u64,
    has_dived: bool,
    /// The states of the current dive, the deepest last, and its instructions since it did something new.
    dive: Vec<State>,
    barren: u64,
    /// Where dives can start. Parked states get their turn when no others are left.
    ready: BTreeMap<Place, Vec<State>>,
    parked: Vec<State>,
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

    fn add(&mut self, state: State) {
        if self.order == Order::Depth || self.has_dived {
            return self.dive.push(state);
        }
        self.states_made += 1;
        self.queue.insert((state.depth, self.states_made), state);
    }

    fn next(&mut self, mut distance: impl FnMut(Place) -> u32) -> Option<State> {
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
        waiting.into_iter().for_each(|state| self.ready.entry(state.place).or_default().push(state));
        let nearest = self.ready.keys().copied().min_by_key(|&place| distance(place))?;
        self.take_ready(nearest)
    }

    fn take_ready(&mut self, place: Place) -> Option<State> {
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
}

impl Search<'_> {
    /// Goes on until the work has come to `end`.
    pub(super) fn explore_paths(&mut self, explorer: &mut Explorer, end: u64) {
        if !std::mem::replace(&mut self.has_started, true) {
            self.attempt(&[], Box::new(Defaults), USUAL_WORK_LIMIT);
            self.fork(explorer, 0);
        }
        while self.work < end && !self.should_stop() {
            let Some(state) = explorer.next(|place| self.distance_to_uncovered(place)) else {
                // The prover's turns are as long as the search's.
                return self.work = end;
            };
            let Some(novelty) = self.resume(&state) else { continue };
            // What a run repeats of the path to its state does not count.
            let record = &self.runner.record;
            let further = u64::from(record.steps.saturating_sub(state.step));
            let instructions = record.work * further / u64::from(record.steps.max(1));
            explorer.barren = if novelty == Novelty::Target { 0 } else { explorer.barren + instructions };
            self.fork(explorer, state.depth + usize::from(state.fork.is_some()));
            drop(state);
            explorer.keep_to_memory();
        }
    }

    /// `None` if the state is infeasible, or the solver gives up on it. Any new edge counts as the target's.
    fn resume(&mut self, state: &State) -> Option<Novelty> {
        let (sample, covered) = (&state.path.sample, self.corpus.edges_covered());
        let novelty = match state.fork {
            Some(candidate) => self.take_fork(&mut state.path.traced.borrow_mut(), candidate)?,
            None => {
                self.attempt(&sample.inputs, Box::new(Defaults), (4 * sample.work).min(LARGEST_WORK_LIMIT))
            }
        };
        Some(if self.corpus.edges_covered() > covered { Novelty::Target } else { novelty })
    }

    /// Makes a state of each other way that the last run could have gone, from its condition `first` on.
    fn fork(&mut self, explorer: &mut Explorer, first: usize) {
        let sample = self.last_sample();
        let (events, mut terms) = self.trace(&sample);
        let (mut forks, mut last_in_target) = (Vec::new(), None);
        for (index, event) in events.iter().enumerate() {
            let feature = |edge| self.runner.record.coverage.feature(event.context, event.site.block, edge);
            for edge in self.other_ways(event).filter(|_| index >= first) {
                let own = edge.map(feature);
                let in_target = own.filter(|_| event.context == 0).or(last_in_target);
                let flip = self.flip(&mut terms, &events, index, edge.unwrap_or(0));
                forks.push((
                    Some(Candidate { flip, aim: Aim::Elsewhere }),
                    index,
                    event.step,
                    Place { edge: own, in_target },
                ));
            }
            if let (EventKind::Branch { edge } | EventKind::Switch { edge, .. }, 0) =
                (event.kind, event.context)
            {
                last_in_target = Some(feature(edge));
            }
        }
        if matches!(sample.ending, Ending::OutOfWork(_)) && sample.work < LARGEST_WORK_LIMIT {
            let place = Place { edge: None, in_target: last_in_target };
            forks.push((None, events.len().max(first), self.runner.record.steps, place));
        }
        if forks.is_empty() {
            return;
        }
        let candidates: Vec<_> = forks.iter().filter_map(|fork| fork.0).collect();
        let traced = self.ready(&sample, terms, &events, &candidates);
        let inputs = 2 * size_of_val(sample.inputs.as_slice());
        let bytes = (traced.circuit.bytes() + inputs + 2 * forks.len() * size_of::<State>()) as u64;
        explorer.held.set(explorer.held.get() + bytes);
        let path = Rc::new(Path { traced: RefCell::new(traced), sample, bytes, held: explorer.held.clone() });
        for (fork, depth, step, place) in forks {
            explorer.add(State { path: path.clone(), fork, depth, step, place });
        }
    }

    /// The edges not taken. `None` stands for the other side of a check, or for another address.
    fn other_ways(&self, event: &Event) -> impl Iterator<Item = Option<u32>> + use<> {
        let has_other_side = match event.kind {
            EventKind::Branch { .. } | EventKind::Switch { .. } => false,
            EventKind::Check(kind) => kind.is_some() && self.goals.is_open(Goal::Fault(event.site, kind)),
            EventKind::Failure | EventKind::Pin => true,
        };
        self.edges_not_taken(event).map(Some).chain(has_other_side.then_some(None))
    }

    /// In blocks of the target. Before the target is entered, any new edge may lead to it.
    fn distance_to_uncovered(&mut self, place: Place) -> u32 {
        const FAR: u32 = u32::MAX / 2;
        let distance = place.in_target.and_then(|feature| self.goals.distance(feature));
        let is_worn = place.edge.is_none_or(|feature| self.corpus.is_covered(feature));
        2 * distance.unwrap_or(FAR) + u32::from(is_worn)
    }
}
