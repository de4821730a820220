//! Queries over the integers.

use reachlens_smt::BinaryOp::*;
use reachlens_smt::{Answer, Budget, Evaluator, Method, Node, Oracle, Terms};

use crate::support::{boundary, pick, seeded};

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

/// The laws relate products to each other, so each query holds several, with every term pinned to its value.
#[test]
fn the_laws_of_products_admit_real_arithmetic() {
    let operations =
        [Mul, UnsignedDiv, UnsignedRem, SignedDiv, SignedRem, UnsignedMulOverflows, SignedMulOverflows];
    for mut random in seeded(300) {
        let (mut terms, width) = (Terms::default(), pick(&mut random, &[2, 3, 4, 32, 64]));
        let values = [(); 3].map(|()| boundary(&mut random, width));
        let mut numbers = [0, 1, 2].map(|number| terms.variable(number, width)).to_vec();
        let mut all = numbers.clone();
        for _ in 0..5 {
            let (a, b) = (pick(&mut random, &numbers), pick(&mut random, &numbers));
            let term = terms.binary(pick(&mut random, &operations), a, b);
            numbers.extend((terms.width(term) == width).then_some(term));
            all.push(term);
        }
        let mut pinned = Vec::new();
        for term in all {
            let value = Evaluator::default().value(&terms, term, &mut |leaf, _| match terms.node(leaf) {
                Node::Variable(number) => values[number as usize],
                other => panic!("{other:?} is no variable"),
            });
            let constant = terms.constant(value, terms.width(term));
            pinned.push(terms.intern(Node::Binary(Equal, term, constant), 1));
        }
        let answer = Oracle::default().check_by(Method::Integers, &terms, &pinned, &Budget::seconds(600));
        assert_eq!(answer, Answer::Satisfiable, "{width} bits, {values:?}");
    }
}
