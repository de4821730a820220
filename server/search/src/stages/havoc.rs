//! Random inputs and random changes, which find what no trace shows: aliasing, tables and counters.

use reachlens_program::{FunctionId, Origin, Scalar};
use reachlens_semantics::run::{Choice, SlotId, Source};
use reachlens_smt::bits::mask;

use super::{BATCH_RUNS, BATCH_WORK, Stage};
use crate::sample::{Inputs, Sample};
use crate::state::State;
use crate::switches::StageId;

/// Runs random inputs that come from no sample.
pub struct Generate;

impl Stage for Generate {
    const ID: StageId = StageId::Generate;
    type Input<'a> = ();
    type Output = ();

    fn perform(&mut self, state: &mut State, (): ()) {
        mutate(state, &Sample::EMPTY);
    }
}

/// Runs a sample with a few random changes at a time.
pub struct Havoc;

impl Stage for Havoc {
    const ID: StageId = StageId::Havoc;
    type Input<'a> = &'a Sample;
    type Output = ();

    fn perform(&mut self, state: &mut State, sample: &Sample) {
        mutate(state, sample);
    }
}

fn mutate(state: &mut State, sample: &Sample) {
    let end = state.work() + BATCH_WORK;
    for _ in 0..BATCH_RUNS {
        if state.work() >= end || state.should_stop() {
            break;
        }
        let mut inputs = sample.inputs.clone();
        for _ in 0..1 << state.rng.u32(..3) {
            change_one(state, &mut inputs);
        }
        let filler = state.random_filler();
        state.attempt(&inputs, filler, sample.limit_for_guesses());
    }
}

fn change_one(state: &mut State, inputs: &mut Inputs) {
    if inputs.is_empty() {
        return;
    }
    // The first inputs are the arguments and the fields that steer the rest.
    let count = if state.rng.bool() { inputs.len() } else { inputs.len().min(12) };
    let (index, other) = (state.rng.usize(..count), state.rng.usize(..inputs.len()));
    let ((slot, choice), space) = (inputs[index], &state.executor.runner.space);
    if !space.is_testable(state.program, slot) && !state.varies_untestable() {
        return;
    }
    let scalar = space.slots[slot].scalar;
    if scalar == Scalar::Pointer {
        inputs[index].1 = other_pointer(state, inputs, slot, choice);
        return;
    }
    let width = scalar.width(state.program.target.pointer_bits);
    let same_kind = |other: SlotId| space.slots[other].scalar == scalar;
    let bits = match (state.rng.u8(..16), choice, inputs[other]) {
        (0, ..) => return inputs.truncate(index),
        (1, ..) => return repeat_or_shift(state, inputs, index),
        (2..5, Choice::Bits(bits), _) => bits.wrapping_add(state.rng.i128(-4..=4) as u128),
        (5, Choice::Bits(bits), _) => bits ^ 1 << state.rng.u32(..width),
        (6, Choice::Bits(bits), _) => bits << 1,
        (7, _, (other, Choice::Bits(bits))) if same_kind(other) => bits,
        _ => state.dictionary.value(state.program, space, slot, &mut state.rng),
    };
    inputs[index].1 = Choice::Bits(bits & mask(width));
}

/// Treats the elements of a buffer from `index` on as a sequence, and inserts, repeats or deletes some.
fn repeat_or_shift(state: &mut State, inputs: &mut Inputs, index: usize) {
    let slots = &state.executor.runner.space.slots;
    let first = &slots[inputs[index].0];
    let in_buffer = |&position: &usize| {
        let slot = &slots[inputs[position].0];
        slot.source == first.source && slot.scalar == first.scalar && slot.offset >= first.offset
    };
    let mut positions: Vec<_> = (0..inputs.len()).filter(in_buffer).collect();
    positions.sort_by_key(|&position| slots[inputs[position].0].offset);
    let mut values: Vec<_> = positions.iter().map(|&position| inputs[position].1).collect();
    let length = state.rng.usize(1..=values.len().min(4));
    match state.rng.u8(..4) {
        0 => values.rotate_left(length),
        3 => values = vec![values[0]; state.rng.usize(1..=values.len())],
        repeats => {
            values = values[..length]
                .repeat(if repeats == 1 { 1 } else { state.rng.usize(2..20) })
                .into_iter()
                .chain(values)
                .collect()
        }
    }
    for (position, value) in positions.into_iter().zip(values) {
        inputs[position].1 = value;
    }
}

/// Draws another value for a pointer: null, a moved one, a function, an alias, or a fresh object.
fn other_pointer(state: &mut State, inputs: &Inputs, slot: SlotId, current: Choice) -> Choice {
    let (space, types) = (&state.executor.runner.space, &state.program.types);
    let pointee = space.slots[slot].ty.and_then(|ty| types.pointee(ty));
    let size = pointee.and_then(|ty| types.size(ty)).unwrap_or(1) as i64;
    let fits = |ty: Option<_>| {
        size == 1 || pointee.zip(ty).is_some_and(|(a, b)| types.compatible(a, b) || types.size(b) == Some(1))
    };
    match (state.rng.u8(..8), current) {
        (0, _) => Choice::Bits(0),
        (1, Choice::Pointer(source, offset)) => {
            Choice::Pointer(source, offset.wrapping_add(size * state.rng.i64(-2..=8)))
        }
        (2, Choice::Pointer(source, offset @ 1..)) => Choice::Pointer(
            source,
            if state.rng.bool() {
                offset.saturating_mul(8).min(size << 16)
            } else {
                size * state.rng.i64(0..8)
            },
        ),
        (1.., Choice::Argument(index, offset)) => {
            Choice::Argument(index, offset.saturating_add(size * state.rng.i64(-2..=8)).max(0))
        }
        (_, Choice::Callback(ty)) => {
            let of_type = |&id: &FunctionId| {
                let function = &state.program.functions[id];
                state.facts.address_taken(state.program, id)
                    && function.origin == Origin::MainFile
                    && function.ty.is_some_and(|own| types.compatible(own, ty))
            };
            let functions: Vec<_> = state.program.functions.ids().filter(of_type).collect();
            state.rng.choice(functions).map_or(current, Choice::Function)
        }
        (3..7, _) => {
            // Another pointer's target, or a place in an input that the run has read.
            let places = inputs.iter().filter(|&&(other, _)| other != slot).filter_map(|&(other, choice)| {
                let other = &space.slots[other];
                match choice {
                    Choice::Pointer(source, offset) => {
                        fits(space.sources[source].ty).then_some((source, offset))
                    }
                    _ => {
                        let nameable = match space.sources[other.source].source {
                            Source::Global(global) => {
                                state.program.globals[global].is_nameable()
                                    && state.facts.global_escapes(state.program, global)
                            }
                            source => matches!(source, Source::Pointee(_)),
                        };
                        (nameable && fits(other.ty)).then_some((other.source, other.offset))
                    }
                }
            });
            let places: Vec<_> = places.collect();
            let skew = if size == 1 && state.rng.bool() { state.rng.i64(0..4) } else { 0 };
            state
                .rng
                .choice(places)
                .map_or(current, |(source, offset)| Choice::Pointer(source, offset.wrapping_add(skew)))
        }
        _ => state.executor.runner.space.default_choice(slot),
    }
}
