//! Concolic execution, as the stages use it: trace a sample, flip one of its conditions, and run the result.
//!
//! A trace lists the conditions on the inputs that a run met, in order. A flip asks for one of them to go the other
//! way while those before it hold. *Inversion* tries that without a solver: it starts from the sample's values, and
//! pushes the wanted value down the condition's term to one input.
//!
//! A trace leaves out what has no term, such as a lookup in a large table. So the changed inputs may take another
//! path than was meant, and only their run tells.

pub mod conditions;

use reachlens_program::Program;
use reachlens_semantics::run::{
    Choice, Defaults, Event, EventKind, InputSpace, Options, SlotId, Unknown, UnknownId, switch_condition,
};
use reachlens_smt::bits::signed;
use reachlens_smt::{Attempt, Changes, Circuit, Flip, Node, Term, Terms};

use crate::aim::{Aim, Candidate};
use crate::corpus::Novelty;
use crate::sample::{Inputs, Limit, Sample};
use crate::state::State;

/// How many moves inversion gets for a flip with a definite aim, and for one that only seeks variety.
pub const MOVES_FOR_AN_AIM: u32 = 24;
const MOVES_FOR_VARIETY: u32 = 6;

/// The conditions that one run met.
pub struct Trace<'p> {
    program: &'p Program,
    pub events: Vec<Event>,
    pub terms: Terms,
}

/// A trace whose flips are chosen, ready for inversion and for the solver.
pub struct Path {
    pub circuit: Circuit,
    pub inputs: Inputs,
    pub limit: Limit,
}

/// What came of [`Path::try_flip`].
#[derive(Clone, Copy, PartialEq)]
pub enum Flipped {
    /// Inversion found no change, so nothing was run.
    NotRun,
    /// The inputs that were run break a condition before the flipped one.
    PrefixBroken,
    PrefixKept,
}

impl Flipped {
    pub fn was_run(self) -> bool {
        self != Self::NotRun
    }
}

impl<'p> Trace<'p> {
    /// Runs the sample again with tracing.
    pub fn of(state: &mut State<'p>, sample: &Sample) -> Self {
        let options = Options { trace: true, ..state.options(sample.work_limit()) };
        state.run(&sample.inputs, Box::new(Defaults), options);
        let trace = &mut state.executor.runner.record.trace;
        let (events, terms) = (std::mem::take(&mut trace.events), std::mem::take(&mut trace.terms));
        Self { program: state.program, events, terms }
    }

    /// A flip of the event at `index`. `edge` matters for a switch only.
    pub fn candidate(&mut self, index: usize, edge: u32, aim: Aim) -> Candidate {
        let event = &self.events[index];
        let goal = match event.kind {
            EventKind::Switch { value, .. } => switch_condition(
                &mut self.terms,
                value,
                conditions::cases(self.program, event),
                edge as usize,
            ),
            _ => self.terms.not(event.condition),
        };
        Candidate { flip: Flip { goal, prefix: index as u32 }, aim }
    }

    /// The traced run must still be the last one.
    pub fn into_path(self, state: &State, sample: &Sample, candidates: &[Candidate]) -> Path {
        let record = state.executor.record();
        let binding = |event: &Event| if event.kind == EventKind::Pin { Term::TRUE } else { event.condition };
        let conditions: Vec<_> = self.events.iter().map(binding).collect();
        let flips: Vec<_> = candidates.iter().map(|candidate| candidate.flip).collect();
        let variables = record.trace.variables.iter().map(|&(term, _, value)| (term, value));
        let circuit = Circuit::new(self.terms, record.trace.tables.clone(), variables, &conditions, &flips);
        Path { circuit, inputs: record.inputs(), limit: sample.limit_for_guesses() }
    }
}

impl Path {
    /// Flips by inversion, and runs the result.
    pub fn try_flip(&mut self, state: &mut State, candidate: Candidate) -> Flipped {
        *state.flip_counts.entry(candidate.aim).or_default() += 1;
        let moves = if candidate.aim.seeks_variety() { MOVES_FOR_VARIETY } else { MOVES_FOR_AN_AIM };
        let attempt = self.invert(state, candidate.flip, moves);
        let Some(attempt) = attempt.filter(|attempt| !attempt.changes.is_empty()) else {
            return Flipped::NotRun;
        };
        self.run_changed(state, &attempt.changes);
        if attempt.keeps_prefix { Flipped::PrefixKept } else { Flipped::PrefixBroken }
    }

    pub fn invert(&mut self, state: &mut State, flip: Flip, moves: u32) -> Option<Attempt> {
        let attempt = self.circuit.nudge(flip, moves, &mut state.rng);
        state.executor.spend(std::mem::take(&mut self.circuit.work));
        attempt
    }

    pub fn run_changed(&self, state: &mut State, changes: &Changes) -> Novelty {
        let inputs = self.changed_inputs(state, changes);
        let filler = state.random_filler();
        state.attempt(&inputs, filler, self.limit)
    }

    /// The path's inputs, followed by the changed ones, which override them.
    pub fn changed_inputs(&self, state: &mut State, changes: &Changes) -> Inputs {
        let (mut inputs, terms) = (self.inputs.clone(), self.circuit.terms());
        for &(variable, value) in changes {
            if let Node::Variable(number) = terms.node(variable) {
                let space = &mut state.executor.runner.space;
                inputs.push(input_for(space, &inputs, UnknownId(number), value, terms.width(variable)));
            }
        }
        inputs
    }
}

/// The input that gives `value` to a variable of the trace.
fn input_for(
    space: &mut InputSpace,
    inputs: &Inputs,
    unknown: UnknownId,
    value: u128,
    width: u32,
) -> (SlotId, Choice) {
    match space.unknowns[unknown] {
        Unknown::Value(slot) => match inputs.iter().find(|&&(known, _)| known == slot) {
            Some(&(_, Choice::Pointer(source, _))) => {
                (slot, Choice::Pointer(source, signed(value, width) as i64))
            }
            Some(&(_, Choice::Argument(index, _))) => {
                (slot, Choice::Argument(index, signed(value, width) as i64))
            }
            _ => (slot, Choice::Bits(value)),
        },
        Unknown::IsNull(slot) if value != 0 => (slot, Choice::Bits(0)),
        Unknown::IsNull(slot) => (slot, space.default_choice(slot)),
        Unknown::PointsTo(slot, source, offset) => (slot, Choice::Pointer(source, offset)),
        Unknown::IsArgument(slot, index, offset) => (slot, Choice::Argument(index, offset)),
        Unknown::IsFunction(slot, function) => (slot, Choice::Function(function)),
        Unknown::Supplied(_) => unreachable!("only a scenario has a driver"),
    }
}
