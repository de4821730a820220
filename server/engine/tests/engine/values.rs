//! The abstract value against the concrete operations: over all members at small widths, and over seeded
//! samples near the boundaries at large ones. `REACHLENS_TEST_ROUNDS` multiplies the seeded part.

use fastrand::Rng;
use reachlens_ranges::Value;
use reachlens_smt::BinaryOp::*;
use reachlens_smt::bits::{from_signed, mask, sign_bit, signed};
use reachlens_smt::{BinaryOp, Evaluator, Rounding, Terms, UnaryOp, float};

use crate::support::rounds;

#[rustfmt::skip]
const INTEGER_OPS: [BinaryOp; 21] = [
    Add, Sub, Mul, UnsignedDiv, SignedDiv, UnsignedRem, SignedRem, And, Or, Xor, ShiftLeft, LogicalShiftRight,
    ArithmeticShiftRight, Concat, Equal, UnsignedLess, SignedLess, SignedAddOverflows, SignedSubOverflows,
    SignedMulOverflows, UnsignedMulOverflows,
];

/// A value, with all its members at small widths and some of them otherwise.
struct Sample {
    value: Value,
    members: Vec<u128>,
}

fn seeded(count: u64) -> impl Iterator<Item = (Rng, u32)> {
    const WIDTHS: [u32; 12] = [1, 2, 4, 5, 5, 6, 6, 8, 32, 64, 127, 128];
    (0..rounds(count)).map(|seed| (Rng::with_seed(seed), WIDTHS[seed as usize % WIDTHS.len()]))
}

fn number(random: &mut Rng, width: u32) -> u128 {
    let near = match random.u8(0..5) {
        0 => 0,
        1 => sign_bit(width),
        2 => 1 << random.u32(0..width),
        3 => random.u128(..) >> random.u32(0..128),
        _ => random.u128(0..=width.into()),
    };
    let near = near.wrapping_add_signed(random.i128(-2..=2));
    (if random.u8(0..4) == 0 { !near } else { near }) & mask(width)
}

/// Built around known members, and checked to hold them.
fn sample(random: &mut Rng, width: u32) -> Sample {
    let (start, stride, other) = (number(random, width), number(random, width), number(random, width));
    let count = [1, 1, 2, 3, 9, 12, 20][random.usize(0..7)];
    let (shape, stride) = (random.u8(0..4), if random.bool() { random.u128(1..8) } else { stride });
    let member = |step: u128| match shape {
        0 => number(random, width),
        1 => start & !other | random.u128(..) & other,
        _ => start.wrapping_add(stride.wrapping_mul(step)) & mask(width),
    };
    let mut members: Vec<_> = (0..count).map(member).collect();
    let mut value = Value::of(members.clone(), width);
    let ((low, high), (least, most), (zeros, ones)) =
        (value.unsigned_bounds(), value.signed_bounds(), value.known_bits());
    value = match random.u8(0..7) {
        0 => Value::unsigned_range(low, high, width),
        1 => Value::signed_range(least, most, width),
        2 => Value::with_bits(zeros, ones, width),
        3 if !members.contains(&other) => Value::any(width).without(&[other]),
        _ => value,
    };
    assert!(members.iter().all(|&member| value.contains(member)), "{value:?} lacks one of {members:?}");
    if width <= 6 {
        members = (0..=mask(width)).collect();
    } else {
        members.truncate(6);
        members.extend([value.bounds(false), value.bounds(true)].into_iter().flat_map(<[u128; 2]>::from));
        members.extend((0..6).map(|_| number(random, width)));
    }
    members.retain(|&member| value.contains(member));
    Sample { value, members }
}

fn pairs<'a>(a: &'a Sample, b: &'a Sample) -> impl Iterator<Item = (u128, u128)> + 'a {
    a.members.iter().flat_map(|&x| b.members.iter().map(move |&y| (x, y)))
}

/// A value that an operation's result is then found to have.
fn condition(random: &mut Rng, result: &Value, some_result: u128) -> Value {
    let (width, loose) = (result.width(), sample(random, result.width()).value);
    [Value::constant(some_result, width), loose, loose.meet(result)][random.usize(0..3)]
}

fn intervals(width: u32) -> Vec<Sample> {
    let interval = |start: u128, length: u128| {
        let members: Vec<_> = (0..=length).map(|step| (start + step) & mask(width)).collect();
        Sample { value: Value::of(members.clone(), width), members }
    };
    (0..=mask(width)).flat_map(|start| (0..=mask(width)).map(move |length| interval(start, length))).collect()
}

