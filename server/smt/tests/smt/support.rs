//! The operations, and seeded operands near their boundaries.

use fastrand::Rng;
use reachlens_smt::BinaryOp::{self, *};
use reachlens_smt::bits::{mask, sign_bit};

#[rustfmt::skip]
pub const ARITHMETIC: [BinaryOp; 13] = [
    Add, Sub, Mul, UnsignedDiv, SignedDiv, UnsignedRem, SignedRem, And, Or, Xor, ShiftLeft, LogicalShiftRight,
    ArithmeticShiftRight,
];

#[rustfmt::skip]
pub const PREDICATES: [BinaryOp; 7] = [
    Equal, UnsignedLess, SignedLess, SignedAddOverflows, SignedSubOverflows, SignedMulOverflows,
    UnsignedMulOverflows,
];

/// `count` generators, times `REACHLENS_TEST_ROUNDS` for a long run.
pub fn seeded(count: u64) -> impl Iterator<Item = Rng> {
    let rounds = std::env::var("REACHLENS_TEST_ROUNDS").map_or(1, |text| text.parse().expect("a number"));
    (0..count * rounds).map(Rng::with_seed)
}

pub fn pick<T: Copy>(random: &mut Rng, items: &[T]) -> T {
    items[random.usize(..items.len())]
}

pub fn boundary(random: &mut Rng, width: u32) -> u128 {
    let candidates = [0, 0, sign_bit(width), 1 << random.u32(0..width), width.into(), random.u128(..)];
    pick(random, &candidates).wrapping_add_signed(random.i128(-1..=1)) & mask(width)
}
