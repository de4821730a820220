//! Slicing: keeps a query small by leaving out what is far from its goal.
//!
//! Two conditions are related if they share an unknown. A [`Slice`] takes those within a few such steps of
//! the goal, up to a limit on their size. [`blur`] also replaces the deep parts of a term by new unknowns.
//!
//! Both only weaken the query, so if the slice has no model, neither has the whole. A model of the slice
//! means nothing, and a proof that needs a distant condition is left to a later stage that does not slice.

use reachlens_smt::{Node, Term, Terms};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::formula::Formula;

const HOPS: usize = 3;

pub struct Slice {
    /// Every term of the conditions that were admitted.
    terms: FxHashSet<Term>,
    limit: usize,
}

impl Slice {
    pub fn new(limit: usize) -> Self {
        Self { terms: FxHashSet::default(), limit }
    }

    /// Which of the conditions share unknowns with the first, directly or by a few steps, and fit.
    pub fn related(&mut self, terms: &Terms, conditions: &[Term]) -> Vec<bool> {
        let mut kept = vec![false; conditions.len()];
        let mut unknowns = FxHashSet::default();
        let mut fresh = Vec::new();
        if let Some(&first) = conditions.first() {
            self.terms.extend(terms.reachable([first]));
            kept[0] = true;
            fresh.push(first);
        }
        for _ in 0..HOPS {
            let mut seen = FxHashSet::default();
            while let Some(term) = fresh.pop() {
                match terms.node(term) {
                    Node::Variable(_) | Node::Apply(..) => _ = unknowns.insert(term),
                    node => fresh.extend(node.operands().filter(|&operand| seen.insert(operand))),
                }
            }
            let mut known = FxHashMap::default();
            for (index, &condition) in conditions.iter().enumerate() {
                let related = terms.as_constant(condition).is_some()
                    || mentions(terms, condition, &unknowns, &mut known);
                if !kept[index] && related && self.admit(terms, condition) {
                    kept[index] = true;
                    fresh.push(condition);
                }
            }
            if fresh.is_empty() {
                break;
            }
        }
        kept
    }

    /// Adds the condition unless that would take more than half of the room that is left.
    pub fn admit(&mut self, terms: &Terms, condition: Term) -> bool {
        let room = (self.limit.saturating_sub(self.terms.len()) / 2).max(3);
        let (mut new, mut pending) = (FxHashSet::default(), vec![condition]);
        while let Some(term) = pending.pop() {
            if !self.terms.contains(&term) && new.insert(term) {
                pending.extend(terms.node(term).operands());
            }
            if new.len() > room {
                return false;
            }
        }
        self.terms.extend(new);
        true
    }
}

/// A new unknown for each value that lies too deep in `root`. That only weakens a query.
pub fn blur(formula: &mut Formula, root: Term, limit: usize) -> FxHashMap<Term, Term> {
    let Formula { terms, symbols, .. } = formula;
    let (mut order, mut seen, mut expanded) = (vec![root], FxHashSet::default(), 0);
    while let Some(&term) = order.get(expanded).filter(|_| order.len() < limit) {
        order.extend(terms.node(term).operands().filter(|&operand| seen.insert(operand)));
        expanded += 1;
    }
    order.drain(..expanded);
    order.retain(|&term| terms.node(term).operands().next().is_some());
    order
        .into_iter()
        .map(|term| (term, terms.variable(symbols.declare(0, None), terms.width(term))))
        .collect()
}

/// Addresses do not count: in real code they would relate everything to everything.
fn mentions(
    terms: &Terms,
    root: Term,
    unknowns: &FxHashSet<Term>,
    known: &mut FxHashMap<Term, bool>,
) -> bool {
    let mut pending = vec![root];
    while let Some(&term) = pending.last() {
        let (node, waiting) = (terms.node(term), pending.len());
        let answer = match node {
            Node::Variable(_) | Node::Apply(..) => unknowns.contains(&term),
            _ if node.operands().any(|operand| known.get(&operand) == Some(&true)) => true,
            _ => {
                pending.extend(node.operands().find(|operand| !known.contains_key(operand)));
                false
            }
        };
        if pending.len() == waiting {
            known.insert(term, answer);
            pending.pop();
        }
    }
    known[&root]
}