#[test]
fn binary_operations_cover_every_pair_of_four_bit_intervals() {
    let all = intervals(4);
    // Two short intervals are both lists, which are computed member by member.
    let long = |sample: &Sample| sample.value.members().is_none();
    for (a, b) in all.iter().flat_map(|a| all.iter().map(move |b| (a, b))).filter(|(a, b)| long(a) != long(b))
    {
        for op in INTEGER_OPS {
            let result = a.value.binary(op, &b.value);
            assert!(
                pairs(a, b).all(|(x, y)| result.contains(op.apply(x, y, 4))),
                "{op:?} {:?} {:?}",
                a.members,
                b.members
            );
        }
    }
}

#[test]
fn binary_operations_are_sound_in_both_directions() {
    for (mut random, width) in seeded(3000) {
        let (a, b) = (sample(&mut random, width), sample(&mut random, width));
        for op in INTEGER_OPS.into_iter().filter(|&op| op != Concat || width <= 64) {
            let result = a.value.binary(op, &b.value);
            let wanted = condition(&mut random, &result, op.apply(a.members[0], b.members[0], width));
            let (left, right) = a.value.before_binary(op, &b.value, &wanted);
            for (x, y) in pairs(&a, &b) {
                let z = op.apply(x, y, width);
                assert!(result.contains(z), "{op:?} {x} {y} of {:?} {:?}", a.value, b.value);
                let kept = left.contains(x) && right.contains(y);
                assert!(
                    kept || !wanted.contains(z),
                    "back: {op:?} {x} {y} of {:?} {:?} {wanted:?}",
                    a.value,
                    b.value
                );
            }
        }
        for (op, test) in [(Add, SignedAddOverflows), (Sub, SignedSubOverflows), (Mul, SignedMulOverflows)] {
            let exact = a.value.exact(op, &b.value);
            for (x, y) in pairs(&a, &b).filter(|&(x, y)| test.apply(x, y, width) == 0) {
                assert!(
                    exact.contains(op.apply(x, y, width)),
                    "exact {op:?} {x} {y} of {:?} {:?}",
                    a.value,
                    b.value
                );
            }
        }
    }
}

#[test]
fn unary_operations_are_sound_in_both_directions() {
    use UnaryOp::*;
    for (mut random, width) in seeded(6000) {
        let (a, wider, low) = (sample(&mut random, width), random.u32(width..=128), random.u32(0..width));
        let same_width = [Not, CountOnes, LeadingZeros, TrailingZeros].map(|op| (op, width));
        let narrower = [low, 0].map(|low| (Extract { low: low as u8 }, random.u32(1..=width - low)));
        for (op, to) in
            same_width.into_iter().chain(narrower).chain([(ZeroExtend, wider), (SignExtend, wider)])
        {
            let result = a.value.unary(op, to);
            let wanted = condition(&mut random, &result, op.apply(a.members[0], width, to));
            let operand = a.value.before_unary(op, &wanted);
            for &x in &a.members {
                let z = op.apply(x, width, to);
                assert!(result.contains(z), "{op:?} {x} of {:?}", a.value);
                assert!(
                    operand.contains(x) || !wanted.contains(z),
                    "back: {op:?} {x} of {:?} {wanted:?}",
                    a.value
                );
            }
        }
    }
}

#[test]
fn lattice_operations_keep_their_members() {
    for (mut random, width) in seeded(12_000) {
        let (a, b) = (sample(&mut random, width), sample(&mut random, width));
        let thresholds: Vec<_> =
            (0..random.u8(0..4)).map(|_| signed(number(&mut random, width), width)).collect();
        let (join, widened) = (a.value.join(&b.value), a.value.widen(&b.value, &thresholds));
        let (meet, rest, includes) =
            (a.value.meet(&b.value), a.value.without(&b.members), a.value.includes(&b.value));
        for &x in a.members.iter().chain(&b.members) {
            let context = || format!("{x} of {:?} {:?}", a.value, b.value);
            assert!(join.contains(x) && widened.contains(x), "{}", context());
            assert!(meet.contains(x) || !(a.value.contains(x) && b.value.contains(x)), "{}", context());
            assert!(rest.contains(x) || b.members.contains(&x), "{}", context());
            assert!(a.value.contains(x) || !includes, "{}", context());
        }
    }
}

