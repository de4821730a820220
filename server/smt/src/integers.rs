//! The integer encoding: a bit-vector query restated in linear integer arithmetic.
//!
//! Chains of sums and inequalities stall a bit-level solver, and are easy over the integers. Each term stands
//! for its unsigned value, and wrapping is written out. An operation that is not linear becomes an unknown in
//! the range of its width, with some of the laws that the operation obeys.
//!
//! Every model of the bits is thus a model of the integers, so `Unsatisfiable` carries over. The converse
//! does not hold, and the [`Oracle`](crate::Oracle) evaluates each model on the bits before it believes it.
//! Queries with terms of more than 120 bits are left out.

use rustc_hash::FxHashMap;
use z3::ast::{Bool, Int};
use z3::{FuncDecl, Model, SatResult, Sort};

use crate::bits::{mask, sign_bit, signed};
use crate::effort::{self, Theory};
use crate::products::Products;
use crate::{Answer, BinaryOp, Budget, Node, Term, Terms, UnaryOp};

/// Twice the modulus of a term must fit in 128 bits.
const WIDEST: u32 = 120;

pub struct IntegerQuery {
    z3: z3::Solver,
    numbers: FxHashMap<Term, Int>,
    conditions: FxHashMap<Term, Bool>,
    products: Products,
    model: Option<Model>,
}

impl IntegerQuery {
    /// `cone` holds all the terms of the query in order.
    pub fn new(terms: &Terms, cone: &[Term]) -> Option<Self> {
        if cone.iter().any(|&term| terms.width(term) > WIDEST) {
            return None;
        }
        let (z3, numbers, conditions) = (z3::Solver::new(), FxHashMap::default(), FxHashMap::default());
        z3.push();
        let mut query = Self { z3, numbers, conditions, products: Products::new(), model: None };
        for &term in cone {
            if let Some(condition) = query.logic(terms, term) {
                query.conditions.insert(term, condition);
            } else {
                let number = query.arithmetic(terms, term).unwrap_or_else(|| query.unknown(terms, term));
                query.numbers.insert(term, number);
                query.relate_to_product(terms, term);
            }
        }
        Some(query)
    }

    pub fn check(&mut self, conditions: &[Term], budget: &Budget) -> Answer {
        let assumptions: Vec<_> = conditions.iter().map(|&term| self.condition(term)).collect();
        match effort::within(budget, Theory::Integers, &self.z3, || self.z3.check_assumptions(&assumptions)) {
            Some(SatResult::Unsat) => Answer::Unsatisfiable,
            Some(SatResult::Sat) => {
                self.model = self.z3.get_model();
                Answer::Satisfiable
            }
            _ => Answer::Unknown,
        }
    }

    pub fn core(&self, conditions: &[Term]) -> Vec<Term> {
        let core = self.z3.get_unsat_core();
        conditions.iter().copied().filter(|&term| core.contains(&self.condition(term))).collect()
    }

    /// The value of a variable, or of an application whose argument has the given value.
    pub fn leaf_value(&self, terms: &Terms, leaf: Term, argument: Option<u128>) -> Option<u128> {
        let expression = match (terms.node(leaf), argument) {
            (Node::Apply(function, from), Some(at)) => {
                apply(function, &number(at), terms.width(from), terms.width(leaf))
            }
            _ if self.numbers.contains_key(&leaf) || self.conditions.contains_key(&leaf) => self.number(leaf),
            _ => return None,
        };
        Some(self.model.as_ref()?.eval(&expression, true)?.as_u128()? & mask(terms.width(leaf)))
    }

    fn condition(&self, term: Term) -> Bool {
        self.conditions.get(&term).cloned().unwrap_or_else(|| self.numbers[&term].eq(number(1)))
    }

    fn number(&self, term: Term) -> Int {
        self.numbers.get(&term).cloned().unwrap_or_else(|| self.conditions[&term].ite(&number(1), &number(0)))
    }

    fn signed(&self, terms: &Terms, term: Term) -> Int {
        let (value, width) = (self.number(term), terms.width(term));
        match terms.as_constant(term) {
            Some(bits) => Int::from_i128(signed(bits, width)),
            None => value.lt(number(sign_bit(width))).ite(&value, &(&value - number(1 << width))),
        }
    }

