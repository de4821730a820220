//! Concolic search: trace a sample, and turn its conditions the other way one at a time.

use std::rc::Rc;

use reachlens_program::Terminator;
use reachlens_semantics::run::{
    Choice, Defaults, Ending, Event, EventKind, Options, Unknown, UnknownId, switch_condition,
};
use reachlens_smt::{Changes, Circuit, Flip, Node, Term, Terms};
use rustc_hash::FxHashMap;

use super::corpus::Novelty;
use super::{Goal, Inputs, Sample, Search};

/// How often one trace is tried at one new edge: a loop passes the same edge many times.
const TRIES_PER_TRACE: usize = 3;
/// In blocks.
const NEAR: u32 = 2;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Aim {
    Edge(u32),
    /// Get one step further with a walk, to this node of their tree.
    Walk(usize),
    /// Follow an edge once more than any run has.
    Longer(u32),
    /// Make a loop that compares two sequences match one more element.
    Spell(u32),
    /// Come by another path to where an open goal is close.
    Near(u32),
    /// Make a check fail, or a failed one pass.
    Check(reachlens_program::Site),
    Elsewhere,
}

#[derive(Clone, Copy)]
pub struct Candidate {
    pub flip: Flip,
    pub aim: Aim,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Visit {
    First,
    /// The first visit to a sample that did something new in the target.
    Promising,
    /// What is left is hard, so the solver may help.
    Again,
}

/// A traced run, ready to be changed.
pub struct Traced {
    pub circuit: Circuit,
    pub inputs: Inputs,
    pub work_limit: u64,
}

impl Search<'_> {
    pub(super) fn flip_conditions(&mut self, sample: &Rc<Sample>, visit: Visit) {
        let (events, mut terms) = self.trace(sample);
        let candidates = self.candidates(&events, &mut terms, visit);
        if candidates.is_empty() {
            return;
        }
        let mut traced = self.ready(sample, terms, &events, &candidates);
        for candidate in candidates {
            if self.should_stop() {
                break;
            }
            let is_new = |search: &Self| match candidate.aim {
                Aim::Edge(feature) => !search.corpus.is_tested(feature),
                Aim::Walk(node) => search.goals.walks.as_ref().is_some_and(|walks| walks.is_wanted(node)),
                Aim::Check(_) | Aim::Longer(_) | Aim::Spell(_) | Aim::Near(_) => true,
                Aim::Elsewhere => false,
            };
            if candidate.aim != Aim::Elsewhere && !is_new(self) {
                continue;
            }
            let kept_prefix = self.nudge(&mut traced, candidate).is_some_and(|(_, kept)| kept);
            if kept_prefix && candidate.aim != Aim::Elsewhere {
                self.spell_on(&events, candidate.flip.prefix as usize);
            }
            if visit == Visit::Again
                && !kept_prefix
                && is_new(self)
                && !matches!(candidate.aim, Aim::Longer(_) | Aim::Spell(_) | Aim::Near(_))
            {
                self.solve(&mut traced, candidate);
            }
        }
    }

    /// Flips one late condition after another, whether or not the runs between do anything new.
    pub(super) fn dive(&mut self, start: &Rc<Sample>) {
        let mut sample = start.clone();
        for _ in 0..self.rng.usize(2..12) {
            let (events, mut terms) = self.trace(&sample);
            let branches: Vec<_> = (0..events.len()).filter(|&index| events[index].kind.steers()).collect();
            if branches.is_empty() || self.should_stop() {
                return;
            }
            let candidates: Vec<_> = (0..3)
                .map(|_| {
                    let reach = branches.len().min(2 << self.rng.u32(..4));
                    let index = branches[branches.len() - 1 - self.rng.usize(..reach)];
                    let edge = self.rng.u32(..=self.cases(&events[index]).len() as u32);
                    Candidate { flip: self.flip(&mut terms, &events, index, edge), aim: Aim::Elsewhere }
                })
                .collect();
            let mut traced = self.ready(&sample, terms, &events, &candidates);
            let mut longest: Option<Rc<Sample>> = None;
            for candidate in candidates {
                let ran = self.nudge(&mut traced, candidate).is_some();
                let record = &self.runner.record;
                if ran
                    && !matches!(record.ending, Ending::OutOfWork(_))
                    && longest.as_ref().is_none_or(|longest| longest.work < record.work)
                {
                    longest = Some(self.last_sample());
                }
            }
            sample = longest.unwrap_or(sample);
        }
    }

