//! Makes single inputs plain: defaults, small numbers and printable text.

use reachlens_program::{CType, Scalar};
use reachlens_semantics::run::{Choice, SlotId};
use reachlens_smt::bits::{from_signed, signed};
use reachlens_smt::float;
use rustc_hash::FxHashSet;

use super::{Demand, Minimiser};
use crate::state::State;

/// Returns inputs to their defaults, many at a time and then fewer.
pub(super) fn restore_defaults(minimiser: &mut Minimiser) {
    let mut chosen: Vec<_> = minimiser
        .inputs
        .iter()
        .filter(|&&(slot, choice)| !minimiser.state.executor.is_default(slot, choice))
        .map(|&(slot, _)| slot)
        .collect();
    let mut chunk = chosen.len();
    while chunk > 0 {
        let mut end = chosen.len();
        while end > 0 && minimiser.has_time() {
            let start = end.saturating_sub(chunk);
            let dropped: FxHashSet<_> = chosen[start..end].iter().collect();
            let kept: Vec<_> =
                minimiser.inputs.iter().copied().filter(|(slot, _)| !dropped.contains(slot)).collect();
            if kept.len() == minimiser.inputs.len() || minimiser.propose(&kept, Demand::NoWorse) {
                chosen.drain(start..end);
            }
            end = start;
        }
        chunk = if chunk == 1 { 0 } else { chunk.div_ceil(4) };
    }
}

/// Tries plainer values for each input, and then moves it towards zero.
pub(super) fn simplify(minimiser: &mut Minimiser) {
    let mut index = 0;
    while let Some((slot, mut choice)) = minimiser.input(index) {
        index += 1;
        for simpler in simpler_choices(minimiser.state, slot, choice) {
            if minimiser.propose_one(slot, simpler, Demand::NoWorse) {
                choice = simpler;
                break;
            }
        }
        let scalar = minimiser.state.executor.space().slots[slot].scalar;
        if let (Scalar::Integer(width @ 9..), Choice::Bits(bits)) = (scalar, choice) {
            let value = if is_unsigned(minimiser.state, slot) && width < 128 {
                bits as i128
            } else {
                signed(bits, width)
            };
            bisect(minimiser, slot, value, width);
        }
    }
}

fn is_unsigned(state: &State, slot: SlotId) -> bool {
    let ty = state.executor.runner.space.slots[slot].ty.map(|ty| state.program.types.resolve(ty));
    matches!(ty, Some(CType::Integer { signed: false, .. }))
}

/// What to try in place of a choice, the best first.
fn simpler_choices(state: &State, slot: SlotId, choice: Choice) -> Vec<Choice> {
    let info = &state.executor.runner.space.slots[slot];
    let is_text = matches!(info.ty.map(|ty| state.program.types.resolve(ty)), Some(CType::Integer { name, .. }) if name == "char");
    let candidates: Vec<u128> = match (info.scalar, choice) {
        (_, Choice::Pointer(source, offset)) => {
            return nearer_offsets(offset).map(|nearer| Choice::Pointer(source, nearer)).collect();
        }
        (_, Choice::Argument(index, offset)) => {
            return nearer_offsets(offset).map(|nearer| Choice::Argument(index, nearer)).collect();
        }
        (Scalar::Integer(8), Choice::Bits(bits))
            if is_text && bits != 0 && !(bits as u8).is_ascii_alphanumeric() =>
        {
            b"a1A ".map(u128::from).into()
        }
        (Scalar::Integer(8), Choice::Bits(_)) if is_text => Vec::new(),
        // One flag is plainer than many.
        (Scalar::Integer(width @ 2..), Choice::Bits(bits)) if is_unsigned(state, slot) => {
            let flags =
                (2..width).map(|bit| 1 << bit).filter(|flag| bits.count_ones() > 4 && bits & flag != 0);
            [0, 1, 2].into_iter().chain(flags).collect()
        }
        (Scalar::Integer(width @ 2..), Choice::Bits(_)) => {
            [0, 1, 2, -1].map(|value| from_signed(value, width)).into()
        }
        (Scalar::Float(width), Choice::Bits(bits)) => {
            let value = float::decode(bits, width);
            let rounded = (0..9).filter_map(|digits| format!("{value:.digits$e}").parse().ok());
            [0.0, 1.0, -1.0].into_iter().chain(rounded).map(|value| float::encode(value, width)).collect()
        }
        _ => Vec::new(),
    };
    candidates.into_iter().map(Choice::Bits).take_while(|&other| other != choice).collect()
}

/// Moves a number towards zero, as if all beyond some bound would serve.
fn bisect(minimiser: &mut Minimiser, slot: SlotId, mut serves: i128, width: u32) {
    let mut attempt =
        |value: i128| minimiser.propose_one(slot, Choice::Bits(from_signed(value, width)), Demand::NoWorse);
    if serves.unsigned_abs() <= 2 {
        return;
    }

    let small = [serves & 0xF, serves & 0xFF, serves & 0xFFFF, 1000];
    if let Some(value) = small
        .into_iter()
        .filter(|&value| value > 2 && value < serves.saturating_abs())
        .find(|&value| attempt(value))
    {
        serves = value;
    }
    if !attempt(serves - serves.signum()) {
        return;
    }
    serves -= serves.signum();
    let mut fails = 0;
    while serves.abs_diff(fails) > 1 {
        let middle = fails + (serves - fails) / 2;
        if attempt(middle) { serves = middle } else { fails = middle }
    }
}

fn nearer_offsets(offset: i64) -> impl Iterator<Item = i64> {
    let distances = [0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128].into_iter();
    distances.take_while(move |&it| it < offset.saturating_abs()).map(move |it| it * offset.signum())
}
