//! Expands arithmetic intrinsics into plain operations.

use reachlens_program::{
    BitsOp, FloatOp, FloatUnaryOp, IntegerOp, Operand, Operation, Predicate, Scalar, UbKind,
};

use super::arithmetic::unmodelled;
use super::body::{Builder, Parts};
use super::builder::{BOOL, relation};
use crate::llvm::Value;

/// Intrinsics that have the name of their function in math.h.
const MATH: &[&str] = &[
    "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "pow", "exp", "exp2", "exp10",
    "log", "log2", "log10", "fma", "ldexp", "lround", "llround", "lrint", "llrint",
];

fn float_unary(name: &str) -> Option<FloatUnaryOp> {
    Some(match name {
        "fabs" => FloatUnaryOp::Abs,
        "sqrt" => FloatUnaryOp::Sqrt,
        "floor" => FloatUnaryOp::Floor,
        "ceil" => FloatUnaryOp::Ceil,
        "trunc" => FloatUnaryOp::Truncate,
        "round" => FloatUnaryOp::RoundHalfAway,
        "roundeven" | "rint" | "nearbyint" => FloatUnaryOp::RoundHalfEven,
        _ => return None,
    })
}

fn bits_op(name: &str) -> Option<BitsOp> {
    Some(match name {
        "ctpop" => BitsOp::CountOnes,
        "ctlz" => BitsOp::LeadingZeros,
        "cttz" => BitsOp::TrailingZeros,
        "bswap" => BitsOp::SwapBytes,
        "bitreverse" => BitsOp::Reverse,
        _ => return None,
    })
}

/// The operation in a name such as `sadd`, and whether it is signed.
pub fn checked_op(name: &str) -> Option<(IntegerOp, bool)> {
    let op = match name.get(1..)? {
        "add" => IntegerOp::Add,
        "sub" => IntegerOp::Sub,
        "mul" => IntegerOp::Mul,
        _ => return None,
    };
    Some((op, name.starts_with('s')))
}

impl Builder<'_, '_> {
    /// `name` is without `llvm.`, as in `sadd.with.overflow.i32`.
    pub fn expand(&mut self, call: Value, name: &str, arguments: &[Parts]) -> Option<Parts> {
        if call.arguments().any(|argument| unmodelled(argument.ty()).is_some()) {
            return self.expand_wide(name, arguments);
        }
        if let Some(name) = name.strip_prefix("x86.") {
            return self.expand_sse(name, arguments);
        }
        if let Some(name) = name.strip_prefix("vector.reduce.") {
            return self.reduce(name.split('.').next()?, arguments.first()?);
        }
        let (head, tail) = name.split_once('.')?;
        if tail.starts_with("with.overflow") {
            let ((op, signed), [lhs, rhs]) = (checked_op(head)?, arguments) else { return None };
            if let (true, &[lhs], &[rhs]) =
                (signed && call.has_metadata(self.unit.nosanitize), &lhs[..], &rhs[..])
            {
                return Some(self.sanitized_arithmetic(op, lhs, rhs));
            }
            let mut parts: Parts = lhs.iter().zip(rhs).map(|(&a, &b)| self.integer(op, a, b)).collect();
            parts.extend(lhs.iter().zip(rhs).map(|(&a, &b)| self.overflows(op, signed, a, b)));
            return Some(parts);
        }
        let scalars = Some(self.unit.scalars(call.ty())).filter(|scalars| !scalars.is_empty())?;
        let lane = |(lane, to): (usize, Scalar)| {
            // Flags are scalars, even beside vectors.
            let operands: Option<Parts> =
                arguments.iter().map(|parts| parts.get(lane).or(parts.first()).copied()).collect();
            match (head, &operands?[..]) {
                (_, &[a, b]) if tail.starts_with("sat.") => self.saturating(checked_op(head)?, a, b).into(),
                ("is", &[value, classes]) if tail.starts_with("fpclass") => {
                    Some(self.is_in_class(value, self.draft.known_bits(classes)?))
                }
                (_, operands) => {
                    self.expand_integer(head, operands).or_else(|| self.expand_float(head, operands, to))
                }
            }
        };
        scalars.into_iter().enumerate().map(lane).collect()
    }

    /// Clang is asked to check signed arithmetic only so that it does not fold an overflow of constants.
    /// The checked form becomes the plain operation again, with a flag that is never set.
    fn sanitized_arithmetic(&mut self, op: IntegerOp, lhs: Operand, rhs: Operand) -> Parts {
        let operation = |result| Operation::Integer { result, op, lhs, rhs, signed_overflow_is_ub: true };
        vec![self.assign(self.scalar(lhs), operation), self.literal(BOOL, 0)]
    }

    fn expand_integer(&mut self, name: &str, operands: &[Operand]) -> Option<Operand> {
        if let (Some(op), &[value, ..]) = (bits_op(name), operands) {
            return Some(self.assign(self.scalar(value), |result| Operation::Bits { result, op, value }));
        }
        Some(match (name, operands) {
            ("smin" | "smax" | "umin" | "umax", &[a, b]) => {
                self.extreme(name.ends_with("min"), name.starts_with('s'), a, b)
            }
            // As an offset, so that the result stays in its object. `va_arg` aligns with it.
            ("ptrmask", &[pointer, mask]) => {
                let address = self.resize(pointer, self.scalar(mask), false);
                let dropped = self.with_literal(IntegerOp::Xor, mask, u128::MAX >> (128 - self.width(mask)));
                let scaled = vec![(self.integer(IntegerOp::And, address, dropped), -1)];
                let offset =
                    |result| Operation::Offset { result, base: pointer, bytes: 0, scaled, view: None };
                self.assign(Scalar::Pointer, offset)
            }
            ("abs", &[value, least_is_undefined]) => {
                if self.draft.known_bits(least_is_undefined) == Some(1) {
                    let fits = self.compare_to(Predicate::NotEqual, value, 1 << (self.width(value) - 1));
                    self.check(fits, UbKind::SignedOverflow);
                }
                let zero = self.like(value, 0);
                let (negative, negated) = (
                    self.compare(Predicate::SignedLess, value, zero),
                    self.integer(IntegerOp::Sub, zero, value),
                );
                self.select(negative, negated, value)
            }
            ("fshl" | "fshr", &[high, low, count]) => {
                let width = self.like(count, self.width(count).into());
                let count = self.integer(IntegerOp::UnsignedRem, count, width);
                let rest = self.integer(IntegerOp::Sub, width, count);
                let (left, right) = if name == "fshl" { (count, rest) } else { (rest, count) };
                let high = self.integer(IntegerOp::ShiftLeft, high, left);
                let low = self.integer(IntegerOp::LogicalShiftRight, low, right);
                self.integer(IntegerOp::Or, high, low)
            }
            _ => return None,
        })
    }

