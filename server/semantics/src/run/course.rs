//! What a search wants to know of a run's way through the target, beyond its edges.

use reachlens_program::{BlockId, FunctionId, IdVec, Register};
use rustc_hash::FxHashSet;

use super::Runner;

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

#[derive(Default)]
pub struct Course {
    /// Where the run first took a dead end in the outermost call.
    pub astray: Option<Astray>,
    /// A hash of the state in each of the first rounds of loops, with the step at which the round starts.
    pub states: Vec<(u64, u32)>,
    /// The functions that the run entered outside the library.
    pub entered: FxHashSet<FunctionId>,
}

#[derive(Clone, Copy)]
pub struct Astray {
    pub step: u32,
    /// How many features the run had touched, with that edge.
    pub features: usize,
}

impl Runner<'_> {
    /// After the target has followed the edge with this feature.
    #[inline]
    pub(super) fn note_course(&mut self, feature: u32) {
        let (record, block) = (&mut self.record, self.frame.block);
        if self.watch.dead_ends.get(feature as usize) == Some(&true) && self.callers.len() == 1 {
            let here = Astray { step: record.steps, features: record.coverage.touched.len() };
            record.course.astray.get_or_insert(here);
        } else if let Some(variables) = self.watch.state_variables.get(block.0 as usize)
            && !variables.is_empty()
            && record.course.states.len() < MOST_STATES
        {
            let mix = |hash: u64, register: &Register| {
                let bits = self.registers[self.frame.registers + register.0 as usize].bits as u64;
                (hash.rotate_left(23) ^ bits).wrapping_mul(0x9E37_79B9_7F4A_7C15)
            };
            record.course.states.push((variables.iter().fold(u64::from(block.0) << 32, mix), record.steps));
        }
    }
}
