//! Gets a witness to its goal sooner: by ending lists early, by taking elements out of buffers, or by starting anew.

use reachlens_program::Scalar;
use reachlens_semantics::run::{Choice, SlotId, Source};
use reachlens_smt::Budget;

use crate::shrink::Shrinking;
use crate::{Goal, Inputs, Search};

/// Beyond this, trying each element costs more than the witness gains.
const LONGEST_SEQUENCE: usize = 48;

impl Search<'_> {
    /// The search that meets the last of `goals` in the shortest run: this one, or a brief new one. A hit in a late
    /// round of a loop cannot be simplified into an early one where the values depend on the round.
    pub fn or_one_with_shorter_runs(self, goals: &[Goal], budget: &Budget) -> Self {
        const FEW_INPUTS: usize = 12;
        const EFFORT: u64 = 500_000;
        let found = |search: &Self| search.goals.found.get(goals.last()?).cloned();
        let Some(long) = found(&self).filter(|it| it.sample.inputs.len() > FEW_INPUTS) else { return self };
        let mut brief = Self::new(self.program, self.facts, self.question, goals);
        brief.longest_run = long.sample.work / 2;
        brief.advance(EFFORT, budget);
        match found(&brief) {
            Some(short) if short.quality >= long.quality => brief.or_one_with_shorter_runs(goals, budget),
            _ => self,
        }
    }

    pub(super) fn end_lists_early(&mut self, shrinking: &mut Shrinking) {
        let mut index = 0;
        while let Some(&(slot, choice)) = shrinking.inputs.get(index).filter(|_| self.has_time_for(shrinking))
        {
            index += 1;
            // A call that fails is no simpler than one that succeeds.
            let is_result = matches!(self.runner.space.source_of(slot), Source::CallResult(..));
            if matches!(choice, Choice::Pointer(..)) && !is_result {
                let inputs: Inputs =
                    shrinking.inputs.iter().copied().chain([(slot, Choice::Bits(0))]).collect();
                self.accept_if_sooner(shrinking, &inputs);
            }
        }
    }

    pub(super) fn remove_elements(&mut self, shrinking: &mut Shrinking) {
        for sequence in self.sequences(&shrinking.inputs) {
            for removed in (0..sequence.len() - 1).rev() {
                if !self.has_time_for(shrinking) {
                    return;
                }
                let choice_of = |slot: &SlotId| {
                    shrinking.inputs.iter().find(|input| input.0 == *slot).map(|input| input.1)
                };
                let later: Vec<_> = sequence[removed + 1..].iter().map_while(choice_of).collect();
                let vacated = sequence[removed + later.len()];
                let kept = shrinking.inputs.iter().copied().filter(|input| input.0 != vacated);
                let inputs: Inputs = kept.chain(sequence[removed..].iter().copied().zip(later)).collect();
                self.accept_if_no_later(shrinking, &inputs);
            }
        }
    }

    /// The slots of each array of scalars whose neighbouring elements the run read, in order.
    fn sequences(&self, inputs: &Inputs) -> Vec<Vec<SlotId>> {
        let (space, types) = (&self.runner.space, &self.program.types);
        let is_element = |slot: &SlotId| {
            let (slot, source) = (&space.slots[*slot], &space.sources[space.slots[*slot].source]);
            let element = source.ty.and_then(|ty| types.size(ty)).unwrap_or(1);
            matches!(source.source, Source::Pointee(_) | Source::CallOutput(..))
                && element == self.size_of(slot.scalar)
        };
        let mut slots: Vec<_> = inputs.iter().map(|input| input.0).filter(is_element).collect();
        slots.sort_by_key(|&slot| (space.slots[slot].source, space.slots[slot].offset));
        let adjoin = |a: &SlotId, b: &SlotId| {
            let (a, b) = (&space.slots[*a], &space.slots[*b]);
            (a.source, a.scalar) == (b.source, b.scalar)
                && a.offset + self.size_of(a.scalar) as i64 == b.offset
        };
        slots
            .chunk_by(adjoin)
            .filter(|run| (2..=LONGEST_SEQUENCE).contains(&run.len()))
            .map(<[_]>::to_vec)
            .collect()
    }

    pub(super) fn size_of(&self, scalar: Scalar) -> u64 {
        scalar.width(self.program.target.pointer_bits).div_ceil(8).into()
    }
}
