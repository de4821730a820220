//! The value of a term under an assignment.

use rustc_hash::FxHashMap;

use crate::{Node, Term, Terms};

/// Remembers the values of the terms that it has evaluated.
#[derive(Default)]
pub struct Evaluator {
    values: FxHashMap<Term, u128>,
}

impl Evaluator {
    /// `leaf` gives the value of a variable, or of an application whose argument has the given value.
    pub fn value(
        &mut self,
        terms: &Terms,
        root: Term,
        leaf: &mut impl FnMut(Term, Option<u128>) -> u128,
    ) -> u128 {
        let mut pending = vec![root];
        while let Some(&term) = pending.last() {
            let node = terms.node(term);
            let waiting = pending.len();
            pending.extend(node.operands().filter(|operand| !self.values.contains_key(operand)));
            if pending.len() == waiting {
                pending.pop();
                let value = match node {
                    Node::Variable(_) => leaf(term, None),
                    Node::Apply(_, argument) => leaf(term, Some(self.values[&argument])),
                    _ => terms.compute(term, |operand| self.values[&operand]),
                };
                self.values.insert(term, value);
            }
        }
        self.values[&root]
    }
}

impl Terms {
    /// The value of a constant or an operation, given the values of its operands.
    #[inline]
    pub(crate) fn compute(&self, term: Term, value: impl Fn(Term) -> u128) -> u128 {
        match self.node(term) {
            Node::Constant(bits) => bits,
            Node::Unary(op, a) => op.apply(value(a), self.width(a), self.width(term)),
            Node::Binary(op, a, b) => op.apply(value(a), value(b), self.width(b)),
            Node::Select(condition, a, b) => value(if value(condition) != 0 { a } else { b }),
            Node::Variable(_) | Node::Apply(..) => unreachable!("a leaf has no operation to compute"),
        }
    }
}
