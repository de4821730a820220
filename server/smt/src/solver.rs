//! Queries to Z3.

use z3::ast::{BV, Bool};
use z3::{Model, SatResult, Tactic};

use crate::effort::{self, Theory};
use crate::translate::{Translation, apply, constant};
use crate::{Budget, Node, Term, Terms};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Satisfiable,
    Unsatisfiable,
    /// The budget ran out, or the solver gave up.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// Starts quickly, keeps what it learns between queries, and gives unsatisfiable cores.
    Incremental,
    /// Simplifies and bit-blasts each query anew. Slower to start, and stronger on hard arithmetic.
    /// Its core is all of the assumptions.
    BitBlast,
}

/// A solver for the terms of one arena, on the thread that made it.
pub struct Solver {
    z3: z3::Solver,
    strategy: Strategy,
    translation: Translation,
    model: Option<Model>,
    assumed: Vec<(Term, Bool)>,
}

impl Solver {
    pub fn new(strategy: Strategy) -> Self {
        let z3 = z3::Solver::new();
        // An open scope skips the default preprocessing, which costs ten times a small query.
        z3.push();
        Self { z3, strategy, translation: Translation::default(), model: None, assumed: Vec::new() }
    }

    pub fn assert(&mut self, terms: &Terms, condition: Term) {
        self.z3.assert(self.translation.condition(terms, condition));
    }

    pub fn push(&mut self) {
        self.z3.push();
    }

    pub fn pop(&mut self) {
        self.z3.pop(1);
    }

    /// Whether the assertions and `assumptions` can all hold.
    pub fn check(&mut self, terms: &Terms, assumptions: &[Term], budget: &Budget) -> Answer {
        self.model = None;
        let loading = || effort::of_circuits(terms, &terms.reachable(assumptions.iter().copied()));
        if !budget.allows_z3 || budget.is_spent() || loading() > budget.time_left() {
            return Answer::Unknown;
        }
        let known = self.translation.count();
        self.assumed =
            assumptions.iter().map(|&term| (term, self.translation.condition(terms, term))).collect();
        budget.charge(effort::TRANSLATION * (self.translation.count() - known) as u32);
        let conditions: Vec<_> = self.assumed.iter().map(|(_, condition)| condition.clone()).collect();
        let query = || match self.strategy {
            Strategy::Incremental => (self.z3.check_assumptions(&conditions), self.z3.get_model()),
            Strategy::BitBlast => {
                let fresh = bit_blaster().solver();
                self.z3
                    .get_assertions()
                    .iter()
                    .chain(&conditions)
                    .for_each(|condition| fresh.assert(condition));
                (fresh.check(), fresh.get_model())
            }
        };
        let theory = if self.strategy == Strategy::BitBlast { Theory::Circuits } else { Theory::Bits };
        match effort::within(budget, theory, &self.z3, query) {
            Some((SatResult::Sat, Some(model))) => {
                self.model = Some(model);
                Answer::Satisfiable
            }
            Some((SatResult::Unsat, _)) => Answer::Unsatisfiable,
            _ => Answer::Unknown,
        }
    }

    /// The values of `wanted` where all the conditions hold. It leaves nothing behind, so that one solver
    /// can serve several arenas.
    pub fn solve_once(
        &mut self,
        terms: &Terms,
        conditions: &[Term],
        wanted: &[Term],
        budget: &Budget,
    ) -> Result<Vec<u128>, Answer> {
        let loading = effort::of_circuits(terms, &terms.reachable(conditions.iter().copied()));
        if !budget.allows_z3 || loading > (4 * budget.remaining()).min(budget.time_left()) {
            return Err(Answer::Unknown);
        }
        self.push();
        for &condition in conditions.iter() {
            self.assert(terms, condition);
        }
        budget.charge(effort::TRANSLATION * self.translation.count() as u32);
        let values = match self.check(terms, &[], budget) {
            Answer::Satisfiable => {
                wanted.iter().map(|&term| self.value(terms, term).ok_or(Answer::Unknown)).collect()
            }
            other => Err(other),
        };
        self.pop();
        budget.charge(loading);
        self.translation = Translation::default();
        values
    }

    /// The value of `term` in the last satisfying assignment.
    pub fn value(&mut self, terms: &Terms, term: Term) -> Option<u128> {
        let bits = self.translation.bits(terms, term);
        self.evaluate(&bits)
    }

    /// The value of a variable, or of an application whose argument has the given value.
    pub fn leaf_value(&mut self, terms: &Terms, leaf: Term, argument: Option<u128>) -> Option<u128> {
        match (terms.node(leaf), argument) {
            (Node::Apply(function, from), Some(bits)) => {
                self.evaluate(&apply(function, &constant(bits, terms.width(from)), terms.width(leaf)))
            }
            _ => self.value(terms, leaf),
        }
    }

    fn evaluate(&self, bits: &BV) -> Option<u128> {
        let (model, width) = (self.model.as_ref()?, bits.get_size());
        if width <= 64 {
            return model.eval(bits, true)?.as_u64().map(u128::from);
        }
        Some(self.evaluate(&bits.extract(width - 1, 64))? << 64 | self.evaluate(&bits.extract(63, 0))?)
    }

    /// Assumptions of the last query that are enough to make it unsatisfiable. It may not be minimal.
    pub fn core(&self) -> Vec<Term> {
        let core = (self.strategy == Strategy::Incremental).then(|| self.z3.get_unsat_core());
        let needed = |condition| core.as_ref().is_none_or(|core| core.contains(condition));
        self.assumed.iter().filter(|(_, condition)| needed(condition)).map(|&(term, _)| term).collect()
    }

    /// Gives the value of `term` a name in the script.
    pub fn name(&mut self, terms: &Terms, term: Term, name: &str) {
        let bits = self.translation.bits(terms, term);
        self.z3.assert(BV::new_const(name, bits.get_size()).eq(&bits));
    }

    /// The assertions as an SMT-LIB 2 script.
    pub fn script(&self) -> String {
        self.z3.to_smt2()
    }
}

fn bit_blaster() -> Tactic {
    let steps = ["propagate-values", "fpa2bv", "simplify", "solve-eqs", "elim-uncnstr", "ackermannize_bv"];
    let prepared = steps.iter().fold(Tactic::new("simplify"), |all, step| all.and_then(&Tactic::new(step)));
    prepared.and_then(&Tactic::new("qfbv"))
}
