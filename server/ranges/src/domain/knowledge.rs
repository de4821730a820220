//! What a state knows of its terms, forwards from operands and backwards from conditions.
//!
//! Registers and memory hold terms. A variable of a term is never assigned again: each round of a loop and
//! each load makes new ones. So what is known of a term stays true along a path, and nothing is ever revoked.

use reachlens_facts::Facts;
use reachlens_program::{FunctionId, GlobalId, Program};
use reachlens_smt::{BinaryOp, Node, Term, Terms};
use rustc_hash::FxHashMap;

use super::pointer::Object;
use super::table::{Table, ValueId};
use crate::cause::{Causes, Why};

/// How many operations deep a value is computed again, and a condition is passed back.
const FORWARD_DEPTH: u32 = 3;
const BACKWARD_DEPTH: u32 = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Known {
    pub value: ValueId,
    pub why: Why,
}

/// Ascending by term. Any entry may be dropped.
#[derive(Clone, Default)]
pub(crate) struct Knowledge(Vec<(Term, Known)>);

/// No run gets here, for this reason.
#[derive(Clone, Copy)]
pub(crate) struct Contradiction(pub Why);

/// What all the states of one analysis share.
pub(crate) struct Domain<'p> {
    pub program: &'p Program,
    pub facts: &'p Facts,
    pub terms: Terms,
    /// The function at which runs start. `None` allows for any.
    pub start: Option<FunctionId>,
    pub table: Table,
    pub causes: Causes,
    pub objects: FxHashMap<Term, Object>,
    pub globals: FxHashMap<GlobalId, Term>,
    /// By index, the terms from which pointers have been offset.
    pub bases: FxHashMap<u32, Term>,
    /// The entries of an initialiser at some offsets, by width.
    pub lookups: FxHashMap<(GlobalId, i128, ValueId, u32), Option<ValueId>>,
}

impl Known {
    pub fn plain(value: ValueId) -> Self {
        Self { value, why: Why::PLAIN }
    }
}

impl Knowledge {
    fn get(&self, term: Term) -> Option<Known> {
        self.0.binary_search_by_key(&term, |entry| entry.0).ok().map(|index| self.0[index].1)
    }

    fn set(&mut self, term: Term, known: Known) {
        match self.0.binary_search_by_key(&term, |entry| entry.0) {
            Ok(index) => self.0[index].1 = known,
            Err(index) => self.0.insert(index, (term, known)),
        }
    }
}

impl<'p> Domain<'p> {
    pub fn new(program: &'p Program, facts: &'p Facts) -> Self {
        Self {
            program,
            facts,
            terms: Terms::default(),
            start: None,
            table: Table::default(),
            causes: Causes::default(),
            objects: FxHashMap::default(),
            globals: FxHashMap::default(),
            bases: FxHashMap::default(),
            lookups: FxHashMap::default(),
        }
    }

    pub fn fresh(&mut self, knowledge: &mut Knowledge, known: Known) -> Term {
        let term = self.terms.fresh_variable(self.table[known.value].width());
        knowledge.set(term, known);
        term
    }

    /// Operands may have been narrowed since the term was computed, so it is computed again.
    pub fn known(&mut self, knowledge: &Knowledge, term: Term) -> Known {
        self.evaluate(knowledge, term, FORWARD_DEPTH)
    }

    /// Keeps what the operands tell of a term that was just computed.
    pub fn remember(&mut self, knowledge: &mut Knowledge, term: Term) {
        if matches!(self.terms.node(term), Node::Unary(..) | Node::Binary(..)) {
            let known = self.known(knowledge, term);
            if known.value != self.table.any(self.terms.width(term)) {
                knowledge.set(term, known);
            }
        }
    }

    /// Adds something that follows from what is known, and so tells nothing new of the operands.
    pub fn note(&mut self, knowledge: &mut Knowledge, term: Term, known: Known) {
        if self.terms.as_constant(term).is_none() {
            let known = knowledge.get(term).map_or(known, |old| self.meet(old, known));
            knowledge.set(term, known);
        }
    }

