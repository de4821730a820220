//! Pushes a wanted value down a term to one variable, taking the other operands as they are.

use fastrand::Rng;

use crate::bits::{from_signed, mask, sign_bit, signed};
use crate::{BinaryOp, Circuit, Node, Term, Terms, UnaryOp, float};

/// The bits under `care` should be those of `bits`. The others are best left as they are.
#[derive(Clone, Copy)]
pub struct Wish {
    bits: u128,
    care: u128,
}

impl Wish {
    pub fn exactly(bits: u128, width: u32) -> Self {
        Self { bits: bits & mask(width), care: mask(width) }
    }

    fn applied_to(self, value: u128) -> u128 {
        value & !self.care | self.bits & self.care
    }
}

/// A variable and a value for it that may grant the wish. Choices between operands are random.
pub fn descend(circuit: &Circuit, mut term: Term, mut wish: Wish, rng: &mut Rng) -> Option<(Term, u128)> {
    let terms = circuit.terms();
    loop {
        let (width, current) = (terms.width(term), circuit.value(term));
        wish.care &= mask(width);
        if wish.applied_to(current) == current {
            return None;
        }
        (term, wish) = match terms.node(term) {
            Node::Constant(_) => return None,
            Node::Variable(_) => return Some((term, wish.applied_to(current))),
            Node::Unary(op, a) => (a, through_unary(op, wish, current, terms.width(a), width, rng)),
            Node::Binary(op, a, b) => {
                let is_open = |operand| terms.as_constant(operand).is_none();
                // `x ^ x >> n`, a common step of hashes, is inverted by correcting `x` several times over.
                let mixes =
                    |x, y| op == BinaryOp::Xor && terms.node(y).operands().any(|operand| operand == x);
                let left_first = !is_open(b) || mixes(a, b) || (is_open(a) && !mixes(b, a) && rng.bool());
                let joins = matches!(op, BinaryOp::Add | BinaryOp::Or | BinaryOp::Xor);
                let part = joins.then(|| by_fields(circuit, [a, b], wish)).flatten().or_else(|| {
                    let tries_digits = op == BinaryOp::Add && rng.u8(..4) > 0;
                    tries_digits.then(|| by_digits(circuit, a, b, wish.applied_to(current), rng)).flatten()
                });
                let mut attempt = |left: bool| {
                    let (this, other) = if left { (a, b) } else { (b, a) };
                    let (value, width) = (circuit.value(this), terms.width(this));
                    let side = Side {
                        left,
                        value,
                        width,
                        other: circuit.value(other),
                        other_width: terms.width(other),
                    };
                    let wish = through_binary(op, wish, current, side, rng).filter(|_| is_open(this))?;
                    (wish.applied_to(value) & mask(width) != value).then_some((this, wish))
                };
                part.or_else(|| attempt(left_first)).or_else(|| attempt(!left_first)).or_else(|| {
                    // Neither operand can do it alone, as when both factors are zero.
                    let this = if left_first { a } else { b };
                    Some((this, Wish::exactly(rng.u128(1..=4), terms.width(this))))
                })?
            }
            Node::Select(condition, a, b) => {
                let (chosen, other) = if circuit.value(condition) != 0 { (a, b) } else { (b, a) };
                let other_fits = wish.applied_to(circuit.value(other)) == circuit.value(other);
                if terms.as_constant(chosen).is_some() || rng.u8(..) < if other_fits { 200 } else { 50 } {
                    (condition, Wish::exactly(circuit.value(condition) ^ 1, 1))
                } else {
                    (chosen, wish)
                }
            }
            Node::Apply(function, argument) => {
                let table = circuit.table(function);
                let error =
                    |index: &usize| wish.applied_to(table.values[*index]).abs_diff(table.values[*index]);
                let first = rng.usize(..table.values.len().max(1));
                let index = (first..table.values.len()).chain(0..first).min_by_key(error)?;
                (argument, Wish::exactly(table.argument(index), terms.width(argument)))
            }
        };
    }
}

