//! Changes the pointers of a guess as its run asked, such as by putting `begin` and `end` into one buffer.

use reachlens_program::Program;
use reachlens_semantics::run::{Choice, InputSpace, Repair, Runner, Source, SourceId};

use crate::sample::Inputs;

/// In bytes, how far apart two joined pointers are put. A parser needs room before it can be steered, and
/// minimising takes the slack away again.
const ROOMY_BUFFER: i64 = 256;

/// An object and an offset in it.
type Address = (SourceId, i64);

/// The last run's inputs with the change that it asked for. The change also becomes the default of later runs.
pub fn repaired_inputs(program: &Program, runner: &mut Runner) -> Option<Inputs> {
    let record = &runner.record;
    let repair = *record.repairs.last().filter(|_| !record.ending.is_clean())?;
    let mut inputs = record.inputs();
    match repair {
        Repair::Set(slot, choice) => {
            runner.space.slots[slot].preferred = Some(choice);
            inputs.push((slot, choice));
            Some(inputs)
        }
        Repair::Join { low, high } => joined(program, &mut runner.space, inputs, low, high),
    }
}

/// Moves the pointers into one of the two objects to the other object, so that `low` lies below `high`.
fn joined(
    program: &Program,
    space: &mut InputSpace,
    mut inputs: Inputs,
    low: Address,
    high: Address,
) -> Option<Inputs> {
    let first_use =
        |source| inputs.iter().position(|input| matches!(input.1, Choice::Pointer(to, _) if to == source));
    let movable = |source: SourceId| matches!(space.sources[source].source, Source::Pointee(_));
    let move_high = !movable(low.0) || (movable(high.0) && first_use(high.0) > first_use(low.0));
    let (stays, moves) = if move_high { (low, high) } else { (high, low) };
    if !movable(moves.0) {
        return None;
    }
    let element = space.sources[stays.0].ty.and_then(|ty| program.types.size(ty)).unwrap_or(1) as i64;
    let room = element * (ROOMY_BUFFER / element.max(1)).max(2);
    let gap = if move_high { room } else { -room };
    // A flip can put any number into an offset. Offsets wrap, as addresses do.
    let shift = stays.1.wrapping_add(gap).wrapping_sub(moves.1);
    for (slot, choice) in &mut inputs {
        if let Choice::Pointer(source, offset) = *choice
            && source == moves.0
        {
            *choice = Choice::Pointer(stays.0, offset.wrapping_add(shift));
            space.slots[*slot].preferred.get_or_insert(*choice);
        }
    }
    Some(inputs)
}
