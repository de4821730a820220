//! Terms as Z3 expressions.

use rustc_hash::FxHashMap;
use z3::ast::{Ast, BV, Bool, Float, RoundingMode};
use z3::{FuncDecl, Sort};

use crate::{BinaryOp, Node, Rounding, Term, Terms, UnaryOp, ffi};

/// Each term in the sort that suits it, so that chains of conditions or floats need no conversions.
#[derive(Clone)]
enum Expression {
    Bits(BV),
    Condition(Bool),
    Float(Float),
}

#[derive(Default)]
pub struct Translation {
    expressions: FxHashMap<Term, Expression>,
}

impl Translation {
    /// How many terms have been translated.
    pub fn count(&self) -> usize {
        self.expressions.len()
    }

    pub fn condition(&mut self, terms: &Terms, term: Term) -> Bool {
        self.translate(terms, term);
        self.as_condition(term)
    }

    pub fn bits(&mut self, terms: &Terms, term: Term) -> BV {
        self.translate(terms, term);
        self.as_bits(terms, term)
    }

    fn translate(&mut self, terms: &Terms, root: Term) {
        let mut pending = vec![root];
        while let Some(&term) = pending.last() {
            let waiting = pending.len();
            if !self.expressions.contains_key(&term) {
                pending.extend(
                    terms.node(term).operands().filter(|operand| !self.expressions.contains_key(operand)),
                );
                if pending.len() > waiting {
                    continue;
                }
                self.expressions.insert(term, self.expression(terms, term));
            }
            pending.pop();
        }
    }

    fn expression(&self, terms: &Terms, term: Term) -> Expression {
        let width = terms.width(term);
        match terms.node(term) {
            Node::Constant(bits) if width == 1 => Expression::Condition(Bool::from_bool(bits != 0)),
            Node::Constant(bits) => Expression::Bits(constant(bits, width)),
            Node::Variable(number) if width == 1 => {
                Expression::Condition(Bool::new_const(format!("b{number}")))
            }
            Node::Variable(number) => Expression::Bits(BV::new_const(format!("v{number}_{width}"), width)),
            Node::Unary(op, a) => self.unary(terms, op, a, width),
            Node::Binary(op, a, b) if op.is_float() => {
                float_binary(op, &self.as_float(terms, a), &self.as_float(terms, b))
            }
            Node::Binary(op @ (BinaryOp::And | BinaryOp::Or | BinaryOp::Xor), a, b) if width == 1 => {
                let (a, b) = (self.as_condition(a), self.as_condition(b));
                Expression::Condition(match op {
                    BinaryOp::And => Bool::and(&[a, b]),
                    BinaryOp::Or => Bool::or(&[a, b]),
                    _ => a.xor(&b),
                })
            }
            Node::Binary(op, a, b) => binary(op, &self.as_bits(terms, a), &self.as_bits(terms, b)),
            Node::Select(condition, a, b) if width == 1 => Expression::Condition(
                self.as_condition(condition).ite(&self.as_condition(a), &self.as_condition(b)),
            ),
            Node::Select(condition, a, b) => Expression::Bits(
                self.as_condition(condition).ite(&self.as_bits(terms, a), &self.as_bits(terms, b)),
            ),
            Node::Apply(function, argument) => {
                Expression::Bits(apply(function, &self.as_bits(terms, argument), width))
            }
        }
    }