    fn logic(&self, terms: &Terms, term: Term) -> Option<Bool> {
        use BinaryOp::*;
        let overflows = |exact: Int, width| {
            let limit = number(sign_bit(width));
            Bool::or(&[exact.ge(&limit), exact.lt(-limit)])
        };
        Some(match terms.node(term) {
            _ if terms.width(term) != 1 => return None,
            Node::Constant(bits) => Bool::from_bool(bits != 0),
            Node::Variable(_) => Bool::new_const(format!("c{}", term.index())),
            Node::Unary(UnaryOp::Not, a) => self.condition(a).not(),
            Node::Select(condition, a, b) => {
                self.condition(condition).ite(&self.condition(a), &self.condition(b))
            }
            Node::Binary(And, a, b) => Bool::and(&[self.condition(a), self.condition(b)]),
            Node::Binary(Or, a, b) => Bool::or(&[self.condition(a), self.condition(b)]),
            Node::Binary(Xor, a, b) => self.condition(a).xor(self.condition(b)),
            Node::Binary(Equal, a, b) => self.number(a).eq(self.number(b)),
            Node::Binary(UnsignedLess, a, b) => self.number(a).lt(self.number(b)),
            Node::Binary(SignedLess, a, b) => self.signed(terms, a).lt(self.signed(terms, b)),
            Node::Binary(SignedAddOverflows, a, b) => {
                overflows(self.signed(terms, a) + self.signed(terms, b), terms.width(a))
            }
            Node::Binary(SignedSubOverflows, a, b) => {
                overflows(self.signed(terms, a) - self.signed(terms, b), terms.width(a))
            }
            Node::Binary(SignedMulOverflows, a, b) if terms.as_constant(b).is_some() => {
                overflows(self.signed(terms, a) * self.signed(terms, b), terms.width(a))
            }
            Node::Binary(UnsignedMulOverflows, a, b) if terms.as_constant(b).is_some() => {
                (self.number(a) * self.number(b)).gt(number(mask(terms.width(a))))
            }
            _ => return None,
        })
    }

    fn arithmetic(&self, terms: &Terms, term: Term) -> Option<Int> {
        use BinaryOp::*;
        let width = terms.width(term);
        let modulus = || number(1 << width);
        let from_signed = |value: Int| value.lt(number(0)).ite(&(&value + modulus()), &value);
        Some(match terms.node(term) {
            Node::Constant(bits) => number(bits),
            Node::Select(condition, a, b) => self.condition(condition).ite(&self.number(a), &self.number(b)),
            Node::Unary(UnaryOp::Not, a) => number(mask(width)) - self.number(a),
            Node::Unary(UnaryOp::ZeroExtend, a) => self.number(a),
            Node::Unary(UnaryOp::SignExtend, a) => from_signed(self.signed(terms, a)),
            Node::Unary(UnaryOp::Extract { low }, a) => field(self.number(a), low.into(), width),
            Node::Binary(Concat, a, b) => self.number(a) * number(1 << terms.width(b)) + self.number(b),
            Node::Binary(Sub, a, b) => from_signed(self.number(a) - self.number(b)),
            Node::Binary(Add, a, b) => from_signed(self.number(a) + self.number(b) - modulus()),
            Node::Binary(op, a, b) => {
                let (constant, value) = (terms.as_constant(b)?, self.number(a));
                let shift = u32::try_from(constant).ok().filter(|&shift| shift < width);
                match op {
                    Mul => (value * self.signed(terms, b)).modulo(modulus()),
                    ShiftLeft => (value * number(1 << shift?)).modulo(modulus()),
                    LogicalShiftRight => value.div(number(1 << shift?)),
                    ArithmeticShiftRight => from_signed(self.signed(terms, a).div(number(1 << shift?))),
                    UnsignedDiv if constant > 0 => value.div(number(constant)),
                    UnsignedRem if constant > 0 => value.modulo(number(constant)),
                    SignedDiv | SignedRem if signed(constant, width) > 0 => {
                        let (value, divisor) = (self.signed(terms, a), number(constant));
                        let quotient =
                            value.lt(number(0)).ite(&-(-&value).div(&divisor), &value.div(&divisor));
                        from_signed(if op == SignedDiv { quotient } else { value - quotient * divisor })
                    }
                    And if constant > 0
                        && ((constant >> constant.trailing_zeros()) + 1).is_power_of_two() =>
                    {
                        let low = constant.trailing_zeros();
                        field(value, low, constant.count_ones()) * number(1 << low)
                    }
                    _ => return None,
                }
            }
            _ => return None,
        })
    }