/// `(high << 8) + low` is how bytes become a number. Where the operands have no bit in common, each gets its
/// own.
fn by_fields(circuit: &Circuit, operands: [Term; 2], wish: Wish) -> Option<(Term, Wish)> {
    const DEPTH: u32 = 10;
    let fields = operands.map(|operand| possible_ones(circuit.terms(), operand, DEPTH));
    if fields[0] & fields[1] != 0 || wish.bits & wish.care & !(fields[0] | fields[1]) != 0 {
        return None;
    }
    let shares =
        operands.into_iter().zip(fields).map(|(it, field)| (it, Wish { care: wish.care & field, ..wish }));
    let mut open = shares.filter(|&(operand, _)| circuit.terms().as_constant(operand).is_none());
    open.find(|&(operand, share)| share.applied_to(circuit.value(operand)) != circuit.value(operand))
}

/// The bits that the term may have set, judging by its operands down to `depth` levels.
fn possible_ones(terms: &Terms, term: Term, depth: u32) -> u128 {
    let all = mask(terms.width(term));
    let of = |operand| possible_ones(terms, operand, depth - 1);
    all & match terms.node(term) {
        Node::Constant(bits) => bits,
        _ if depth == 0 => all,
        Node::Unary(op @ (UnaryOp::ZeroExtend | UnaryOp::SignExtend | UnaryOp::Extract { .. }), a) => {
            op.apply(of(a), terms.width(a), terms.width(term))
        }
        Node::Binary(BinaryOp::And, a, b) => of(a) & of(b),
        Node::Binary(op @ (BinaryOp::Or | BinaryOp::Concat), a, b) => op.apply(of(a), of(b), terms.width(b)),
        Node::Binary(BinaryOp::Add, a, b) => {
            let (a, b) = (of(a), of(b));
            if a & b == 0 { a | b } else { all }
        }
        Node::Binary(op @ (BinaryOp::ShiftLeft | BinaryOp::LogicalShiftRight | BinaryOp::Mul), a, b) => {
            let amount =
                terms.as_constant(b).filter(|factor| op != BinaryOp::Mul || factor.is_power_of_two());
            amount.map_or(all, |amount| op.apply(of(a), amount, terms.width(b)))
        }
        _ => all,
    }
}

/// A sum `rest * base + digit` is how text becomes a number. The digit takes the remainder, which keeps it a
/// digit, and the rest takes what is left.
fn by_digits(circuit: &Circuit, a: Term, b: Term, wanted: u128, rng: &mut Rng) -> Option<(Term, Wish)> {
    let (terms, width) = (circuit.terms(), circuit.terms().width(a));
    let base_of = |term| match terms.node(term) {
        Node::Binary(BinaryOp::Mul, _, base) => {
            terms.as_constant(base).filter(|base| (2..=64).contains(base))
        }
        _ => None,
    };
    let (rest, digit, base) =
        base_of(a).map(|base| (a, b, base)).or_else(|| base_of(b).map(|base| (b, a, base)))?;
    let for_rest = wanted.wrapping_sub(circuit.value(digit)) & mask(width);
    Some(match signed(for_rest, width).rem_euclid(base as i128) as u128 {
        0 => (rest, Wish::exactly(for_rest, width)),
        excess => {
            let raised = circuit.value(digit).wrapping_add(excess);
            let is_past_nine = (10..u128::from(b'0')).contains(&raised) || raised > b'9'.into();
            (
                digit,
                Wish::exactly(
                    if is_past_nine && rng.u8(..8) > 0 { raised - base.min(raised) } else { raised },
                    width,
                ),
            )
        }
    })
}

