//! Answers each query by the method that suits it.

use rustc_hash::FxHashMap;

use crate::enumerate::Enumeration;
use crate::{Answer, BinaryOp, Budget, Evaluator, Node, Solver, Strategy, Term, Terms};

/// Enumeration is quicker than any call of the solver up to the first cost, and than a stalled one up to
/// the second.
const ALWAYS_ENUMERATE: u64 = 50_000;
const ENUMERATE_IF_HARD: u64 = 30_000_000;

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Enumeration,
    Solver(Strategy),
}

/// For the terms of one arena, on the thread that made it.
#[derive(Default)]
pub struct Oracle {
    incremental: Option<Solver>,
    blaster: Option<Solver>,
    assignment: FxHashMap<Term, u128>,
    evaluator: Evaluator,
    last: Option<(Method, Answer)>,
}

impl Oracle {
    /// Drops what the solver has learnt, which slows down queries about other terms.
    pub fn change_subject(&mut self) {
        if let Some(solver) = &mut self.incremental {
            solver.pop();
            solver.push();
        }
    }

    pub fn check(&mut self, terms: &Terms, conditions: &[Term], budget: &Budget) -> Answer {
        self.evaluator = Evaluator::default();
        let (method, answer) = self.choose_and_check(terms, conditions, budget);
        self.last = Some((method, answer));
        answer
    }

    fn choose_and_check(&mut self, terms: &Terms, conditions: &[Term], budget: &Budget) -> (Method, Answer) {
        if conditions.contains(&Term::FALSE) {
            return (Method::Enumeration, Answer::Unsatisfiable);
        }
        let cone = terms.reachable(conditions.iter().copied());
        let hard = cone.iter().any(|&term| is_hard(terms, term));
        let limit = if hard { ENUMERATE_IF_HARD } else { ALWAYS_ENUMERATE };
        if let Some(enumeration) = Enumeration::new(terms, &cone).filter(|all| all.cost() <= limit) {
            return (Method::Enumeration, enumeration.run(conditions, &mut self.assignment, budget));
        }
        let first = budget.share(if hard { 0.15 } else { 0.4 });
        match self.solver(Strategy::Incremental).check(terms, conditions, &first) {
            Answer::Unknown => (
                Method::Solver(Strategy::BitBlast),
                self.solver(Strategy::BitBlast).check(terms, conditions, budget),
            ),
            answer => (Method::Solver(Strategy::Incremental), answer),
        }
    }

    fn solver(&mut self, strategy: Strategy) -> &mut Solver {
        let slot = if strategy == Strategy::Incremental { &mut self.incremental } else { &mut self.blaster };
        slot.get_or_insert_with(|| Solver::new(strategy))
    }

    /// Whether the last query was satisfiable.
    pub fn has_model(&self) -> bool {
        matches!(self.last, Some((_, Answer::Satisfiable)))
    }

    /// The term's value in the last model. Unknowns that the query left open get some fixed value.
    pub fn value(&mut self, terms: &Terms, term: Term) -> u128 {
        let mut solver = match self.last {
            Some((Method::Solver(Strategy::Incremental), _)) => self.incremental.as_mut(),
            Some((Method::Solver(Strategy::BitBlast), _)) => self.blaster.as_mut(),
            _ => None,
        };
        let mut leaf = |leaf, argument| match &mut solver {
            Some(solver) => solver.leaf_value(terms, leaf, argument).unwrap_or(0),
            None => self.assignment.get(&leaf).copied().unwrap_or(0),
        };
        self.evaluator.value(terms, term, &mut leaf)
    }

    /// Those of the last query's `conditions` that made it unsatisfiable. There may be more than needed.
    pub fn core(&self, conditions: &[Term]) -> Vec<Term> {
        match (self.last, &self.incremental) {
            _ if conditions.contains(&Term::FALSE) => vec![Term::FALSE],
            (Some((Method::Solver(Strategy::Incremental), _)), Some(solver)) => solver.core(),
            _ => conditions.to_vec(),
        }
    }
}

fn is_hard(terms: &Terms, term: Term) -> bool {
    use BinaryOp::*;
    match terms.node(term) {
        Node::Binary(UnsignedDiv | SignedDiv | UnsignedRem | SignedRem, ..) => true,
        Node::Binary(Mul | SignedMulOverflows | UnsignedMulOverflows, _, factor) => {
            terms.as_constant(factor).is_none_or(|factor| factor.count_ones() > 4)
        }
        Node::Binary(op, ..) => op.is_float(),
        Node::Unary(op, _) => op.is_float(),
        _ => false,
    }
}
