//! What linear arithmetic can be told about products and quotients of two unknowns.
//!
//! Multiplication stays an unknown function, with a few of its laws stated for the factors at hand. They settle
//! overflow checks and rounding to a multiple, which no bit-level solver finishes at 64 bits.

use z3::ast::{Bool, Int};
use z3::{FuncDecl, Sort};

/// How many products are compared with each other. Each pair adds four laws to the query.
const MOST_COMPARED: usize = 8;

/// The products of one query. No factor may be negative.
pub struct Products {
    times: FuncDecl,
    quotient: FuncDecl,
    compared: Vec<([Int; 2], Int)>,
}

impl Products {
    pub fn new() -> Self {
        let binary = |name: &str| FuncDecl::new(name, &[&Sort::int(), &Sort::int()], &Sort::int());
        Self { times: binary("times"), quotient: binary("quotient"), compared: Vec::new() }
    }

    /// The exact product, which does not wrap.
    pub fn product(&mut self, z3: &z3::Solver, a: &Int, b: &Int) -> Int {
        let product = apply(&self.times, a, b);
        if self.compared.iter().any(|(_, known)| *known == product) {
            return product;
        }
        let (zero, one) = (Int::from_i64(0), Int::from_i64(1));
        z3.assert(product.eq(apply(&self.times, b, a)));
        z3.assert(Bool::or(&[a.eq(&zero), b.eq(&zero)]).ite(&product.eq(&zero), &product.ge(a + b - &one)));
        for (factor, other) in [(a, b), (b, a)] {
            z3.assert(factor.eq(&one).implies(product.eq(other)));
        }
        if self.compared.len() < MOST_COMPARED {
            for ([c, d], known) in &self.compared {
                for ((x, shared), (y, same)) in pairings((a, b), (c, d)) {
                    let grows = x.lt(y).implies((&product + shared).le(known));
                    let shrinks = x.gt(y).implies((known + shared).le(&product));
                    z3.assert(shared.eq(same).implies(Bool::and(&[grows, shrinks])));
                }
            }
            self.compared.push(([a.clone(), b.clone()], product.clone()));
        }
        product
    }

    /// The quotient and the remainder. They mean nothing if the divisor is 0.
    pub fn divide(&mut self, z3: &z3::Solver, dividend: &Int, divisor: &Int) -> (Int, Int) {
        let (zero, quotient) = (Int::from_i64(0), apply(&self.quotient, dividend, divisor));
        z3.assert(quotient.ge(&zero));
        let remainder = dividend - self.product(z3, &quotient, divisor);
        z3.assert(divisor.gt(&zero).implies(Bool::and(&[remainder.ge(&zero), remainder.lt(divisor)])));
        (quotient, remainder)
    }
}

fn pairings<T: Copy>((a, b): (T, T), (c, d): (T, T)) -> [((T, T), (T, T)); 4] {
    [((a, b), (c, d)), ((a, b), (d, c)), ((b, a), (c, d)), ((b, a), (d, c))]
}

fn apply(function: &FuncDecl, a: &Int, b: &Int) -> Int {
    function.apply(&[a, b]).as_int().expect("the function was declared to give an integer")
}
