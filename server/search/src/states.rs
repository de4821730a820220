//! Explores the states of the target's loops, where edges alone show no progress.
//!
//! A state is made of the variables that only branches move: a mode, a depth, a position in a maze. No trace
//! relates them to the inputs. From each new state, the search tries every way through one more round.

use std::collections::VecDeque;
use std::rc::Rc;

use reachlens_program::graph::Loops;
use reachlens_program::{BlockId, Body, IdVec, Operand, Operation, Register, Scalar};
use reachlens_semantics::run::{Ending, Record};
use rustc_hash::FxHashSet;

use crate::aims::{Aim, Candidate};
use crate::{Sample, Search};

const MOST_STATES: usize = 20_000;
/// For one round.
const MOST_FLIPS: usize = 24;
const MOST_WORK: u64 = 100_000;

#[derive(Default)]
pub struct States {
    seen: FxHashSet<u64>,
    /// A run that gets to each state that has not been left, and the step at which it does.
    waiting: VecDeque<(Rc<Sample>, u32)>,
}

impl States {
    pub fn has_news(&self, record: &Record) -> bool {
        self.seen.len() < MOST_STATES
            && !matches!(record.ending, Ending::OutOfWork(_))
            && record.course.states.iter().any(|(state, _)| !self.seen.contains(state))
    }

    /// Takes the first few only: a long random run passes many states that lead nowhere.
    pub fn add(&mut self, record: &Record, sample: &Rc<Sample>) {
        const MOST_NEW: usize = 2;
        let new = record.course.states.iter().filter(|&&(state, _)| self.seen.insert(state));
        self.waiting.extend(new.take(MOST_NEW).map(|&(_, step)| (sample.clone(), step)));
    }

    pub fn is_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }
}

impl Search<'_> {
    /// Most searches end before they need this.
    pub(super) fn watch_states(&mut self) {
        if self.runner.watch.state_variables.is_empty() {
            let loops = self.facts.loops(self.program, self.target);
            self.runner.watch.state_variables = state_variables(self.program.body(self.target), loops);
        }
    }

    pub(super) fn leave_a_state(&mut self) {
        let Some((sample, start)) = self.states.waiting.pop_front() else { return };
        let end = self.work + MOST_WORK;
        let (mut pending, mut flips) = (VecDeque::from([(sample, 0)]), 0);
        while let Some((sample, first)) =
            pending.pop_front().filter(|_| flips < MOST_FLIPS && self.work < end)
        {
            let (events, mut terms) = self.trace(&sample);
            let mut rounds = self.runner.record.course.states.iter().map(|&(_, step)| step);
            let round = start..rounds.find(|&step| step > start).unwrap_or(u32::MAX);
            let mut candidates = Vec::new();
            for index in (first..events.len()).filter(|&index| round.contains(&events[index].step)) {
                for edge in self.edges_not_taken(&events[index]).take(MOST_FLIPS - flips) {
                    let flip = self.flip(&mut terms, &events, index, edge);
                    candidates.push(Candidate { flip, aim: Aim::Elsewhere });
                    flips += 1;
                }
            }
            if candidates.is_empty() {
                continue;
            }
            let mut traced = self.ready(&sample, terms, &events, &candidates);
            for candidate in candidates {
                if !self.should_stop() && self.nudge(&mut traced, candidate).is_some_and(|(_, kept)| kept) {
                    pending.push_back((self.last_sample(), candidate.flip.prefix as usize + 1));
                }
            }
        }
    }
}

/// For each loop head, its integer parameters that are computed from constants alone, without those that
/// merely count the rounds.
fn state_variables(body: &Body, loops: &Loops) -> IdVec<BlockId, Vec<Register>> {
    let mut users: IdVec<Register, Vec<Register>> = body.registers.map(|_| Vec::new());
    let mut from_data = body.blocks[BlockId::ENTRY].parameters.to_vec();
    let mut stepped_from = body.registers.map(|_| None);
    let mut link = |operand: &Operand, user| {
        if let Operand::Register(register) = *operand {
            users[register].push(user);
        }
    };
    for operation in body.operations() {
        match *operation {
            Operation::Integer { result, lhs: Operand::Register(lhs), rhs: Operand::Constant(_), .. } => {
                link(&Operand::Register(lhs), result);
                stepped_from[result] = Some(lhs);
            }
            // What a comparison of data yields is as good as a branch.
            Operation::Compare { .. } | Operation::FloatCompare { .. } => {}
            Operation::Integer { result, .. }
            | Operation::Cast { result, .. }
            | Operation::Select { result, .. } => operation.visit_operands(|operand| link(operand, result)),
            _ => from_data.extend(operation.results()),
        }
    }
    let mut varies = body.registers.map(|_| false);
    for (from, block) in body.blocks.enumerate() {
        for edge in block.terminator.edges() {
            for (argument, &parameter) in edge.arguments.iter().zip(&body.blocks[edge.target].parameters) {
                link(argument, parameter);
                let counts =
                    matches!(*argument, Operand::Register(it) if stepped_from[it] == Some(parameter));
                varies[parameter] |= loops.is_back_edge(from, edge.target) && !counts;
            }
        }
    }
    let mut is_data = body.registers.map(|_| false);
    while let Some(register) = from_data.pop() {
        if !std::mem::replace(&mut is_data[register], true) {
            from_data.extend(&users[register]);
        }
    }
    let is_state =
        |&it: &Register| varies[it] && !is_data[it] && matches!(body.registers[it], Scalar::Integer(_));
    body.blocks.map(|block| block.parameters.iter().copied().filter(is_state).collect())
}
