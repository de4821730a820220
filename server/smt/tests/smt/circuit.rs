//! Flipping a condition: what the circuit says of its changes is true.

use std::collections::HashMap;
use std::time::Duration;

use fastrand::Rng;
use reachlens_smt::BinaryOp::*;
use reachlens_smt::UnaryOp::ZeroExtend;
use reachlens_smt::{Answer, Budget, Changes, Circuit, Evaluator, Flip, Solver, Strategy, Term, Terms};

const WIDTH: u32 = 6;

struct Path {
    terms: Terms,
    values: HashMap<Term, u128>,
    conditions: Vec<Term>,
    flip: Flip,
}

fn holds(terms: &Terms, values: &HashMap<Term, u128>, condition: Term) -> bool {
    Evaluator::default().value(terms, condition, &mut |variable, _| values[&variable]) == 1
}

/// A few random conditions that hold under random values, the last of which is to be flipped.
fn random_path(rng: &mut Rng) -> Path {
    let mut terms = Terms::default();
    let mut pool: Vec<_> = (0..2).map(|number| terms.variable(number, WIDTH)).collect();
    let values = pool.iter().map(|&variable| (variable, rng.u128(..1 << WIDTH))).collect();
    let mut conditions = Vec::new();
    for _ in 0..4 {
        let constant = terms.constant(rng.u128(..), WIDTH);
        let op = [Add, Sub, Mul, And, Or, Xor, ShiftLeft, LogicalShiftRight, UnsignedRem][rng.usize(..9)];
        let other = if rng.bool() { constant } else { pool[rng.usize(..pool.len())] };
        let value = terms.binary(op, pool[rng.usize(..pool.len())], other);
        pool.push(value);
        let bound = terms.constant(rng.u128(..), WIDTH);
        let condition = terms.binary([Equal, UnsignedLess, SignedLess][rng.usize(..3)], value, bound);
        conditions.push(if holds(&terms, &values, condition) { condition } else { terms.not(condition) });
    }
    let flip = Flip { goal: terms.not(conditions[3]), prefix: 3 };
    Path { terms, values, conditions, flip }
}

impl Path {
    fn is_flipped_by(&self, changes: &Changes) -> bool {
        let values = self.values.clone().into_iter().chain(changes.iter().copied()).collect();
        self.conditions[..3]
            .iter()
            .chain([&self.flip.goal])
            .all(|&condition| holds(&self.terms, &values, condition))
    }
}

#[test]
fn nudging_flips_most_of_what_the_solver_can() {
    let (mut rng, mut solver) = (Rng::with_seed(7), Solver::new(Strategy::Incremental));
    let (mut possible, mut nudged) = (0, 0);
    for _ in 0..300 {
        let path = random_path(&mut rng);
        let variables = path.values.clone().into_iter();
        let mut circuit =
            Circuit::new(path.terms.clone(), Vec::new(), variables, &path.conditions, &[path.flip]);
        let attempt = circuit.nudge(path.flip, 24, &mut rng);
        if let Some(attempt) = &attempt {
            assert_eq!(path.is_flipped_by(&attempt.changes), attempt.keeps_prefix);
        }
        let flipped = attempt.is_some_and(|attempt| attempt.keeps_prefix);
        match circuit.solve(path.flip, &mut solver, &Budget::seconds(60)) {
            Ok(changes) => {
                assert!(path.is_flipped_by(&changes));
                possible += 1;
                nudged += usize::from(flipped);
            }
            Err(answer) => assert_eq!((answer, flipped), (Answer::Unsatisfiable, false)),
        }
    }
    assert!(possible > 80 && 4 * nudged > 3 * possible, "{nudged} of {possible}");
}

#[test]
fn a_number_that_is_joined_from_bytes_is_nudged_to_any_value() {
    let mut rng = Rng::with_seed(7);
    for join in [Add, Or, Xor] {
        let mut terms = Terms::default();
        let bytes: Vec<_> = (0..4).map(|number| terms.variable(number, 8)).collect();
        let number = bytes.iter().fold(terms.constant(0, 32), |high, &byte| {
            let (high, low) = (terms.with_constant(ShiftLeft, high, 8), terms.unary(ZeroExtend, byte, 32));
            terms.binary(join, high, low)
        });
        for _ in 0..20 {
            let flip = Flip { goal: terms.with_constant(Equal, number, rng.u32(..).into()), prefix: 0 };
            let values: HashMap<_, _> = bytes.iter().map(|&byte| (byte, rng.u128(..256))).collect();
            let mut circuit =
                Circuit::new(terms.clone(), Vec::new(), values.clone().into_iter(), &[], &[flip]);
            let changes = circuit.nudge(flip, 24, &mut rng).unwrap_or_else(|| panic!("{join:?}")).changes;
            assert!(holds(&terms, &values.into_iter().chain(changes.iter().copied()).collect(), flip.goal));
        }
    }
}

#[test]
fn the_solver_does_not_take_in_more_circuits_than_its_time_allows() {
    for (op, width) in [(Mul, 128), (FloatAdd, 64), (FloatDiv, 32)] {
        let mut terms = Terms::default();
        let operands: Vec<_> = (0..10_000).map(|number| terms.variable(number, width)).collect();
        let result = operands.into_iter().reduce(|a, b| terms.binary(op, a, b)).unwrap();
        let condition = terms.with_constant(Equal, result, 77);
        let budget = Budget::seconds(60).metered(Duration::from_secs(60));
        let answer = Solver::new(Strategy::Incremental).solve_once(&terms, &[condition], &[], &budget);
        assert_eq!((answer, budget.effort_used()), (Err(Answer::Unknown), Duration::ZERO), "{op:?}");
    }
}
