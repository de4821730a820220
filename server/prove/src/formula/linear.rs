//! Distances between addresses, with common summands cancelled.

use std::collections::BTreeMap;

use reachlens_smt::bits::mask;
use reachlens_smt::{BinaryOp, Node, Term, Terms};

/// A term that is congruent to `constant` modulo `2^aligned`.
#[derive(Clone, Copy)]
pub struct Distance {
    pub term: Term,
    pub constant: u128,
    pub aligned: u32,
}

impl Distance {
    /// `to - from`
    pub fn between(terms: &mut Terms, from: Term, to: Term) -> Self {
        let width = terms.width(to);
        let (mut factors, mut constant) = (BTreeMap::<Term, u128>::new(), 0u128);
        let mut pending = vec![(to, 1u128), (from, u128::MAX)];
        let mut expansions = 0;
        while let Some((term, factor)) = pending.pop() {
            expansions += 1;
            match terms.node(term) {
                Node::Constant(bits) => constant = constant.wrapping_add(bits.wrapping_mul(factor)),
                Node::Binary(BinaryOp::Add, a, b) if expansions < 32 => {
                    pending.extend([(a, factor), (b, factor)])
                }
                Node::Binary(BinaryOp::Sub, a, b) if expansions < 32 => {
                    pending.extend([(a, factor), (b, factor.wrapping_neg())]);
                }
                Node::Binary(BinaryOp::Mul, a, b) if terms.as_constant(b).is_some() => {
                    pending.extend(terms.as_constant(b).map(|scale| (a, factor.wrapping_mul(scale))));
                }
                _ => {
                    let sum = factors.entry(term).or_default();
                    *sum = sum.wrapping_add(factor) & mask(width);
                }
            }
        }
        factors.retain(|_, factor| *factor != 0);
        let aligned = factors.values().map(|factor| factor.trailing_zeros()).fold(width, u32::min);
        let (added, subtracted): (Vec<_>, Vec<_>) =
            factors.into_iter().partition(|&(_, factor)| factor <= mask(width) / 2);
        let mut sum = terms.constant(0, width);
        let negated =
            subtracted.into_iter().map(|(term, factor)| (BinaryOp::Sub, term, factor.wrapping_neg()));
        for (op, term, factor) in
            added.into_iter().map(|(term, factor)| (BinaryOp::Add, term, factor)).chain(negated)
        {
            let scaled = terms.with_constant(BinaryOp::Mul, term, factor);
            sum = terms.binary(op, sum, scaled);
        }
        let constant = constant & mask(width);
        Self { term: terms.with_constant(BinaryOp::Add, sum, constant), constant, aligned }
    }

    /// Whether the distance may be `value`.
    pub fn admits(&self, value: i128) -> bool {
        (value as u128).wrapping_sub(self.constant).trailing_zeros() >= self.aligned
    }
}