    /// Keeps only the runs in which `term` has one of these values.
    pub fn assume(
        &mut self,
        knowledge: &mut Knowledge,
        term: Term,
        known: Known,
    ) -> Result<(), Contradiction> {
        self.narrow(knowledge, term, known, BACKWARD_DEPTH)
    }

    pub fn join(&mut self, a: Known, b: Known) -> Known {
        Known { value: self.table.join(a.value, b.value), why: self.causes.either(a.why, b.why) }
    }

    /// Keeps what holds on both paths.
    pub fn join_knowledge(&mut self, own: &mut Knowledge, other: &Knowledge) {
        let mut others = other.0.iter().peekable();
        own.0.retain_mut(|(term, known)| {
            while others.next_if(|entry| entry.0 < *term).is_some() {}
            let Some(&(_, other)) = others.next_if(|entry| entry.0 == *term) else { return false };
            *known == other || {
                *known = self.join(*known, other);
                known.value != self.table.any(self.terms.width(*term))
            }
        });
    }

    fn meet(&mut self, a: Known, b: Known) -> Known {
        match self.table.meet(a.value, b.value) {
            value if value == a.value => a,
            value if value == b.value => b,
            value => Known { value, why: self.causes.both(a.why, b.why) },
        }
    }

    fn evaluate(&mut self, knowledge: &Knowledge, term: Term, depth: u32) -> Known {
        let (node, width) = (self.terms.node(term), self.terms.width(term));
        if let Node::Constant(bits) = node {
            return Known::plain(self.table.constant(bits, width));
        }
        let stored = knowledge.get(term);
        let (value, whys) = match node {
            Node::Unary(op, a) if depth > 0 => {
                let a = self.evaluate(knowledge, a, depth - 1);
                (self.table.unary(op, a.value, width), [a.why, Why::PLAIN])
            }
            Node::Binary(op, a, b) if depth > 0 => {
                let (a, b) = (self.evaluate(knowledge, a, depth - 1), self.evaluate(knowledge, b, depth - 1));
                (self.table.binary(op, a.value, b.value), [a.why, b.why])
            }
            Node::Variable(_) | Node::Apply(..) if self.is_within_object(knowledge, term) => {
                (self.table.nonzero(width), [Why::PLAIN; 2])
            }
            _ => return stored.unwrap_or_else(|| Known::plain(self.table.any(width))),
        };
        match stored {
            _ if value == self.table.any(width) => stored.unwrap_or(Known::plain(value)),
            Some(old) if self.table.meet(old.value, value) == old.value => old,
            _ => {
                let computed = Known { value, why: self.causes.both(whys[0], whys[1]) };
                stored.map_or(computed, |old| self.meet(old, computed))
            }
        }
    }

    fn narrow(
        &mut self,
        knowledge: &mut Knowledge,
        term: Term,
        wanted: Known,
        depth: u32,
    ) -> Result<(), Contradiction> {
        let old = self.known(knowledge, term);
        let new = self.meet(old, wanted);
        if self.table[new.value].is_empty() {
            return Err(Contradiction(self.causes.both(old.why, wanted.why)));
        }
        if new.value == old.value {
            return Ok(());
        }
        knowledge.set(term, new);
        match self.terms.node(term) {
            Node::Unary(op, a) if depth > 0 => {
                let operand = self.known(knowledge, a);
                let value = self.table.before_unary(op, operand.value, new.value);
                let why = self.causes.both(new.why, operand.why);
                self.narrow(knowledge, a, Known { value, why }, depth - 1)
            }
            Node::Binary(op, a, b) if depth > 0 => {
                let (left, right) = (self.known(knowledge, a), self.known(knowledge, b));
                let [first, second] = self.table.before_binary(op, left.value, right.value, new.value);
                for (term, old, value, other) in [(a, left, first, right), (b, right, second, left)] {
                    if value != old.value {
                        // What is left of the old value rests on its reasons too, unless an equation fixes
                        // it.
                        let kept =
                            if value == other.value && op == BinaryOp::Equal { Why::PLAIN } else { old.why };
                        let operands = self.causes.both(kept, other.why);
                        let why = self.causes.both(new.why, operands);
                        self.narrow(knowledge, term, Known { value, why }, depth - 1)?;
                    }
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }
}
