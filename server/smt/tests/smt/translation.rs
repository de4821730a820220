//! Z3's reading of each operation against its concrete meaning.

use fastrand::Rng;
use reachlens_smt::BinaryOp::*;
use reachlens_smt::UnaryOp::*;
use reachlens_smt::bits::{mask, sign_bit};
use reachlens_smt::float::{decode, encode};
use reachlens_smt::{Answer, BinaryOp, Budget, Node, Rounding, Solver, Strategy, Term, Terms, UnaryOp};

use crate::support::{ARITHMETIC, PREDICATES, boundary, pick, seeded};

/// Operations on variables that are then pinned, with the results that they must have.
#[derive(Default)]
struct Batch {
    terms: Terms,
    pins: Vec<Term>,
    results: Vec<(Term, u128, bool, String)>,
}

impl Batch {
    fn operand(&mut self, bits: u128, width: u32, pinned: bool) -> Term {
        let constant = self.terms.constant(bits, width);
        if !pinned {
            return constant;
        }
        let variable = self.terms.fresh_variable(width);
        self.pins.push(self.terms.equal(variable, constant));
        variable
    }

    fn unary(&mut self, op: UnaryOp, a: u128, from: u32, to: u32, pinned: bool) {
        let node = Node::Unary(op, self.operand(a, from, pinned));
        let is_float = op.is_float() && !matches!(op, FloatToInteger { .. });
        let what = format!("{op:?} {a:#x} from {from} to {to} bits");
        self.results.push((self.terms.intern(node, to), op.apply(a, from, to), is_float, what));
    }

    fn binary(&mut self, op: BinaryOp, a: u128, b: u128, width: u32, pinned: bool) {
        let node = Node::Binary(op, self.operand(a, width, pinned), self.operand(b, width, pinned));
        let term = self.terms.intern(node, op.result_width(width, width));
        let what = format!("{op:?} {a:#x} {b:#x} at {width} bits");
        self.results.push((term, op.apply(a, b, width), op.is_float() && !op.is_predicate(), what));
    }

    /// Z3 must find no way for any result to differ. Any NaN equals any NaN.
    fn check(self, strategy: Strategy) {
        let Self { mut terms, pins, results } = self;
        let (mut solver, mut any) = (Solver::new(strategy), Term::FALSE);
        pins.iter().for_each(|&pin| solver.assert(&terms, pin));
        let mut differences = Vec::new();
        for (term, expected, is_float, what) in results {
            let width = terms.width(term);
            let same = if is_float && decode(expected, width).is_nan() {
                let [infinity, unsigned] = [encode(f64::INFINITY, width), sign_bit(width) - 1]
                    .map(|bits| terms.constant(bits, width));
                let magnitude = terms.and(term, unsigned);
                terms.binary(UnsignedLess, infinity, magnitude)
            } else {
                let expected = terms.constant(expected, width);
                terms.equal(term, expected)
            };
            let differs = terms.not(same);
            any = terms.or(any, differs);
            differences.push((differs, what));
        }
        let budget = Budget::seconds(600);
        assert_eq!(solver.check(&terms, &[], &budget), Answer::Satisfiable);
        if solver.check(&terms, &[any], &budget) != Answer::Unsatisfiable {
            differences.retain(|(differs, _)| solver.value(&terms, *differs) != Some(0));
            panic!("Z3 disagrees on {differences:?}");
        }
    }
}

fn integer_batch(random: &mut Rng, width: u32, pinned: bool) -> Batch {
    let mut batch = Batch::default();
    for op in ARITHMETIC.into_iter().chain(PREDICATES).chain((width <= 64).then_some(Concat)) {
        batch.binary(op, boundary(random, width), boundary(random, width), width, pinned);
    }
    let (wider, low) = (random.u32(width..=128), random.u32(0..width));
    let resized =
        [(ZeroExtend, wider), (SignExtend, wider), (Extract { low: low as u8 }, random.u32(1..=width - low))];
    for (op, to) in
        [Not, CountOnes, LeadingZeros, TrailingZeros].map(|op| (op, width)).into_iter().chain(resized)
    {
        batch.unary(op, boundary(random, width), width, to, pinned);
    }
    batch
}

#[test]
fn integer_operations_agree_on_constants() {
    for mut random in seeded(200) {
        let width = pick(&mut random, &[1, 2, 7, 8, 16, 32, 64, 65, 128]);
        integer_batch(&mut random, width, false).check(Strategy::Incremental);
    }
}

/// With variables, Z3 uses its circuits instead of folding constants.
#[test]
fn integer_operations_agree_on_variables() {
    for mut random in seeded(40) {
        let (width, strategy) = (
            pick(&mut random, &[1, 2, 3, 8]),
            pick(&mut random, &[Strategy::Incremental, Strategy::BitBlast]),
        );
        integer_batch(&mut random, width, true).check(strategy);
    }
}

fn float(random: &mut Rng, width: u32) -> u128 {
    let special = [
        0.0,
        0.5,
        1.0,
        1.5,
        2.5,
        0.1,
        255.0,
        2147483648.0,
        16777217.0,
        1e-40,
        1e300,
        f64::INFINITY,
        f64::NAN,
    ];
    let bits = match random.u8(0..4) {
        0 => boundary(random, width),
        1 => encode(random.f64() * 1000.0, width),
        _ => encode(pick(random, &special), width).wrapping_add_signed(pick(random, &[-1, 0, 0, 1])),
    };
    (bits ^ pick(random, &[0, sign_bit(width)])) & mask(width)
}

#[test]
fn float_operations_agree() {
    use Rounding::*;
    for (round, mut random) in seeded(200).enumerate() {
        let (mut batch, width, random) = (Batch::default(), pick(&mut random, &[32, 64]), &mut random);
        // The circuits of the other operations take Z3 seconds to build.
        let pinned = round % 50 == 0;
        for op in [FloatAdd, FloatSub, FloatMul, FloatDiv, FloatEqual, FloatLess] {
            batch.binary(op, float(random, width), float(random, width), width, pinned && op.is_predicate());
        }
        for op in [Down, Up, TowardZero, HalfAway, HalfEven].map(FloatRound).into_iter().chain([FloatSqrt]) {
            batch.unary(op, float(random, width), width, width, false);
        }
        batch.unary(FloatToFloat, float(random, width), width, 96 - width, pinned);
        for signed in [false, true] {
            let (bits, integer) = (float(random, width), pick(random, &[8, 32, 64, 128]));
            batch.unary(IntegerToFloat { signed }, boundary(random, integer), integer, width, pinned);
            let limit = 2f64.powi(integer as i32 - i32::from(signed));
            if (if signed { -limit } else { 0.0 }..limit).contains(&decode(bits, width).trunc()) {
                batch.unary(FloatToInteger { signed }, bits, width, integer, pinned);
            }
        }
        batch.check(pick(random, &[Strategy::Incremental, Strategy::BitBlast]));
    }
}