    pub(super) fn trace(&mut self, sample: &Sample) -> (Vec<Event>, Terms) {
        let options = Options { trace: true, ..self.options(sample.work_limit()) };
        self.run(&sample.inputs, Box::new(Defaults), options);
        let trace = &mut self.runner.record.trace;
        (std::mem::take(&mut trace.events), std::mem::take(&mut trace.terms))
    }

    /// Must follow [`Self::trace`] with no run between.
    pub(super) fn ready(
        &mut self,
        sample: &Sample,
        terms: Terms,
        events: &[Event],
        candidates: &[Candidate],
    ) -> Traced {
        let trace = &self.runner.record.trace;
        let binding = |event: &Event| if event.kind == EventKind::Pin { Term::TRUE } else { event.condition };
        let conditions: Vec<_> = events.iter().map(binding).collect();
        let flips: Vec<_> = candidates.iter().map(|candidate| candidate.flip).collect();
        let variables = trace.variables.iter().map(|&(term, _, value)| (term, value));
        let circuit = Circuit::new(terms, trace.tables.clone(), variables, &conditions, &flips);
        Traced { circuit, inputs: self.runner.record.inputs(), work_limit: sample.work_limit() }
    }

    /// Every flip towards something new, and a few at random for the sake of new paths.
    fn candidates(&mut self, events: &[Event], terms: &mut Terms, visit: Visit) -> Vec<Candidate> {
        let mut by_aim: FxHashMap<Aim, Vec<(usize, u32)>> = FxHashMap::default();
        let turns = self.goals.walks.as_ref().map(|walks| walks.missed_turns(&self.runner.record));
        let astray = self.runner.record.course.astray.map_or(u32::MAX, |astray| astray.step);
        for (index, event) in events.iter().enumerate().take_while(|(_, event)| event.step < astray) {
            match event.kind {
                EventKind::Branch { .. } | EventKind::Switch { .. } => {}
                EventKind::Check(kind) => {
                    let wanted = kind.is_some()
                        && (self.tolerated == Some(event.site)
                            || self.goals.is_open(Goal::Fault(event.site, kind)));
                    by_aim.entry(Aim::Check(event.site)).or_default().extend(wanted.then_some((index, 0)));
                    continue;
                }
                EventKind::Failure => {
                    by_aim.entry(Aim::Check(event.site)).or_default().push((index, 0));
                    continue;
                }
                EventKind::Pin => {
                    by_aim.entry(Aim::Elsewhere).or_default().push((index, 0));
                    continue;
                }
            }
            for edge in self.edges_not_taken(event) {
                let feature = self.runner.record.coverage.feature(event.context, event.site.block, edge);
                let distance = (event.context == 0).then(|| self.goals.distance(feature)).flatten();
                let promising = event.context != 0 || self.entry != self.target || distance.is_some();
                let turn = turns
                    .as_ref()
                    .filter(|_| event.context == 0)
                    .and_then(|turns| turns.get(&(event.step, edge)));
                if let Some(&node) = turn.filter(|_| self.corpus.is_tested(feature)) {
                    by_aim.entry(Aim::Walk(node)).or_default().push((index, edge));
                    continue;
                }
                match self.corpus.is_tested(feature) {
                    _ if !promising && self.rng.u8(..8) > 0 => {}
                    false if promising => by_aim.entry(Aim::Edge(feature)).or_default().push((index, edge)),
                    _ if promising
                        && self.corpus.extends_record(
                            feature,
                            self.runner.record.coverage.counts[feature as usize] + 1,
                        ) =>
                    {
                        by_aim.insert(Aim::Longer(feature), vec![(index, edge)]);
                    }
                    _ if promising && self.is_mismatch(event) => {
                        by_aim.entry(Aim::Spell(feature)).or_default().push((index, edge))
                    }
                    _ if distance.is_some_and(|distance| distance <= NEAR) => {
                        by_aim.entry(Aim::Near(feature)).or_default().push((index, edge))
                    }
                    _ => by_aim.entry(Aim::Elsewhere).or_default().push((index, edge)),
                }
            }
        }
        let mut aims: Vec<_> = by_aim.into_iter().filter(|(_, places)| !places.is_empty()).collect();
        aims.sort_by_key(|&(aim, _)| aim);
        let mut candidates = Vec::new();
        for (aim, mut places) in aims {
            let tries = self.nudges.get(&aim).copied().unwrap_or(0);
            let in_target =
                matches!(aim, Aim::Edge(feature) if feature < self.runner.record.coverage.target_edges);
            let count = match aim {
                Aim::Elsewhere => {
                    if visit == Visit::Again {
                        24
                    } else {
                        6
                    }
                }
                Aim::Longer(_) if tries < 100 => 1,
                Aim::Spell(_) => usize::from(self.rng.u32(..=tries) < 4),
                Aim::Near(_) => usize::from(visit == Visit::Promising || self.rng.u32(..=tries) < 64),
                // An edge that has resisted many times gets fewer tries.
                _ if self.rng.u32(..=tries) > if in_target { 64 } else { 8 } => 0,
                _ => TRIES_PER_TRACE,
            };
            let last = places.len() - 1;
            if aim == Aim::Elsewhere || places.len() > count {
                let latest = places[last];
                self.rng.shuffle(&mut places);
                places.insert(0, latest);
            }
            for (index, edge) in places.into_iter().take(count) {
                candidates.push(Candidate { flip: self.flip(terms, events, index, edge), aim });
            }
        }
        candidates
    }

