//! The states of the target's loops that runs have reached, for the stage `LoopStates`.

use std::collections::VecDeque;
use std::rc::Rc;

use reachlens_program::graph::Loops;
use reachlens_program::{BlockId, Body, IdVec, Operand, Operation, Register, Scalar};
use reachlens_semantics::run::{Ending, Record};
use rustc_hash::FxHashSet;

use crate::sample::Sample;

const MOST_STATES: usize = 20_000;

#[derive(Default)]
pub struct StateQueue {
    seen: FxHashSet<u64>,
    /// A run that gets to each state that has not been left, and the step at which it does.
    waiting: VecDeque<(Rc<Sample>, u32)>,
}

impl StateQueue {
    pub fn has_new(&self, record: &Record) -> bool {
        self.seen.len() < MOST_STATES
            && !matches!(record.ending, Ending::OutOfWork(_))
            && record.course.states.iter().any(|(state, _)| !self.seen.contains(state))
    }

    /// Takes the first few only: a long random run passes many states that lead nowhere.
    pub fn add(&mut self, record: &Record, sample: &Rc<Sample>) {
        const MOST_NEW: usize = 2;
        let full = self.waiting.len() + MOST_NEW;
        for &(state, step) in &record.course.states {
            if self.waiting.len() == full {
                break;
            }
            if self.seen.insert(state) {
                self.waiting.push_back((sample.clone(), step));
            }
        }
    }

    pub fn pop(&mut self) -> Option<(Rc<Sample>, u32)> {
        self.waiting.pop_front()
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }
}

/// For each loop head, its integer parameters that are computed from constants alone, without those that
/// merely count the rounds.
pub fn state_variables(body: &Body, loops: &Loops) -> IdVec<BlockId, Vec<Register>> {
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