    fn unary(&self, terms: &Terms, op: UnaryOp, a: Term, to: u32) -> Expression {
        let from = terms.width(a);
        let bits = || self.as_bits(terms, a);
        let float = || self.as_float(terms, a);
        let nearest = RoundingMode::round_nearest_ties_to_even;
        // The last bit in `order` that is set decides the count.
        let count_zeros = |order: &mut dyn Iterator<Item = (u32, u32)>| {
            let bits = bits();
            order.fold(constant(from.into(), to), |otherwise, (bit, zeros)| {
                bits.extract(bit, bit).eq(constant(1, 1)).ite(&constant(zeros.into(), to), &otherwise)
            })
        };
        Expression::Bits(match op {
            UnaryOp::Not if to == 1 => return Expression::Condition(self.as_condition(a).not()),
            UnaryOp::Not => bits().bvnot(),
            UnaryOp::ZeroExtend => bits().zero_ext(to - from),
            UnaryOp::SignExtend => bits().sign_ext(to - from),
            UnaryOp::Extract { low } => bits().extract(u32::from(low) + to - 1, low.into()),
            UnaryOp::CountOnes => {
                let (bits, narrow) = (bits(), from.ilog2() + 1);
                let ones = (0..from).map(|bit| bits.extract(bit, bit).zero_ext(narrow - 1));
                ones.fold(constant(0, narrow), |sum, one| sum.bvadd(&one)).zero_ext(to - narrow)
            }
            UnaryOp::LeadingZeros => count_zeros(&mut (0..from).map(|bit| (bit, from - 1 - bit))),
            UnaryOp::TrailingZeros => count_zeros(&mut (0..from).rev().map(|bit| (bit, bit))),
            UnaryOp::FloatToInteger { signed: true } => {
                float().to_sbv_with_rounding_mode(&mode(Rounding::TowardZero), to)
            }
            UnaryOp::FloatToInteger { signed: false } => {
                float().to_ubv_with_rounding_mode(&mode(Rounding::TowardZero), to)
            }
            UnaryOp::FloatSqrt => return Expression::Float(float().sqrt_with_rounding_mode(&nearest())),
            UnaryOp::FloatRound(rounding) => {
                return Expression::Float(float().round_to_integral_with_rounding_mode(&mode(rounding)));
            }
            UnaryOp::FloatToFloat => {
                return Expression::Float(float().to_fp_with_rounding_mode(&nearest(), &float_sort(to)));
            }
            UnaryOp::IntegerToFloat { signed } => {
                let value = if signed { bits() } else { bits().zero_ext(1) };
                return Expression::Float(ffi::signed_to_float(&nearest(), &value, &float_sort(to)));
            }
        })
    }

    fn as_condition(&self, term: Term) -> Bool {
        match &self.expressions[&term] {
            Expression::Condition(condition) => condition.clone(),
            Expression::Bits(bits) => bits.eq(constant(1, 1)),
            Expression::Float(_) => unreachable!("a float is not one bit wide"),
        }
    }

    fn as_bits(&self, terms: &Terms, term: Term) -> BV {
        match &self.expressions[&term] {
            Expression::Bits(bits) => bits.clone(),
            Expression::Condition(condition) => condition.ite(&constant(1, 1), &constant(0, 1)),
            Expression::Float(float) => {
                // Z3 has one NaN, and hardware has many: each result gets a sign and payload of its own.
                let width = terms.width(term);
                let quiet = if width == 32 { 0x7FC0_0000 } else { 0x7FF8_0000_0000_0000 };
                let any_nan =
                    BV::new_const(format!("nan{}", term.index()), width).bvor(constant(quiet, width));
                float.is_nan().ite(&any_nan, &float.to_ieee_bv())
            }
        }
    }

    fn as_float(&self, terms: &Terms, term: Term) -> Float {
        match &self.expressions[&term] {
            Expression::Float(float) => float.clone(),
            _ => ffi::decode_float(&self.as_bits(terms, term), &float_sort(terms.width(term))),
        }
    }
}

