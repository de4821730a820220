//! Decides a query with few input bits by trying every value, which beats a solver on products and quotients.

use rustc_hash::FxHashMap;

use crate::bits::mask;
use crate::{Answer, Budget, Node, Term, Terms};

pub struct Enumeration<'a> {
    terms: &'a Terms,
    cone: &'a [Term],
    leaves: Vec<Term>,
    bits: u32,
}

/// Values by the number of the variable or function, its width, and the value of its argument.
#[derive(Default)]
pub struct Assignment(FxHashMap<(u32, u32, Option<u128>), u128>);

impl Assignment {
    pub fn get(&self, terms: &Terms, leaf: Term, argument: Option<u128>) -> Option<u128> {
        self.0.get(&Self::key(terms, leaf, argument)?).copied()
    }

    pub fn get_or_set(&mut self, terms: &Terms, leaf: Term, argument: Option<u128>, value: u128) -> u128 {
        Self::key(terms, leaf, argument).map_or(value, |key| *self.0.entry(key).or_insert(value))
    }

    fn key(terms: &Terms, leaf: Term, argument: Option<u128>) -> Option<(u32, u32, Option<u128>)> {
        let (Node::Variable(number) | Node::Apply(number, _)) = terms.node(leaf) else { return None };
        Some((number, terms.width(leaf), argument))
    }
}

impl<'a> Enumeration<'a> {
    /// `cone` holds all the terms of a query in order. `None` if its inputs are many or not independent.
    pub fn new(terms: &'a Terms, cone: &'a [Term]) -> Option<Self> {
        let (mut leaves, mut functions) = (Vec::new(), FxHashMap::default());
        for &term in cone {
            match terms.node(term) {
                Node::Variable(_) => leaves.push(term),
                Node::Apply(function, argument) => {
                    // Two applications are independent only if both arguments are constants.
                    let fixed = terms.as_constant(argument).is_some();
                    if functions.insert(function, fixed).is_some_and(|other_fixed| !(fixed && other_fixed)) {
                        return None;
                    }
                    leaves.push(term);
                }
                // Evaluation would pick one NaN where any is possible.
                Node::Unary(op, _) if op.is_float() => return None,
                Node::Binary(op, ..) if op.is_float() && !op.is_predicate() => return None,
                _ => {}
            }
        }
        let bits = leaves.iter().map(|&leaf| terms.width(leaf)).sum();
        (bits <= 32).then_some(Self { terms, cone, leaves, bits })
    }

    /// How many operations it takes to try everything.
    pub fn cost(&self) -> u64 {
        (self.cone.len() as u64) << self.bits
    }

    /// On `Satisfiable`, `assignment` holds the values of the leaves.
    pub fn run(&self, conditions: &[Term], assignment: &mut Assignment, budget: &Budget) -> Answer {
        let mut values = vec![0; self.cone.last().map_or(0, |last| last.index() + 1)];
        let operations: Vec<_> =
            self.cone.iter().copied().filter(|term| !self.leaves.contains(term)).collect();
        for number in 0..1u64 << self.bits {
            if number % 1024 == 1023 {
                budget.charge(crate::effort::EVALUATION * 1024 * operations.len() as u32);
                if budget.is_spent() {
                    return Answer::Unknown;
                }
            }
            let mut rest = u128::from(number);
            for &leaf in &self.leaves {
                values[leaf.index()] = rest & mask(self.terms.width(leaf));
                rest >>= self.terms.width(leaf);
            }
            for &term in &operations {
                values[term.index()] = self.terms.compute(term, |operand| values[operand.index()]);
            }
            if conditions.iter().all(|condition| values[condition.index()] != 0) {
                let argument =
                    |leaf| self.terms.node(leaf).operands().next().map(|argument| values[argument.index()]);
                let entry = |&leaf: &Term| {
                    Some((Assignment::key(self.terms, leaf, argument(leaf))?, values[leaf.index()]))
                };
                *assignment = Assignment(self.leaves.iter().filter_map(entry).collect());
                return Answer::Satisfiable;
            }
        }
        Answer::Unsatisfiable
    }
}
