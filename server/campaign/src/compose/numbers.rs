//! Random numbers, with a bias to small ones, to limits, and to the constants of the code.

use fastrand::Rng;
use reachlens_scenario::Style;
use reachlens_smt::bits::{from_signed, mask, sign_bit};
use reachlens_smt::float;

use crate::catalog::Dictionary;
use crate::catalog::NumberForm;

pub fn random_number(form: &NumberForm, dictionary: &Dictionary, rng: &mut Rng) -> u128 {
    let width = form.width;
    if form.is_float {
        return float::encode(random_float(dictionary, rng), width);
    }
    if !form.named.is_empty() && (form.is_closed || rng.u8(..4) > 0) {
        let is_combined = form.style == Style::Mask && !form.is_closed;
        let count = if is_combined { rng.usize(0..4) } else { 1 };
        return (0..count).fold(0, |bits, _| bits | form.named[rng.usize(..form.named.len())]);
    }
    let known = dictionary.integers[rng.usize(..dictionary.integers.len())];
    let value = match (form.style, rng.u8(..20)) {
        (Style::Character, 0..10) => rng.u8(b' '..=b'~').into(),
        (Style::Mask, 0..6) => rng.i128(..),
        (_, 0..5) if width == 8 => rng.i128(..256),
        (_, 0..6) => rng.i128(0..3),
        (_, 6..12) => rng.i128(0..17),
        (_, 12..15) => known,
        (_, 15) => known.wrapping_add(rng.i128(-1..=1)),
        (_, 16) => rng.i128(0..300),
        (_, 17) => rng.i128(-16..0),
        (_, 18) => (sign_bit(width) >> rng.u32(..width)).wrapping_sub(rng.u128(..2)) as i128,
        _ => rng.i128(..) >> rng.u32(128 - width..128),
    };
    from_signed(value, width)
}

/// A number near `bits`, or a new one.
pub fn changed_number(form: &NumberForm, bits: u128, dictionary: &Dictionary, rng: &mut Rng) -> u128 {
    if form.is_float || form.is_closed {
        return random_number(form, dictionary, rng);
    }
    let changed = match rng.u8(..8) {
        0 => bits.wrapping_add(rng.u128(1..4)),
        1 => bits.wrapping_sub(rng.u128(1..4)),
        2 => bits ^ 1 << rng.u32(..form.width),
        _ => random_number(form, dictionary, rng),
    };
    changed & mask(form.width)
}

fn random_float(dictionary: &Dictionary, rng: &mut Rng) -> f64 {
    const SPECIAL: [f64; 6] = [-0.0, f64::NAN, f64::INFINITY, f64::NEG_INFINITY, f64::MAX, f64::MIN_POSITIVE];
    match rng.u8(..8) {
        0 => SPECIAL[rng.usize(..SPECIAL.len())],
        1 => dictionary.floats[rng.usize(..dictionary.floats.len())],
        2..5 => rng.i32(-4..12).into(),
        5 => f64::from(rng.i32(-8..40)) / 4.0,
        _ => (rng.f64() - 0.3) * 10f64.powi(rng.i32(-12..12)),
    }
}

/// Mostly small, since short runs are quick.
pub fn random_count(rng: &mut Rng) -> usize {
    match rng.u8(..32) {
        0..2 => 0,
        2..18 => rng.usize(1..6),
        18..29 => rng.usize(1..24),
        29..31 => rng.usize(1..300),
        _ => (1 << rng.u32(4..11)) + rng.usize(..3) - 1,
    }
}