#[test]
fn bounds_bits_congruences_and_formulas_hold_of_every_member() {
    for (mut random, width) in seeded(4000) {
        let Sample { value, members } = sample(&mut random, width);
        let ((zeros, ones), (low, high), (least, most)) =
            (value.known_bits(), value.unsigned_bounds(), value.signed_bounds());
        let listed = value.enumerate(64);
        for &x in &members {
            assert!(x & zeros == 0 && x & ones == ones && (low..=high).contains(&x));
            assert!((least..=most).contains(&signed(x, width)));
            assert!(listed.as_ref().is_none_or(|all| all.contains(&x)));
            assert!(value.congruence(false).is_none_or(|(modulus, rest)| x % modulus == rest));
            let leaves =
                |(modulus, rest)| width > 64 || signed(x, width).rem_euclid(modulus as i128) == rest as i128;
            assert!(value.congruence(true).is_none_or(leaves));
        }
        assert!(!value.describe(random.bool()).is_empty());
        let mut terms = Terms::default();
        let variable = terms.variable(0, width);
        let formula = value.constraint(&mut terms, variable);
        for x in members.into_iter().take(12).chain((0..12).map(|_| number(&mut random, width))) {
            let holds = Evaluator::default().value(&terms, formula, &mut |_, _| x) == 1;
            assert_eq!(holds, value.contains(x), "{x} of {value:?}");
        }
    }
}

#[test]
fn bitwise_operations_give_the_best_bounds_for_intervals_of_any_sign() {
    for (mut random, _) in seeded(1500) {
        let mut interval = || {
            let low = random.i128(-32..32);
            let high = random.i128(low..32);
            let members = (low..=high).map(|number| from_signed(number, 6)).collect();
            Sample { value: Value::signed_range(low, high, 6), members }
        };
        let (a, b) = (interval(), interval());
        let bounds = |value: Value| (value.signed_bounds(), value.unsigned_bounds());
        for op in [And, Or, Xor, LogicalShiftRight, ArithmeticShiftRight] {
            let best = Value::of(pairs(&a, &b).map(|(x, y)| op.apply(x, y, 6)), 6);
            assert_eq!(
                bounds(a.value.binary(op, &b.value)),
                bounds(best),
                "{op:?} {:?} {:?}",
                a.members,
                b.members
            );
        }
        let complement = Value::of(a.members.iter().map(|x| !x & 63), 6);
        assert_eq!(bounds(a.value.unary(UnaryOp::Not, 6)), bounds(complement));
    }
}

#[test]
fn floats_are_exact_only_where_the_result_is_specified() {
    let double = |number| Value::constant(float::encode(number, 64), 64);
    assert_eq!(double(1.5).binary(FloatAdd, &double(2.0)), double(3.5));
    assert_eq!(double(1.5).unary(UnaryOp::FloatRound(Rounding::Up), 64), double(2.0));
    assert_eq!(double(-128.9).unary(UnaryOp::FloatToInteger { signed: true }, 8), Value::constant(128, 8));
    assert!(double(128.0).unary(UnaryOp::FloatToInteger { signed: true }, 8).is_any());
    assert!(double(0.0).binary(FloatDiv, &double(0.0)).is_any());
    assert!(double(-1.0).unary(UnaryOp::FloatSqrt, 64).is_any());
    assert!(Value::any(64).binary(FloatLess, &double(0.0)).is_any());
}

#[test]
fn values_read_as_prose() {
    let (int, eight) = (Value::any(32), Value::constant(8, 32));
    for (value, is_signed, text) in [
        (Value::of([4, 0, 2], 32), true, "0, 2 or 4"),
        (Value::signed_range(-16, 15, 32), true, "in -16..15"),
        (Value::unsigned_range(0, 99, 32).without(&[50]), false, "in 0..99 and not 50"),
        (Value::signed_range(18, i32::MAX.into(), 32), true, "at least 18"),
        (int.without(&[0]), true, "not 0"),
        (int.binary(Mul, &eight), false, "a multiple of 8"),
        (
            int.binary(Or, &eight).meet(&Value::unsigned_range(0, 255, 32)),
            false,
            "in 8..255 and such that the bits 0x8 are set",
        ),
    ] {
        assert_eq!(value.describe(is_signed), text);
    }
}