fn binary(op: BinaryOp, a: &BV, b: &BV) -> Expression {
    let negative = |bits: BV| bits.bvslt(constant(0, a.get_size()));
    Expression::Bits(match op {
        BinaryOp::Add => a.bvadd(b),
        BinaryOp::Sub => a.bvsub(b),
        BinaryOp::Mul => a.bvmul(b),
        BinaryOp::UnsignedDiv => a.bvudiv(b),
        BinaryOp::SignedDiv => a.bvsdiv(b),
        BinaryOp::UnsignedRem => a.bvurem(b),
        BinaryOp::SignedRem => a.bvsrem(b),
        BinaryOp::And => a.bvand(b),
        BinaryOp::Or => a.bvor(b),
        BinaryOp::Xor => a.bvxor(b),
        BinaryOp::ShiftLeft => a.bvshl(b),
        BinaryOp::LogicalShiftRight => a.bvlshr(b),
        BinaryOp::ArithmeticShiftRight => a.bvashr(b),
        BinaryOp::Concat => a.concat(b),
        _ => {
            return Expression::Condition(match op {
                BinaryOp::Equal => a.eq(b),
                BinaryOp::UnsignedLess => a.bvult(b),
                BinaryOp::SignedLess => a.bvslt(b),
                BinaryOp::SignedAddOverflows => negative(a.bvadd(b).bvxor(a).bvand(a.bvadd(b).bvxor(b))),
                BinaryOp::SignedSubOverflows => negative(a.bvxor(b).bvand(a.bvsub(b).bvxor(a))),
                BinaryOp::SignedMulOverflows => signed_product_overflows(a, b),
                BinaryOp::UnsignedMulOverflows => a.bvmul_no_overflow(b, false).not(),
                _ => unreachable!("{op:?} is a float operation"),
            });
        }
    })
}

/// Written out by magnitudes, because Z3's own signed predicates have folded constants wrongly.
fn signed_product_overflows(a: &BV, b: &BV) -> Bool {
    let width = a.get_size();
    let negative = |bits: &BV| bits.bvslt(constant(0, width));
    let magnitude = |bits: &BV| negative(bits).ite(&bits.bvneg(), bits);
    let (x, y) = (magnitude(a), magnitude(b));
    let limit = 1 << (width - 1);
    let largest = negative(a).xor(negative(b)).ite(&constant(limit, width), &constant(limit - 1, width));
    Bool::or(&[x.bvmul_no_overflow(&y, false).not(), x.bvmul(&y).bvugt(&largest)])
}

fn float_binary(op: BinaryOp, a: &Float, b: &Float) -> Expression {
    let nearest = &RoundingMode::round_nearest_ties_to_even();
    match op {
        BinaryOp::FloatAdd => Expression::Float(a.add_with_rounding_mode(b, nearest)),
        BinaryOp::FloatSub => Expression::Float(a.sub_with_rounding_mode(b, nearest)),
        BinaryOp::FloatMul => Expression::Float(a.mul_with_rounding_mode(b, nearest)),
        BinaryOp::FloatDiv => Expression::Float(a.div_with_rounding_mode(b, nearest)),
        BinaryOp::FloatEqual => Expression::Condition(a.eq_fpa(b)),
        BinaryOp::FloatLess => Expression::Condition(a.lt(b)),
        _ => unreachable!("{op:?} is not a float operation"),
    }
}

pub fn apply(function: u32, argument: &BV, width: u32) -> BV {
    let from = argument.get_size();
    let name = format!("f{function}_{from}_{width}");
    let declaration = FuncDecl::new(name, &[&Sort::bitvector(from)], &Sort::bitvector(width));
    declaration.apply(&[argument]).as_bv().expect("the function was declared to give bits")
}

pub fn constant(bits: u128, width: u32) -> BV {
    // Signed where it fits, for the reason that `integers::number` gives.
    let word = |bits: u64, width| {
        i64::try_from(bits).map_or_else(|_| BV::from_u64(bits, width), |bits| BV::from_i64(bits, width))
    };
    match width {
        ..=64 => word(bits as u64, width),
        _ => word((bits >> 64) as u64, width - 64).concat(word(bits as u64, 64)).simplify(),
    }
}

fn float_sort(width: u32) -> Sort {
    if width == 32 { Sort::float32() } else { Sort::double() }
}

fn mode(rounding: Rounding) -> RoundingMode {
    match rounding {
        Rounding::Down => RoundingMode::round_towards_negative(),
        Rounding::Up => RoundingMode::round_towards_positive(),
        Rounding::TowardZero => RoundingMode::round_towards_zero(),
        Rounding::HalfAway => RoundingMode::round_nearest_ties_to_away(),
        Rounding::HalfEven => RoundingMode::round_nearest_ties_to_even(),
    }
}