    /// `edge` matters for a switch only.
    pub(super) fn flip(&self, terms: &mut Terms, events: &[Event], index: usize, edge: u32) -> Flip {
        let event = &events[index];
        let goal = match event.kind {
            EventKind::Switch { value, .. } => {
                switch_condition(terms, value, self.cases(event), edge as usize)
            }
            _ => terms.not(event.condition),
        };
        Flip { goal, prefix: index as u32 }
    }

    /// None for an event that is no branch.
    pub(super) fn edges_not_taken(&self, event: &Event) -> impl Iterator<Item = u32> + use<> {
        let (taken, count) = match event.kind {
            EventKind::Branch { edge } => (edge, 2),
            EventKind::Switch { edge, .. } => (edge, self.cases(event).len() as u32 + 1),
            EventKind::Check(_) | EventKind::Failure | EventKind::Pin => (0, 0),
        };
        (0..count).filter(move |&edge| edge != taken)
    }

    pub(super) fn cases(&self, event: &Event) -> &[u128] {
        match &self.program.body(event.site.function).blocks[event.site.block].terminator {
            Terminator::Switch { cases, .. } => cases,
            _ => &[],
        }
    }

    /// Flips without the solver and runs the result. Tells whether the earlier conditions were kept.
    pub(super) fn nudge(&mut self, traced: &mut Traced, candidate: Candidate) -> Option<(Novelty, bool)> {
        *self.nudges.entry(candidate.aim).or_default() += 1;
        let moves = if candidate.aim == Aim::Elsewhere { 6 } else { 24 };
        let attempt = traced.circuit.nudge(candidate.flip, moves, &mut self.rng);
        self.work += std::mem::take(&mut traced.circuit.work);
        let attempt = attempt.filter(|attempt| !attempt.changes.is_empty())?;
        Some((self.run_changed(traced, &attempt.changes), attempt.keeps_prefix))
    }

    pub(super) fn run_changed(&mut self, traced: &Traced, changes: &Changes) -> Novelty {
        let (inputs, filler) = (self.changed_inputs(traced, changes), self.filler());
        self.attempt(&inputs, filler, traced.work_limit)
    }

    pub(super) fn changed_inputs(&mut self, traced: &Traced, changes: &Changes) -> Inputs {
        let mut inputs = traced.inputs.clone();
        for &(variable, value) in changes {
            let terms = traced.circuit.terms();
            if let Node::Variable(number) = terms.node(variable) {
                self.apply(&mut inputs, UnknownId(number), value, terms.width(variable));
            }
        }
        inputs
    }

    fn apply(&mut self, inputs: &mut Inputs, unknown: UnknownId, value: u128, width: u32) {
        let space = &mut self.runner.space;
        let change = match space.unknowns[unknown] {
            Unknown::Value(slot) => match inputs.iter().find(|&&(known, _)| known == slot) {
                Some(&(_, Choice::Pointer(source, _))) => {
                    (slot, Choice::Pointer(source, reachlens_smt::bits::signed(value, width) as i64))
                }
                _ => (slot, Choice::Bits(value)),
            },
            Unknown::IsNull(slot) if value != 0 => (slot, Choice::Bits(0)),
            Unknown::IsNull(slot) => (slot, space.default_choice(slot)),
            Unknown::PointsTo(slot, source, offset) => (slot, Choice::Pointer(source, offset)),
            Unknown::IsFunction(slot, function) => (slot, Choice::Function(function)),
        };
        inputs.push(change);
    }
}