    fn saturating(&mut self, (op, signed): (IntegerOp, bool), a: Operand, b: Operand) -> Operand {
        let (wrapped, overflows) = (self.integer(op, a, b), self.overflows(op, signed, a, b));
        let limit = if signed {
            // A sum or difference can only overflow towards the sign of its left operand.
            let sign = self.with_literal(IntegerOp::ArithmeticShiftRight, a, (self.width(a) - 1).into());
            self.with_literal(IntegerOp::Xor, sign, (1 << (self.width(a) - 1)) - 1)
        } else {
            self.like(a, if op == IntegerOp::Add { u128::MAX } else { 0 })
        };
        self.select(overflows, limit, wrapped)
    }

    fn expand_float(&mut self, name: &str, operands: &[Operand], to: Scalar) -> Option<Operand> {
        if let (Some(op), &[value]) = (float_unary(name), operands) {
            return Some(self.assign(to, |result| Operation::FloatUnary { result, op, value }));
        }
        Some(match (name, operands) {
            ("fmuladd", &[a, b, c]) => {
                let product = self.float(FloatOp::Mul, a, b);
                self.float(FloatOp::Add, product, c)
            }
            ("copysign", &[magnitude, sign]) => {
                let sign_bit = 1 << (self.width(sign) - 1);
                let (magnitude, sign) = (self.bits_of(magnitude), self.bits_of(sign));
                let magnitude = self.with_literal(IntegerOp::And, magnitude, !sign_bit);
                let sign = self.with_literal(IntegerOp::And, sign, sign_bit);
                let bits = self.integer(IntegerOp::Or, magnitude, sign);
                self.resize(bits, to, false)
            }
            ("minnum" | "maxnum", &[a, b]) => {
                let b_wins = self.float_compare(
                    if name == "minnum" { relation::LESS } else { relation::GREATER },
                    b,
                    a,
                );
                let a_is_nan = self.float_compare(relation::UNORDERED, a, a);
                let take_b = self.integer(IntegerOp::Or, b_wins, a_is_nan);
                // Which of two zeros comes back is open.
                let (equal, other_way) = (self.float_compare(relation::EQUAL, a, b), self.usually(BOOL, 0));
                let tie_to_b = self.integer(IntegerOp::And, equal, other_way);
                let take_b = self.integer(IntegerOp::Or, take_b, tie_to_b);
                self.select(take_b, b, a)
            }
            _ if MATH.contains(&name) => self.call_math(name, operands, to),
            _ => return None,
        })
    }

    /// From the lowest bit up, `classes` stands for signalling NaN, quiet NaN, and then infinity, normal,
    /// subnormal and zero, first negative and then in reverse positive.
    fn is_in_class(&mut self, value: Operand, classes: u128) -> Operand {
        let width = self.width(value);
        let (sign, least_normal) = (1u128 << (width - 1), 1u128 << if width == 32 { 23 } else { 52 });
        let infinity = sign - least_normal;
        let quiet = infinity + least_normal / 2;
        let magnitudes = [(infinity, infinity), (least_normal, infinity - 1), (1, least_normal - 1), (0, 0)];
        let mut ranges = Vec::new();
        for (class, nan) in [(infinity + 1, quiet - 1), (quiet, sign - 1)].into_iter().enumerate() {
            ranges.extend([(class, nan), (class, (sign + nan.0, sign + nan.1))]);
        }
        for (index, (low, high)) in magnitudes.into_iter().enumerate() {
            ranges.extend([(2 + index, (sign + low, sign + high)), (9 - index, (low, high))]);
        }
        let bits = self.bits_of(value);
        let mut result = self.literal(BOOL, 0);
        for (_, (low, high)) in ranges.into_iter().filter(|(class, _)| classes >> class & 1 == 1) {
            let above = self.with_literal(IntegerOp::Sub, bits, low);
            let inside = self.compare_to(Predicate::UnsignedLessOrEqual, above, high - low);
            result = self.integer(IntegerOp::Or, result, inside);
        }
        result
    }

    fn reduce(&mut self, name: &str, lanes: &[Operand]) -> Option<Parts> {
        let op = match name {
            "add" => Some(IntegerOp::Add),
            "mul" => Some(IntegerOp::Mul),
            "and" => Some(IntegerOp::And),
            "or" => Some(IntegerOp::Or),
            "xor" => Some(IntegerOp::Xor),
            "smin" | "smax" | "umin" | "umax" => None,
            _ => return None,
        };
        let combine = |a, b| match op {
            Some(op) => self.integer(op, a, b),
            None => self.extreme(name.ends_with("min"), name.starts_with('s'), a, b),
        };
        Some(vec![lanes.iter().copied().reduce(combine)?])
    }
}