fn through_unary(op: UnaryOp, wish: Wish, current: u128, from: u32, to: u32, rng: &mut Rng) -> Wish {
    let wanted = wish.applied_to(current);
    let count = wanted.min(from.into()) as u32;
    let exactly = |bits| Wish::exactly(bits, from);
    match op {
        UnaryOp::Not => Wish { bits: !wish.bits, ..wish },
        // A value that does not fit is most likely a bound, which the nearest end of the range may meet.
        UnaryOp::ZeroExtend if wanted > mask(from) && wish.care == mask(to) => {
            exactly(if signed(wanted, to) < 0 && rng.bool() { 0 } else { mask(from) })
        }
        UnaryOp::ZeroExtend => wish,
        UnaryOp::SignExtend if wish.care == mask(to) => exactly(from_signed(
            signed(wanted, to).clamp(signed(sign_bit(from), from), mask(from) as i128 >> 1),
            from,
        )),
        UnaryOp::SignExtend => {
            let above = if wish.care >> from != 0 { sign_bit(from) } else { 0 };
            let sign = if (wish.bits & wish.care) >> from != 0 { above } else { 0 };
            Wish { bits: wish.bits & !above | sign, care: wish.care | above }
        }
        UnaryOp::Extract { low } => Wish { bits: wish.bits << low, care: wish.care << low },
        UnaryOp::CountOnes if count == 0 => exactly(0),
        UnaryOp::CountOnes => exactly(mask(count)),
        UnaryOp::LeadingZeros => exactly(sign_bit(from).checked_shr(count).unwrap_or(0)),
        UnaryOp::TrailingZeros => exactly(1u128.checked_shl(count).unwrap_or(0)),
        UnaryOp::FloatSqrt => exactly(float::encode(float::decode(wanted, to).powi(2), from)),
        UnaryOp::FloatRound(_) => exactly(float::encode(float::decode(wanted, to).round(), from)),
        UnaryOp::FloatToFloat => exactly(float::encode(float::decode(wanted, to), from)),
        UnaryOp::FloatToInteger { signed } => {
            exactly(UnaryOp::IntegerToFloat { signed }.apply(wanted, to, from))
        }
        UnaryOp::IntegerToFloat { signed } => {
            exactly(UnaryOp::FloatToInteger { signed }.apply(wanted, to, from))
        }
    }
}

/// The operand to change, and the one that stays.
#[derive(Clone, Copy)]
struct Side {
    left: bool,
    value: u128,
    width: u32,
    other: u128,
    other_width: u32,
}

fn through_binary(op: BinaryOp, wish: Wish, current: u128, side: Side, rng: &mut Rng) -> Option<Wish> {
    let Side { left, value, width, other, other_width } = side;
    let wanted = wish.applied_to(current);
    let exactly = |bits: u128| Some(Wish::exactly(bits, width));
    let (wanted_signed, other_signed) =
        (signed(wanted & mask(width), width), signed(other & mask(width), width));
    match op {
        BinaryOp::Add => exactly(wanted.wrapping_sub(other)),
        BinaryOp::Sub if left => exactly(wanted.wrapping_add(other)),
        BinaryOp::Sub => exactly(other.wrapping_sub(wanted)),
        BinaryOp::Mul => exactly(factor(wanted, other, width, rng)?),
        BinaryOp::UnsignedDiv if left => exactly(wanted.wrapping_mul(other)),
        BinaryOp::UnsignedDiv => exactly(other.checked_div(wanted).unwrap_or(other.wrapping_add(1))),
        BinaryOp::SignedDiv if left => exactly(wanted_signed.wrapping_mul(other_signed) as u128),
        BinaryOp::SignedDiv => {
            exactly(other_signed.checked_div(wanted_signed).unwrap_or(other_signed.wrapping_add(1)) as u128)
        }
        BinaryOp::UnsignedRem | BinaryOp::SignedRem if left && rng.bool() => exactly(wanted),
        BinaryOp::UnsignedRem | BinaryOp::SignedRem if left => {
            exactly(value.wrapping_sub(current).wrapping_add(wanted))
        }
        BinaryOp::UnsignedRem | BinaryOp::SignedRem => exactly(other.wrapping_sub(wanted)),
        // A wanted 1 needs a 1 in both operands. This one gets it now, and a later move changes the other.
        BinaryOp::And => Some(Wish { care: wish.care & (other | wish.bits), ..wish }),
        BinaryOp::Or => Some(Wish { care: wish.care & !(other & wish.bits), ..wish }),
        BinaryOp::Xor => Some(Wish { bits: wish.bits ^ other, ..wish }),
        BinaryOp::ShiftLeft if left => {
            (other < width.into()).then(|| Wish { bits: wish.bits >> other, care: wish.care >> other })
        }
        BinaryOp::LogicalShiftRight | BinaryOp::ArithmeticShiftRight if left => {
            (other < width.into()).then(|| Wish { bits: wish.bits << other, care: wish.care << other })
        }
        BinaryOp::ShiftLeft | BinaryOp::LogicalShiftRight | BinaryOp::ArithmeticShiftRight => {
            let error = |&amount: &u128| {
                let shifted = op.apply(other, amount, width);
                wish.applied_to(shifted).abs_diff(shifted)
            };
            let nearest = (0..width.into()).min_by_key(error)?;
            exactly(if nearest == value { (value + 1) % u128::from(width) } else { nearest })
        }
        BinaryOp::Concat if left => {
            Some(Wish { bits: wish.bits >> other_width, care: wish.care >> other_width })
        }
        BinaryOp::Concat => Some(wish),
        BinaryOp::Equal if wanted != 0 => exactly(other),
        BinaryOp::Equal => exactly(match rng.u8(..8) {
            0..3 => other.wrapping_add(1),
            3 => other.wrapping_add(rng.u128(2..20)),
            4 if other > 0 => other - 1,
            _ => other ^ 1 << rng.u32(..width),
        }),
        BinaryOp::UnsignedLess => exactly(ordered(wanted != 0, side, other, rng)?),
        BinaryOp::SignedLess => {
            exactly(ordered(wanted != 0, side, other ^ sign_bit(width), rng)? ^ sign_bit(width))
        }
        BinaryOp::SignedAddOverflows
        | BinaryOp::SignedSubOverflows
        | BinaryOp::SignedMulOverflows
        | BinaryOp::UnsignedMulOverflows => exactly(if wanted != 0 {
            sign_bit(width) - rng.u128(..2)
        } else if rng.bool() {
            rng.u128(..4)
        } else {
            (signed(value, width) >> rng.u32(1..width.max(2))) as u128
        }),
        _ => exactly(float::encode(through_float(op, wanted, side, rng), width)),
    }
}

