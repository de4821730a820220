//! Gets a witness to its goal sooner, by ending lists early and by taking elements out of buffers.

use reachlens_semantics::run::{Choice, SlotId, Source};

use super::{Demand, Minimiser};
use crate::sample::Inputs;
use crate::state::State;

/// Beyond this, trying each element costs more than the witness gains.
const LONGEST_SEQUENCE: usize = 48;

/// Tries null for each pointer.
pub(super) fn end_lists_early(minimiser: &mut Minimiser) {
    let mut index = 0;
    while let Some((slot, choice)) = minimiser.input(index) {
        index += 1;
        // A call that fails is no simpler than one that succeeds.
        let is_result = matches!(minimiser.state.executor.space().source_of(slot), Source::CallResult(..));
        if matches!(choice, Choice::Pointer(..)) && !is_result {
            minimiser.propose_one(slot, Choice::Bits(0), Demand::Sooner);
        }
    }
}

/// Tries each array without each of its elements, with the later ones moved down.
pub(super) fn remove_elements(minimiser: &mut Minimiser) {
    for sequence in arrays(minimiser.state, &minimiser.inputs) {
        for removed in (0..sequence.len() - 1).rev() {
            if !minimiser.has_time() {
                return;
            }
            let choice_of =
                |slot: &SlotId| minimiser.inputs.iter().find(|input| input.0 == *slot).map(|input| input.1);
            let later: Vec<_> = sequence[removed + 1..].iter().map_while(choice_of).collect();
            let vacated = sequence[removed + later.len()];
            let kept = minimiser.inputs.iter().copied().filter(|input| input.0 != vacated);
            let inputs: Inputs = kept.chain(sequence[removed..].iter().copied().zip(later)).collect();
            minimiser.propose(&inputs, Demand::NoLater);
        }
    }
}

/// The slots of each array of scalars whose neighbouring elements the run read, in order.
fn arrays(state: &State, inputs: &Inputs) -> Vec<Vec<SlotId>> {
    let (space, types) = (&state.executor.runner.space, &state.program.types);
    let is_element = |slot: &SlotId| {
        let (slot, source) = (&space.slots[*slot], &space.sources[space.slots[*slot].source]);
        let element = source.ty.and_then(|ty| types.size(ty)).unwrap_or(1);
        matches!(source.source, Source::Pointee(_) | Source::CallOutput(..))
            && element == state.executor.size_of(slot.scalar)
    };
    let mut slots: Vec<_> = inputs.iter().map(|input| input.0).filter(is_element).collect();
    slots.sort_by_key(|&slot| (space.slots[slot].source, space.slots[slot].offset));
    let adjoin = |a: &SlotId, b: &SlotId| {
        let (a, b) = (&space.slots[*a], &space.slots[*b]);
        (a.source, a.scalar) == (b.source, b.scalar)
            && a.offset.wrapping_add(state.executor.size_of(a.scalar) as i64) == b.offset
    };
    slots
        .chunk_by(adjoin)
        .filter(|run| (2..=LONGEST_SEQUENCE).contains(&run.len()))
        .map(<[_]>::to_vec)
        .collect()
}