    /// Ties the unknown of a multiplication or a division by a variable to the exact product.
    fn relate_to_product(&mut self, terms: &Terms, term: Term) {
        use BinaryOp::*;
        let Node::Binary(op, a, b) = terms.node(term) else { return };
        if terms.as_constant(b).is_some() {
            return;
        }
        let (value, width, x, y) = (self.number(term), terms.width(a), self.number(a), self.number(b));
        let limit = number(sign_bit(width));
        let is_plain = match op {
            SignedDiv | SignedRem | SignedMulOverflows => Bool::and(&[x.lt(&limit), y.lt(&limit)]),
            _ => Bool::from_bool(true),
        };
        let law = match op {
            Mul => {
                let (product, modulus) = (self.product(terms, a, b), number(1 << width));
                let wraps = Int::new_const(format!("w{}", term.index()));
                product.eq(value + wraps * modulus)
            }
            UnsignedMulOverflows => {
                self.condition(term).eq(self.product(terms, a, b).gt(number(mask(width))))
            }
            SignedMulOverflows => self.condition(term).eq(self.product(terms, a, b).ge(limit)),
            UnsignedDiv | SignedDiv | UnsignedRem | SignedRem => {
                let (quotient, remainder) = self.products.divide(&self.z3, &x, &y);
                let exact = if matches!(op, UnsignedDiv | SignedDiv) { quotient } else { remainder };
                y.gt(number(0)).implies(value.eq(exact))
            }
            _ => return,
        };
        self.z3.assert(is_plain.implies(law));
    }

    fn product(&mut self, terms: &Terms, a: Term, b: Term) -> Int {
        let (x, y) = (self.number(a), self.number(b));
        let product = self.products.product(&self.z3, &x, &y);
        for (factor, other) in [(a, y), (b, x)] {
            let largest = match terms.node(factor) {
                Node::Constant(bits) => bits,
                Node::Unary(UnaryOp::ZeroExtend, narrow) => mask(terms.width(narrow)),
                _ => continue,
            };
            self.z3.assert(product.le(other * number(largest)));
        }
        product
    }

    /// Any value of the term's width, within the plainest bounds that its operation sets.
    fn unknown(&self, terms: &Terms, term: Term) -> Int {
        use BinaryOp::*;
        let value = match terms.node(term) {
            Node::Apply(function, argument) => {
                apply(function, &self.number(argument), terms.width(argument), terms.width(term))
            }
            _ => Int::new_const(format!("n{}", term.index())),
        };
        self.z3.assert(Bool::and(&[value.ge(number(0)), value.le(number(mask(terms.width(term))))]));
        if let Node::Binary(op, a, b) = terms.node(term) {
            let (a, b) = (self.number(a), self.number(b));
            let by_zero = b.eq(number(0));
            self.z3.assert(match op {
                And => Bool::and(&[value.le(a), value.le(b)]),
                Or => Bool::and(&[value.ge(&a), value.ge(&b), value.le(a + b)]),
                LogicalShiftRight => value.le(a),
                UnsignedDiv => Bool::or(&[by_zero, value.le(a)]),
                UnsignedRem => Bool::and(&[value.le(a), Bool::or(&[by_zero, value.lt(b)])]),
                _ => return value,
            });
        }
        value
    }
}

/// From an unsigned 64-bit number, Z3 5.5 makes `INT_MAX` in a form on which its `gcd` crashes.
fn number(value: u128) -> Int {
    i64::try_from(value).map_or_else(|_| Int::from_u128(value), Int::from_i64)
}

fn field(value: Int, low: u32, width: u32) -> Int {
    value.div(number(1 << low)).modulo(number(1 << width))
}

fn apply(function: u32, argument: &Int, from: u32, width: u32) -> Int {
    let declaration = FuncDecl::new(format!("g{function}_{from}_{width}"), &[&Sort::int()], &Sort::int());
    declaration.apply(&[argument]).as_int().expect("the function was declared to give an integer")
}