/// A value at or near the bound that makes `left < right` come out as `holds`, in unsigned order.
fn ordered(holds: bool, side: Side, bound: u128, rng: &mut Rng) -> Option<u128> {
    let slack = match rng.u8(..8) {
        0..5 => 0,
        5 | 6 => rng.u128(..8),
        _ => rng.u128(..300),
    };
    let (strict, all) = (u128::from(holds), mask(side.width));
    if side.left == holds {
        bound.checked_sub(strict).map(|nearest| nearest.saturating_sub(slack))
    } else {
        bound
            .checked_add(strict)
            .filter(|&nearest| nearest <= all)
            .map(|nearest| nearest.saturating_add(slack).min(all))
    }
}

/// A value whose product with `other` is `product`, or near it, which is enough for a comparison.
fn factor(product: u128, other: u128, width: u32, rng: &mut Rng) -> Option<u128> {
    let (wanted, divisor) = (signed(product, width), signed(other, width));
    let quotient = wanted.checked_div(divisor)?;
    let zeros = other.trailing_zeros();
    if wanted % divisor == 0 {
        return Some(quotient as u128);
    }
    // A factor that fills most of the word is there to scramble, and then only the exact value helps.
    let scrambles = divisor.unsigned_abs() >> (width / 2) != 0;
    if product.trailing_zeros() < zeros || (rng.u8(..4) > 0) != scrambles {
        return Some((quotient + wanted.signum() * divisor.signum() * i128::from(rng.bool())) as u128);
    }
    // Each round of Newton's method doubles the correct low bits of the odd part's inverse.
    let odd = other >> zeros;
    let inverse =
        (0..7).fold(odd, |inverse, _| inverse.wrapping_mul(2u128.wrapping_sub(odd.wrapping_mul(inverse))));
    Some((product >> zeros).wrapping_mul(inverse))
}

fn through_float(op: BinaryOp, wanted: u128, side: Side, rng: &mut Rng) -> f64 {
    let (result, other) = (float::decode(wanted, side.width), float::decode(side.other, side.width));
    let step = [1.0, 0.25, 1.0 / 1024.0, other.abs() / 2.0, other.abs() / 1e6][rng.usize(..5)];
    match op {
        BinaryOp::FloatAdd => result - other,
        BinaryOp::FloatSub if side.left => result + other,
        BinaryOp::FloatSub => other - result,
        BinaryOp::FloatMul if other == 0.0 => 1.0,
        BinaryOp::FloatMul => result / other,
        BinaryOp::FloatDiv if side.left => result * other,
        BinaryOp::FloatDiv => other / result,
        BinaryOp::FloatEqual if wanted != 0 => other,
        _ if !other.is_finite() => 0.0,
        _ if wanted == 0 && rng.u8(..8) == 0 => f64::NAN,
        BinaryOp::FloatLess if wanted == 0 && rng.bool() => other,
        BinaryOp::FloatLess if side.left == (wanted != 0) => other - step,
        _ => other + step,
    }
}
