//! Concolic search: trace a sample, and turn its conditions the other way one at a time.

use std::rc::Rc;

use reachlens_program::Terminator;
use reachlens_semantics::run::{
    Choice, Defaults, Ending, Event, EventKind, Options, Unknown, UnknownId, switch_condition,
};
use reachlens_smt::{Changes, Circuit, Flip, Node, Term, Terms};

use crate::aims::{Aim, Candidate, Visit};
use crate::corpus::Novelty;
use crate::{Inputs, Limit, Sample, Search};

const LEAST_WORK_FOR_A_VISIT: u64 = 400_000;

/// A traced run, ready to be changed.
pub struct Traced {
    pub circuit: Circuit,
    pub inputs: Inputs,
    pub limit: Limit,
}

impl Search<'_> {
    pub(super) fn flip_conditions(&mut self, sample: &Rc<Sample>, visit: Visit) {
        let (events, mut terms) = self.trace(sample);
        let candidates = self.candidates(sample, &events, &mut terms, visit);
        if candidates.is_empty() {
            return;
        }
        let mut traced = self.ready(sample, terms, &events, &candidates);
        if matches!(visit, Visit::Again(_)) && self.rng.u8(..4) == 0 {
            traced.limit.patience = None;
        }
        // A long run gets fewer flips, so that it cannot take all the time.
        let end = self.work + (self.work / 8).max(LEAST_WORK_FOR_A_VISIT);
        for candidate in candidates {
            if self.should_stop() || self.work > end {
                break;
            }
            if !self.is_wanted(candidate.aim) {
                continue;
            }
            let nudged = self.nudge(&mut traced, candidate);
            let mut kept_prefix = nudged.is_some_and(|(_, kept)| kept);
            let is_worth_mending = candidate.aim.is_worth_solving() || matches!(candidate.aim, Aim::Spell(_));
            if nudged.is_some() && is_worth_mending && self.is_wanted(candidate.aim) {
                kept_prefix |= self.mend(&events[..candidate.flip.prefix as usize], &traced);
            }
            if kept_prefix && !matches!(candidate.aim, Aim::Elsewhere | Aim::Around(_)) {
                self.spell_on(&events, candidate.flip.prefix as usize);
            }
            let is_hard = matches!(visit, Visit::Again(_)) && !kept_prefix;
            if is_hard && candidate.aim.is_worth_solving() && self.is_wanted(candidate.aim) {
                self.solve(&mut traced, candidate);
            }
        }
    }

    /// Flips one late condition after another, whether or not the runs between do anything new.
    pub(super) fn dive(&mut self, start: &Rc<Sample>) {
        let mut sample = start.clone();
        for _ in 0..self.rng.usize(2..12) {
            let (events, mut terms) = self.trace(&sample);
            let skips_helpers = self.rng.u8(..4) > 0;
            let is_choice = |event: &Event| event.kind.steers() && !(skips_helpers && self.is_common(event));
            let branches: Vec<_> = (0..events.len()).filter(|&index| is_choice(&events[index])).collect();
            if branches.is_empty() || self.should_stop() {
                return;
            }
            let candidates: Vec<_> = (0..3)
                .map(|nth| {
                    let reach = branches.len().min(if nth == 0 { 1 } else { 2 << self.rng.u32(..4) });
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
            sample = longest.filter(|longest| self.affords(longest)).unwrap_or(sample);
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
        Traced { circuit, inputs: self.runner.record.inputs(), limit: sample.limit_for_guesses() }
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
        let moves = if matches!(candidate.aim, Aim::Elsewhere | Aim::Around(_)) { 6 } else { 24 };
        let attempt = traced.circuit.nudge(candidate.flip, moves, &mut self.rng);
        self.spend(std::mem::take(&mut traced.circuit.work));
        let attempt = attempt.filter(|attempt| !attempt.changes.is_empty())?;
        Some((self.run_changed(traced, &attempt.changes), attempt.keeps_prefix))
    }

    pub(super) fn run_changed(&mut self, traced: &Traced, changes: &Changes) -> Novelty {
        let (inputs, filler) = (self.changed_inputs(traced, changes), self.filler());
        self.attempt(&inputs, filler, traced.limit)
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
                Some(&(_, Choice::Argument(index, _))) => {
                    (slot, Choice::Argument(index, reachlens_smt::bits::signed(value, width) as i64))
                }
                _ => (slot, Choice::Bits(value)),
            },
            Unknown::IsNull(slot) if value != 0 => (slot, Choice::Bits(0)),
            Unknown::IsNull(slot) => (slot, space.default_choice(slot)),
            Unknown::PointsTo(slot, source, offset) => (slot, Choice::Pointer(source, offset)),
            Unknown::IsArgument(slot, index, offset) => (slot, Choice::Argument(index, offset)),
            Unknown::IsFunction(slot, function) => (slot, Choice::Function(function)),
        };
        inputs.push(change);
    }
}
