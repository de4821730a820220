//! What a search wants to know of a run's way through the target, beyond its edges.

use reachlens_program::{BlockId, FunctionId, IdVec, Register};
use rustc_hash::FxHashSet;

use super::Record;
use crate::run::state::State;

const MOST_STATES: usize = 1_000;

/// By default, nothing.
#[derive(Default)]
pub struct Watch {
    /// By feature of the target, whether nothing of interest can follow the edge.
    pub dead_ends: Vec<bool>,
    /// For each loop head of the target, the parameters that make up its state.
    pub state_variables: IdVec<BlockId, Vec<Register>>,
    pub calls: bool,
}

#[derive(Clone, Default)]
pub struct Course {
    /// Where the run first took a dead end in the outermost call.
    pub dead_end: Option<DeadEnd>,
    /// A hash of the state in each of the first rounds of loops, with the step at which the round starts.
    pub states: Vec<(u64, u32)>,
    /// The functions that the run entered outside the library.
    pub entered: FxHashSet<FunctionId>,
}

#[derive(Clone, Copy)]
pub struct DeadEnd {
    pub step: u32,
    /// How many features the run had touched, with that edge.
    pub features: usize,
}

impl Course {
    pub(super) fn reset(&mut self) {
        self.dead_end = None;
        self.states.clear();
        self.entered.clear();
    }
}

impl Watch {
    /// After the target has followed the edge with this feature.
    #[inline]
    pub(super) fn note_edge(&self, record: &mut Record, state: &State, feature: u32) {
        let block = state.frame.block;
        if self.dead_ends.get(feature as usize) == Some(&true) && state.callers.len() == 1 {
            let here = DeadEnd { step: state.steps, features: record.coverage.touched.len() };
            record.course.dead_end.get_or_insert(here);
        } else if let Some(variables) = self.state_variables.get(block.0 as usize)
            && !variables.is_empty()
            && record.course.states.len() < MOST_STATES
        {
            let mix = |hash: u64, &register: &Register| {
                (hash.rotate_left(23) ^ state.register(register).bits as u64)
                    .wrapping_mul(0x9E37_79B9_7F4A_7C15)
            };
            record.course.states.push((variables.iter().fold(u64::from(block.0) << 32, mix), state.steps));
        }
    }
}
