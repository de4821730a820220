//! Queries over the integers.

use reachlens_smt::BinaryOp::{Add, Mul, UnsignedLess, UnsignedRem};
use reachlens_smt::{Answer, Budget, Method, Oracle, Terms};

/// Z3 crashes on this if it gets `INT_MAX` as an unsigned number.
#[test]
fn int_max_can_be_a_modulus() {
    let mut terms = Terms::default();
    let y = terms.variable(1, 32);
    let largest = terms.constant(i32::MAX as u128, 32);
    let rest = terms.binary(UnsignedRem, y, largest);
    let two = terms.constant(2, 32);
    let product = terms.binary(Mul, rest, two);
    let x = terms.variable(0, 32);
    let is_product = terms.equal(product, x);
    let [sum, double] = [x, y].map(|other| terms.binary(Add, y, other));
    let conditions = [is_product, terms.binary(UnsignedLess, sum, double)];
    let answer = Oracle::default().check_by(Method::Integers, &terms, &conditions, &Budget::seconds(600));
    assert_eq!(answer, Answer::Satisfiable);
}
