//! Answers each query by the method that suits it.

use std::time::Duration;

use crate::descent::descend;
use crate::enumerate::{Assignment, Enumeration};
use crate::integers::IntegerQuery;
use crate::{Answer, BinaryOp, Budget, Evaluator, Node, Solver, Strategy, Term, Terms};

/// Enumeration is quicker than any call of the solver up to the first cost, and than a stalled one up to
/// the second.
const ALWAYS_ENUMERATE: u64 = 50_000;
const ENUMERATE_IF_HARD: u64 = 30_000_000;
/// A query that is not answered this quickly has stalled. Larger ones get longer.
const FIRST_TRY: Duration = Duration::from_millis(15);
const FIRST_TRY_PER_TERM: Duration = Duration::from_micros(100);
const LARGEST_OVER_INTEGERS: usize = 1_500;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Enumeration,
    /// Finds models only.
    Descent,
    Integers,
    Bits(Strategy),
}

/// For the terms of one arena, on the thread that made it.
#[derive(Default)]
pub struct Oracle {
    incremental: Option<Solver>,
    blaster: Option<Solver>,
    integers: Option<IntegerQuery>,
    assignment: Assignment,
    evaluator: Evaluator,
    last: Option<(Method, Answer)>,
    integers_won: bool,
    /// By the index of the term.
    hard: Vec<bool>,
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
        if conditions.contains(&Term::FALSE) {
            self.last = Some((Method::Enumeration, Answer::Unsatisfiable));
            return Answer::Unsatisfiable;
        }
        let cone = terms.reachable(conditions.iter().copied());
        let hard = conditions.iter().any(|&condition| self.is_hard(terms, condition));
        let limit = if hard { ENUMERATE_IF_HARD } else { ALWAYS_ENUMERATE };
        if Enumeration::new(terms, &cone).is_some_and(|all| all.cost() <= limit) {
            return self.check_by(Method::Enumeration, terms, conditions, budget);
        }
        let sums = cone.len() <= LARGEST_OVER_INTEGERS && is_mostly_arithmetic(terms, &cone);
        let first_try = FIRST_TRY + FIRST_TRY_PER_TERM * cone.len() as u32;
        // Queries come in runs of one kind, so the solver that answered the last one goes first.
        let tries = [
            (true, Method::Descent, 0.3, Duration::MAX),
            (sums && !self.integers_won, Method::Bits(Strategy::Incremental), 0.2, first_try),
            (sums, Method::Integers, 0.35, Duration::MAX),
            (true, Method::Bits(Strategy::Incremental), if hard { 0.1 } else { 0.2 }, Duration::MAX),
            (true, Method::Bits(Strategy::BitBlast), 1.0, Duration::MAX),
        ];
        let mut answers = (tries.into_iter().filter(|this| this.0)).map(|(_, method, share, most)| {
            self.check_by(method, terms, conditions, &budget.share(share).at_most(most))
        });
        answers.find(|&answer| answer != Answer::Unknown).unwrap_or(Answer::Unknown)
    }

    /// `Unknown` also where the method does not apply.
    pub fn check_by(
        &mut self,
        method: Method,
        terms: &Terms,
        conditions: &[Term],
        budget: &Budget,
    ) -> Answer {
        let cone = || terms.reachable(conditions.iter().copied());
        let mut answer = match method {
            _ if budget.is_spent() => Answer::Unknown,
            Method::Enumeration => Enumeration::new(terms, &cone())
                .map_or(Answer::Unknown, |all| all.run(conditions, &mut self.assignment, budget)),
            Method::Descent => descend(terms, conditions, budget).map_or(Answer::Unknown, |assignment| {
                self.assignment = assignment;
                Answer::Satisfiable
            }),
            Method::Integers if !budget.allows_z3 => Answer::Unknown,
            Method::Integers => {
                self.integers = IntegerQuery::new(terms, &cone());
                self.integers.as_mut().map_or(Answer::Unknown, |query| query.check(conditions, budget))
            }
            Method::Bits(strategy) => {
                let slot =
                    if strategy == Strategy::Incremental { &mut self.incremental } else { &mut self.blaster };
                slot.get_or_insert_with(|| Solver::new(strategy)).check(terms, conditions, budget)
            }
        };
        (self.last, self.evaluator) = (Some((method, answer)), Evaluator::default());
        let relaxed = matches!(method, Method::Integers | Method::Descent) && answer == Answer::Satisfiable;
        if relaxed && conditions.iter().any(|&condition| self.value(terms, condition) == 0) {
            answer = Answer::Unknown;
            self.last = Some((method, answer));
        }
        if answer != Answer::Unknown && matches!(method, Method::Integers | Method::Bits(_)) {
            self.integers_won = method == Method::Integers;
        }
        answer
    }

    /// Whether the term holds a product, a quotient or a float.
    pub fn is_hard(&mut self, terms: &Terms, term: Term) -> bool {
        for next in terms.since(self.hard.len()).take_while(|&next| next <= term) {
            let inherited = terms.node(next).operands().any(|operand| self.hard[operand.index()]);
            self.hard.push(inherited || is_hard_operation(terms, next));
        }
        self.hard[term.index()]
    }

    /// Whether the last query was satisfiable.
    pub fn has_model(&self) -> bool {
        matches!(self.last, Some((_, Answer::Satisfiable)))
    }

    /// The term's value in the last model. Unknowns that the query left open get some fixed value.
    pub fn value(&mut self, terms: &Terms, term: Term) -> u128 {
        let mut leaf = |leaf, argument| match self.last?.0 {
            Method::Enumeration | Method::Descent => self.assignment.get(terms, leaf, argument),
            Method::Integers => self.integers.as_ref()?.leaf_value(terms, leaf, argument),
            Method::Bits(Strategy::Incremental) => {
                self.incremental.as_mut()?.leaf_value(terms, leaf, argument)
            }
            Method::Bits(Strategy::BitBlast) => self.blaster.as_mut()?.leaf_value(terms, leaf, argument),
        };
        self.evaluator.value(terms, term, &mut |term, argument| leaf(term, argument).unwrap_or(0))
    }

    /// Those of the last query's `conditions` that made it unsatisfiable. There may be more than needed.
    pub fn core(&self, conditions: &[Term]) -> Vec<Term> {
        match (self.last, &self.incremental, &self.integers) {
            _ if conditions.contains(&Term::FALSE) => vec![Term::FALSE],
            (Some((Method::Bits(Strategy::Incremental), _)), Some(solver), _) => solver.core(),
            (Some((Method::Integers, _)), _, Some(query)) => query.core(conditions),
            _ => conditions.to_vec(),
        }
    }
}

fn is_mostly_arithmetic(terms: &Terms, cone: &[Term]) -> bool {
    use BinaryOp::*;
    let weight = |&term: &Term| match terms.node(term) {
        _ if terms.width(term) == 1 => 0,
        Node::Binary(Add | Sub | Mul | UnsignedDiv | SignedDiv | UnsignedRem | SignedRem, ..) => 1,
        Node::Binary(Or | Xor, ..) => -1,
        // Many merged paths make many cases to split, which bits handle better.
        Node::Select(..) if cone.len() > 300 => -1,
        Node::Binary(op, ..) if op.is_float() => -4,
        _ => 0,
    };
    cone.iter().map(weight).sum::<i32>() > 0
}

fn is_hard_operation(terms: &Terms, term: Term) -> bool {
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
